"""Closed-form functions on star-shaped cells, with straight edges or circular arcs."""

from .constrained import ConstrainedCones
from .element import ConeElement

__all__ = ["ConeElement", "ConstrainedCones"]
