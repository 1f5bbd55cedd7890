"""A sparse direct solver made of dense NumPy operations: the multifrontal method.

The unknowns are cut in two by a line of them, a separator, and each half again (`dissection`).
Every separator, and every piece that is left whole, is eliminated in a dense matrix, its front
(`fronts`, `dense`). A front holds these pivots, and the later unknowns that they are coupled to,
its border. The Schur complement on the border is its update, which is added to the parent's front.
A cell's matrix enters a leaf just as an update does. Fronts of one depth are independent, so they
are padded to a common size and handled in batches.

The method is that of Duff and Reid (1983), and the ordering that of George (1973).
"""

from .analysis import Analysis
from .dense import Elimination, Factors, Level
from .factorization import Factorization

__all__ = ["Analysis", "Elimination", "Factorization", "Factors", "Level"]
