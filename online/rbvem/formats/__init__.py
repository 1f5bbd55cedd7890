"""Meshes, values and points in files.

A reader turns bytes into `Contents` and raises `RbvemError` with the cause. `read_mesh` adds the
name of the file, and leaves every geometric check to `Mesh`.
"""

from .vtu import write_vtu

__all__ = ["write_vtu"]
