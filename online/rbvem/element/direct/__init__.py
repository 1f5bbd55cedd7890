"""Any simple polygon, by adaptive quadratic finite elements on the cell itself."""

from .basis import DirectBasis

__all__ = ["DirectBasis"]
