"""VTK's XML files, .vtu and .vtp.

meshio reorders polygons by size, and cannot read .vtp files or offsets stored as floats.
"""

from .reading import read
from .writing import write, write_pvd, write_vtu

__all__ = ["read", "write", "write_pvd", "write_vtu"]
