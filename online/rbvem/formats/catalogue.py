"""The one table of mesh formats, and reading and writing by it."""

import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from rbvem_shared.errors import RbvemError, RbvemWarning
from rbvem_shared.files import PathLike, replacing

from . import (
    abaqus,
    dolfin,
    exodus,
    foreign,
    freefem,
    gmsh,
    kratos,
    matlab,
    med,
    medit,
    modflow,
    nastran,
    neper,
    obj,
    off,
    openfoam,
    sms,
    su2,
    triangle,
    typ2,
    ugrid,
    veamy,
    vemlab,
    vtk,
    vtu,
    xdmf,
)
from .contents import NAMED, Contents
from .shaping import flatten, tidy_solids
from .tools.text import check_file, opening


class Format(NamedTuple):
    """A format with no reader is one that is known, and refused by its name."""

    name: str
    suffixes: str
    read: Callable[[Path], Contents] | None = None
    write: Callable[[Path, Contents], None] | None = None
    start: bytes = b""  # how a file begins, where formats share a suffix: a regular expression
    omits: tuple[str, ...] = ()  # the members of `Contents` that the writer has no place for
    writes_solids: bool = False


_COMMENTS = rb"(?:(?:#|%|//)[^\n]*\s+)*+"
# The first row that fits a file is taken. If none does, the file goes to meshio.
FORMATS = [
    Format("VTK XML", ".vtu", vtu.read, vtu.write, writes_solids=True),
    Format("VTK XML", ".vtp", vtu.read),
    Format("legacy VTK", ".vtk", vtk.read),
    Format("OFF", ".off", off.read, off.write, omits=(*NAMED, "periodic", "arcs")),
    Format("Wavefront", ".obj", obj.read, obj.write, omits=("cell_data", "periodic", "arcs")),
    Format("MATLAB", ".mat", matlab.read, matlab.write, writes_solids=True),
    Format("an MFEM mesh", ".mesh .msh", start=rb"MFEM "),
    Format("Medit", ".mesh", medit.read, start=_COMMENTS + rb"MeshVersionFormatted"),
    Format("ANSYS Fluent", ".msh", partial(foreign.read, kind="ansys"), start=rb"\("),
    Format("FreeFEM", ".msh", freefem.read, start=_COMMENTS + rb"\d+[ \t]+\d"),
    Format("gmsh", ".msh", gmsh.read),
    Format("VEMLAB", ".txt", vemlab.read, start=rb"(?is).*[#%][ \t]*nodal coordinates"),
    Format("Veamy", ".txt", veamy.read),
    Format("FVCA5", ".typ2", typ2.read),
    Format("AVS UCD", ".inp", partial(foreign.read, kind="avsucd"), start=_COMMENTS + rb"\d+\s+\w"),
    Format("Abaqus", ".inp", abaqus.read),
    Format("Nastran", ".bdf .nas .fem", nastran.read),
    Format("Nastran", ".dat", nastran.read, start=rb"(?ims).*^(?:BEGIN +BULK|GRID[*, \t])"),
    Format("PERMAS", ".dat", partial(foreign.read, kind="permas"), start=rb"(?ims).*^\$COOR"),
    Format("Exodus", ".e .exo .ex2", exodus.read),
    Format("MED", ".med", med.read),
    Format("XDMF", ".xdmf .xmf", xdmf.read),
    Format("DOLFIN XML", ".xml", dolfin.read),
    Format("SU2", ".su2", su2.read),
    Format("Kratos", ".mdpa", kratos.read),
    Format("Triangle, TetGen or RF", ".node .ele", triangle.read),
    Format("Neper", ".tess", neper.read),
    Format("OpenFOAM", ".foam .openfoam", openfoam.read),
    Format("a raster tessellation of Neper", ".tesr"),
    Format("MODFLOW 6", ".disv", modflow.read),
    Format("SMS", ".2dm", sms.read),
    Format("UGRID", ".nc .nc4", ugrid.read),
    Format("a Selafin file of TELEMAC", ".slf .selafin .ser"),
    Format("an ESRI shapefile", ".shp .shx .dbf"),
    Format("a CGNS file", ".cgns"),  # meshio takes every cell in one for a tetrahedron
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
    contents = _reader(path)(path)
    if contents.faces is None:
        contents.split_lines(contents.quadratic_sides)
        flatten(contents)
    else:
        tidy_solids(contents)
    return contents


def _reader(path: Path) -> Callable[[Path], Contents]:
    suffix = path.suffix.lower()
    if path.is_dir() or (suffix in (".foam", ".openfoam") and path.is_file()):  # it may be empty
        return openfoam.read
    check_file(path)
    start = opening(path)
    for row in FORMATS:
        if suffix in row.suffixes.split() and re.match(row.start, start):
            if not row.read:
                raise RbvemError(
                    f"it is {row.name}, which rbvem does not read: "
                    "save the mesh in a format that it does, such as .vtu, gmsh's .msh or .2dm"
                )
            return row.read
    if not (kind := foreign.kind_of(path)):
        ours = dict.fromkeys(s for row in FORMATS if row.read for s in row.suffixes.split())
        raise RbvemError(
            f"the extension {path.suffix!r} is not that of a mesh format: "
            f"use {', '.join(ours)} or one that meshio reads"
        )
    return partial(foreign.read, kind=kind)


def write_contents(path: PathLike, contents: Contents) -> None:
    """Write a mesh, whole or not at all, and warn of what its format has no place for."""
    row = _WRITERS.get(Path(path).suffix.lower())
    if not row or not row.write:
        raise RbvemError(f"cannot write {path}: the name must end in {', '.join(MESH_SUFFIXES)}")
    if contents.faces is not None and not row.writes_solids:
        fit = [suffix for suffix, other in _WRITERS.items() if other.writes_solids]
        raise RbvemError(
            f"cannot write {path}: a {row.suffixes} file cannot hold polyhedra, so use "
            + " or ".join(fit)
        )
    if contents.arcs and not len(contents.arcs[0]):
        contents = replace(contents, arcs=None)
    with replacing(path) as temporary:
        row.write(temporary, contents)
    if lost := [f"mesh.{member}" for member in row.omits if getattr(contents, member)]:
        warnings.warn(
            f"a {row.suffixes} file has no place for {', '.join(lost)}: "
            "write .vtu or .mat to keep everything",
            RbvemWarning,
            stacklevel=3,
        )
