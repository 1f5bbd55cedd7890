"""Meshes, values and points in files.

A reader turns bytes into `Contents` and raises `RbvemError` with the cause. `read_mesh` adds the
name of the file, and leaves every geometric check to `Mesh`.
"""

from .meshes import read_mesh, write_mesh
from .values import read_points, read_values, write_table
from .vtu import write_vtu

__all__ = ["read_mesh", "read_points", "read_values", "write_mesh", "write_table", "write_vtu"]
