"""Any simple polygon, by quadratic finite elements on the cell itself."""

from .adaptive import MOST_ADAPTIVE_VERTICES, adaptive_basis, lower_energies
from .once import coarse_bases

__all__ = ["MOST_ADAPTIVE_VERTICES", "adaptive_basis", "coarse_bases", "lower_energies"]
