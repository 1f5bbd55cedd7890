"""Arrays to matplotlib."""

from .cells import draw_cells
from .fields import KINDS, draw_field
from .names import Names

__all__ = ["KINDS", "Names", "draw_cells", "draw_field"]
