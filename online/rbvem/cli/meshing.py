"""The command `rbvem mesh`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from ..base.progress import stage
from ..formats import MESH_SUFFIXES
from ..formats.values import read_points
from ..meshing import voronoi_mesh
from . import results
from .options import add_files, at_least
from .outputs import Writer, check_outputs, picture, write_outputs

EXAMPLES = [
    "--cells 1000 -o mesh.vtu",
    "--cells 500 --domain outline.csv --hole hole.csv --seed 1 -o mesh.mat",
]


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--cells", type=at_least(1), required=True, metavar="N", help="the number of cells")
    add("--domain", type=Path, metavar="FILE", help="the outline's corners (default: unit square)")
    add("--hole", type=Path, action="append", default=[], metavar="FILE", help="a hole's corners")
    add("--lloyd", type=at_least(0), default=30, metavar="N", help="smoothing steps (default: 30)")
    add("--seed", type=at_least(0), metavar="N", help="the same seed gives the same mesh")
    add_files(parser, "the mesh: .vtu, .mat, .off or .obj", "a picture of it")


def run(options: Namespace) -> None:
    outlines = [options.domain, *options.hole] if options.domain else []
    check_outputs(options.output, MESH_SUFFIXES, options.plot, outlines)
    domain = list(map(read_points, outlines)) or None
    with stage("meshing"):
        made = voronoi_mesh(options.cells, domain, options.lloyd, options.seed)
    writers: dict[Any, Writer] = dict.fromkeys(options.output, made.write)
    if options.plot:
        writers[options.plot] = picture(lambda ax: made.plot(ax=ax), results.size_of(made))
    write_outputs(writers)
    print(results.size_of(made))
