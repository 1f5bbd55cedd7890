"""The command `rbvem mesh`."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from contextlib import suppress
from pathlib import Path
from typing import Any

from rbvem_shared.errors import MeshError, RbvemError

from ..base.progress import stage
from ..formats import MESH_SUFFIXES
from ..formats.values import read_points
from ..meshing import voronoi_mesh
from . import geojson, results
from .expressions import Expression, constants, parse
from .options import add_files, at_least
from .outputs import Writer, check_outputs, picture, shows_surface, write_outputs
from .terminal import UsageError

EXAMPLES = [
    "--cells 1000 -o mesh.vtu",
    "--cells 500 --domain outline.csv --hole hole.csv --seed 1 -o mesh.mat",
    '--cells 200 --size "0.1+hypot(x-0.5,y-0.5)" --periodic -o cell.vtu',
    "--cells 50 --box 0,0,0,2,1,1 -o foam.vtu",
]
_DESCRIPTION = """\
make a Voronoi mesh

In a GeoJSON file, a polygon with no "name" is the domain, named polygons are
zones, lines are lines, and a point with a "radius" is a round hole. The
property "role" overrides that: domain, hole, zone, line or slit."""


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--cells", type=at_least(1), required=True, metavar="N", help="the number of cells")
    meaning = "a table of the outline's corners, or a site as .geojson (default: unit square)"
    add("--domain", type=Path, metavar="FILE", help=meaning)
    meaning = "a hole's corners, or holes as .geojson"
    add("--hole", type=Path, action="append", default=[], metavar="FILE", help=meaning)
    add("--size", type=_size, metavar="EXPR", help="the cells' relative width, in x and y")
    meaning = "fill a box with polyhedra: its lowest corner and its highest"
    add("--box", type=_box, metavar="X,Y,Z,X,Y,Z", help=meaning)
    add("--periodic", action="store_true", help="match the opposite sides of a rectangle")
    add("--lloyd", type=at_least(0), default=30, metavar="N", help="smoothing steps (default: 30)")
    add("--seed", type=at_least(0), metavar="N", help="the same seed gives the same mesh")
    add_files(parser, "the mesh: .vtu, .mat, .off or .obj", "a picture of it")
    parser.description = _DESCRIPTION


def run(options: Namespace) -> None:
    files = [options.domain, *options.hole] if options.domain else []
    check_outputs(options.output, MESH_SUFFIXES, options.plot, files)
    if options.slice and not options.box:
        raise UsageError("--slice is for a mesh in three dimensions: it needs --box")
    site = _read(files)
    method = {key: getattr(options, key) for key in ("lloyd", "seed", "size", "periodic", "box")}
    try:
        with stage("meshing"):
            made = voronoi_mesh(options.cells, **site, **method)
    except MeshError as error:
        raise MeshError(f"{options.domain}: {error}" if "zones" in site else str(error)) from None
    writers: dict[Any, Writer] = dict.fromkeys(options.output, made.write)
    if options.plot:
        writers[options.plot] = picture(
            lambda ax: made.plot(ax=ax, slice=options.slice),
            results.size_of(made),
            shows_surface(made, options),
        )
    write_outputs(writers)
    print(results.size_of(made))
    for kind in ("boundaries", "regions", "curves") if "zones" in site else ():
        if names := getattr(made, kind):
            print(f"{kind}: {', '.join(names)}")


def _read(files: list[Path]) -> dict[str, Any]:
    """The arguments that the domain's file and then the holes' files stand for."""
    site: dict[str, Any] = {"domain": []} if files else {}
    for k, path in enumerate(files):
        if path.suffix.lower() not in geojson.SUFFIXES:
            site["domain"].append(read_points(path))
        elif k:
            site["domain"] += [geometry for geometry, _ in geojson.read_features(path)]
        else:
            site = geojson.read_site(path)
    return site


def _box(text: str) -> tuple[list[float], list[float]]:
    with suppress(RbvemError):
        if len(numbers := constants(text)) == 6:
            return numbers[:3], numbers[3:]
    raise ArgumentTypeError(f"must be six numbers, as in 0,0,0,2,1,1, not {text!r}")


def _size(text: str) -> Expression:
    try:
        formula, *others = parse(text)
    except RbvemError as error:  # argparse shows the message of its own kind of error only
        raise ArgumentTypeError(str(error)) from None
    if others:
        raise ArgumentTypeError("must be one expression (write decimals with a point)")
    return formula
