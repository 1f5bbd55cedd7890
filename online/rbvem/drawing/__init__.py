"""Arrays to matplotlib."""

from .cells import draw_cells, draw_cut_cells
from .fields import KINDS, draw_field, draw_view
from .names import Names
from .views import View, as_plane

__all__ = [
    "KINDS",
    "Names",
    "View",
    "as_plane",
    "draw_cells",
    "draw_cut_cells",
    "draw_field",
    "draw_view",
]
