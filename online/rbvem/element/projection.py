"""The broken polynomial that other virtual element codes show."""

from .element import PolynomialProjection

__all__ = ["PolynomialProjection"]
