"""Meshes, values and points in files.

A format turns a file into `Contents`, a plain record of arrays, and may turn one into a file.
Each is a module here and a row in `catalogue.FORMATS`. A reader raises `RbvemError` with the
cause. `read_mesh` adds the name of the file, and leaves every geometric check to `Mesh`.
"""

from .catalogue import MESH_SUFFIXES, read_contents, write_contents
from .contents import Contents
from .shaping import make_arcs
from .tools.lists import Lists
from .vtu import write_pvd, write_vtu

__all__ = [
    "MESH_SUFFIXES",
    "Contents",
    "Lists",
    "make_arcs",
    "read_contents",
    "write_contents",
    "write_pvd",
    "write_vtu",
]
