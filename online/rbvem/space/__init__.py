"""The space of a mesh, and the functions in it."""

from .function import Function
from .series import Series
from .space import Space

__all__ = ["Function", "Series", "Space"]
