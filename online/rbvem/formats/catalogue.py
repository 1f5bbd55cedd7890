"""The one table of mesh formats, and reading and writing by it."""

import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from rbvem_shared.errors import RbvemError, RbvemWarning
from rbvem_shared.files import PathLike, replacing

from . import (
    abaqus,
    foreign,
    freefem,
    gmsh,
    matlab,
    modflow,
    obj,
    off,
    sms,
    triangle,
    typ2,
    ugrid,
    veamy,
    vemlab,
    vtk,
    vtu,
)
from .contents import NAMED, Contents
from .tools.text import check_file, opening


class Format(NamedTuple):
    """A format with no reader is one that is known, and refused by its name."""

    name: str
    suffixes: str
    read: Callable[[Path], Contents] | None = None
    write: Callable[[Path, Contents], None] | None = None
    start: bytes = b""  # how a file begins, where formats share a suffix: a regular expression
    omits: tuple[str, ...] = ()  # the members of `Contents` that the writer has no place for


_COMMENTS = rb"(?:(?:#|%|//)[^\n]*\s+)*+"
# The first row that fits a file is taken. If none does, the file goes to meshio.
FORMATS = [
    Format("VTK XML", ".vtu", vtu.read, vtu.write),
    Format("VTK XML", ".vtp", vtu.read),
    Format("legacy VTK", ".vtk", vtk.read),
    Format("OFF", ".off", off.read, off.write, omits=(*NAMED, "periodic")),
    Format("Wavefront", ".obj", obj.read, obj.write, omits=("cell_data", "periodic")),
    Format("MATLAB", ".mat", matlab.read, matlab.write),
    Format("an MFEM mesh", ".mesh .msh", start=rb"MFEM "),
    Format("ANSYS Fluent", ".msh", foreign.read, start=rb"\("),
    Format("FreeFEM", ".msh", freefem.read, start=_COMMENTS + rb"\d+[ \t]+\d"),
    Format("gmsh", ".msh", gmsh.read),
    Format("VEMLAB", ".txt", vemlab.read, start=rb"(?is).*[#%][ \t]*nodal coordinates"),
    Format("Veamy", ".txt", veamy.read),
    Format("FVCA5", ".typ2", typ2.read),
    Format("Abaqus", ".inp", abaqus.read),
    Format("Triangle", ".node .ele", triangle.read),
    Format("MODFLOW 6", ".disv", modflow.read),
    Format("SMS", ".2dm", sms.read),
    Format("UGRID", ".nc .nc4", ugrid.read),
    Format("a Selafin file of TELEMAC", ".slf .selafin .ser"),
    Format("an ESRI shapefile", ".shp .shx .dbf"),
    Format("a GeoPackage", ".gpkg"),
    Format("a MODFLOW grid of another kind than DISV", ".dis .disu .grb"),
    Format("a COMSOL mesh", ".mphtxt .mphbin"),
    Format("an Abaqus database", ".odb .cae"),
    Format("a list of VTK files", ".pvd .pvtu .pvtp .vtm"),
    Format("a geometry that is still to be meshed", ".geo .poly .dxf .step .stp .iges .igs"),
]
_WRITERS = {suffix: row for row in FORMATS if row.write for suffix in row.suffixes.split()}
MESH_SUFFIXES = tuple(_WRITERS)


def read_contents(path: Path) -> Contents:
    """What a mesh file holds. The caller adds the file's name to an error, and tells the notes."""
    check_file(path)
    suffix, start = path.suffix.lower(), opening(path)
    for row in FORMATS:
        if suffix in row.suffixes.split() and re.match(row.start, start):
            if not row.read:
                raise RbvemError(
                    f"it is {row.name}, which rbvem does not read: "
                    "save the mesh in a format that it does, such as .vtu, gmsh's .msh or .2dm"
                )
            return row.read(path)
    if not foreign.formats(path):
        ours = dict.fromkeys(s for row in FORMATS if row.read for s in row.suffixes.split())
        raise RbvemError(
            f"the extension {path.suffix!r} is not that of a mesh format: "
            f"use {', '.join(ours)} or one that meshio reads"
        )
    return foreign.read(path)


def write_contents(path: PathLike, contents: Contents) -> None:
    """Write a mesh, whole or not at all, and warn of what its format has no place for."""
    row = _WRITERS.get(Path(path).suffix.lower())
    if not row or not row.write:
        raise RbvemError(f"cannot write {path}: the name must end in {', '.join(MESH_SUFFIXES)}")
    with replacing(path) as temporary:
        row.write(temporary, contents)
    if lost := [f"mesh.{member}" for member in row.omits if getattr(contents, member)]:
        warnings.warn(
            f"a {row.suffixes} file has no place for {', '.join(lost)}: "
            "write .vtu or .mat to keep everything",
            RbvemWarning,
            stacklevel=3,
        )
