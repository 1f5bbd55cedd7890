"""The equations: each states its terms as a problem, checks its data, and names its results."""

from ..estimator import Certificate
from .assembled import solve_assembled
from .general import solve_form
from .modes import eigenmodes
from .steady import solve
from .transient import evolve

__all__ = ["Certificate", "eigenmodes", "evolve", "solve", "solve_assembled", "solve_form"]
