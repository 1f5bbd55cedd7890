"""A sparse direct solver made of dense NumPy operations: the multifrontal method.

The unknowns are cut in two by a line of them, a separator, and each half again (`dissection`).
Every separator, and every piece that is left whole, is eliminated in a dense matrix, its front,
which also holds the later unknowns that it is coupled to, its rim (`fronts`, `dense`). Fronts of
one depth are independent, so they are padded to a common size and handled in batches.
"""

from .factorization import Factorization

__all__ = ["Factorization"]
