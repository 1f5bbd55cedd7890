"""The options of each command."""

import argparse
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from textwrap import fill
from typing import Any

from rbvem_shared.errors import RbvemError

from ..algebra import SOLVERS
from ..element.family import HIGHEST_ORDER
from ..element.matrices import LOADS, STABILIZATIONS
from ..element.solid_family import HIGHEST_SOLID_ORDER
from ..equations.elasticity.material import PLANES
from ..equations.elasticity.output import FIELDS
from .data_options import add_data
from .expressions import constants
from .proofs import GOAL_FORMS

Parser = argparse.ArgumentParser

_PARTS = (
    "A PART is a name from the mesh file, or a condition on the midpoints of edges or faces, such "
    "as x<1e-9. Repeat an option for several parts. One without a PART takes the remaining ones, "
)


def check(parser: Parser) -> None:
    _space(parser)
    add_files(parser, "", "a map of the error bounds, or if there are none of the named parts")
    parser.add_argument("--json", action="store_true", help="print JSON, for scripts")


def solve(parser: Parser) -> None:
    add = _scalar_equation(
        parser, "--advection", "--source", "--point-source", auto=True
    ).add_argument
    add("--load", choices=LOADS, default="projected", help="default: projected")
    add("--accuracy", type=float, metavar="E", help="refine until this relative error is proven")
    add("--goal", metavar="GOAL", help="prove --accuracy for this quantity, and print its bracket")
    add("--max-unknowns", type=_count, metavar="N", help="where --accuracy gives up")
    add = _scalar_outputs(parser, ".vtu").add_argument
    add("--certify", action="store_true", help="print a guaranteed bound on the error")
    meaning = f"print proven bounds on a quantity: {GOAL_FORMS}"
    add("--bracket", action="append", default=[], metavar="GOAL", help=meaning)
    meaning = "print the flux through it, or across a curve"
    add("--flux", action="append", default=[], metavar="PART", help=meaning)
    add("--integral", action="store_true", help="print the integral of u")


def evolve(parser: Parser) -> None:
    _scalar_equation(parser, "--advection", "--source", "--point-source", "--capacity", "--initial")
    add = parser.add_argument_group("time").add_argument
    add("--start", type=float, default=0.0, metavar="T", help="the first time (default: 0)")
    add("--end", type=float, required=True, metavar="T", help="the last time")
    add("--steps", type=at_least(1), required=True, metavar="N", help="how many times follow")
    add("--substeps", type=at_least(1), default=1, metavar="N", help="steps taken in each of those")
    _scalar_outputs(parser, ".pvd", projection=False)


def eigenmodes(parser: Parser) -> None:
    _scalar_equation(parser, "--capacity")
    parser.add_argument("--count", type=at_least(1), required=True, metavar="N", help="how many")
    _scalar_outputs(parser, ".vtu", projection=False)


def elasticity(parser: Parser) -> None:
    _space(parser)
    group = parser.add_argument_group("body")
    meaning = "needed in two dimensions: a thin plate, a long body, or one revolved about x = 0"
    group.add_argument("--plane", choices=PLANES, help=meaning)
    add_data(group, "--young", "--poisson", "--expansion", "--density")
    add_data(group, "--body-force", "--point-load")
    group = parser.add_argument_group("boundary", fill(f"{_PARTS}which are otherwise free.", 76))
    add_data(group, "--displacement", "--traction", "--pressure")
    _periodic(group, "the displacement", "JX,JY[,JZ]")
    parser.add_argument("--solver", choices=SOLVERS, default="auto", help="default: auto")
    group = _outputs(parser, ".vtu", "the deformed body")
    add = group.add_argument
    add("--field", choices=FIELDS, default="von_mises", help="its colours (default: von_mises)")
    add("--scale", type=float, metavar="S", help="draw displacements this many times as large")
    add("--reaction", action="append", default=[], metavar="PART", help="print its supports' force")
    add(
        "--frequencies",
        type=at_least(1),
        metavar="N",
        help="print N, and write the last one's mode",
    )


def reconstruct(parser: Parser) -> None:
    _space(parser)
    sources = ".npy, .csv, .txt, .mat or a mesh file (default: the mesh file itself)"
    parser.add_argument("values", type=Path, nargs="?", help=f"one for each unknown: {sources}")
    parser.add_argument("--field", metavar="NAME", help="which column, variable or field")
    _scalar_outputs(parser, ".vtu")


def at_least(least: int) -> Callable[[str], int]:
    """The reader of an integer option."""

    def integer(text: str) -> int:
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"must be at least {least}, not {text}")
        return int(text)

    return integer


def _order(auto: bool) -> Callable[[str], int | str]:
    """The reader of --order, which may be the word auto if `auto` is set."""

    def integer(text: str) -> int | str:
        if text == "auto" and not auto:
            raise argparse.ArgumentTypeError("auto is for rbvem solve with --accuracy")
        return text if text == "auto" else at_least(1)(text)

    return integer


def _count(text: str) -> int:
    """A whole number, which may be written as 1e6."""
    if not float(text).is_integer():
        raise argparse.ArgumentTypeError(f"must be a whole number, not {text}")
    return int(float(text))


def _outside(text: str) -> float | str:
    try:
        return text if text == "nearest" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be a number or nearest, not {text!r}") from None


def _slice(text: str) -> tuple[Any, Any]:
    """The library's `slice`, from z=0.5 or from X,Y,Z:NX,NY,NZ."""
    first, _, second = (piece.strip() for piece in text.replace("=", ":").partition(":"))
    with suppress(RbvemError):
        numbers = constants(second)
        if first in ("x", "y", "z") and len(numbers) == 1:
            return first, numbers[0]
        if len(point := constants(first)) == len(numbers) == 3 and any(numbers):
            return point, numbers
    raise argparse.ArgumentTypeError(
        f"must be a plane, such as z=0.5, or a point and a normal: X,Y,Z:NX,NY,NZ, not {text!r}"
    )


def _name(text: str) -> str:
    """A word that can head a table's column."""
    if text in ("x", "y", "t") or not text.isidentifier():
        raise argparse.ArgumentTypeError(f"must be one word other than x, y and t, not {text!r}")
    return text


def add_files(group: Any, output: str, picture: str) -> None:
    """Add -o, --plot and --slice, with what the help says that the first two write."""
    if output:
        settings = {"action": "append", "default": [], "help": f"{output}; may be repeated"}
        group.add_argument("-o", "--output", type=Path, metavar="FILE", **settings)
    group.add_argument("--plot", type=Path, metavar="FILE", help=f"{picture}: .png, .pdf or .svg")
    meaning = "of polyhedra, plot this slice and not the surface: z=0.5, or X,Y,Z:NX,NY,NZ"
    group.add_argument("--slice", type=_slice, metavar="PLANE", help=meaning)


def _space(parser: Parser, auto: bool = False) -> Any:
    """The mesh and its basis. Returns the group of --adapt-to, for options that exclude it.

    With `auto`, the order may be that word.
    """
    meaning = "a mesh file, such as .msh, .vtu, .mat or .inp, or an OpenFOAM case"
    parser.add_argument("mesh", type=Path, help=meaning)
    parser.add_argument("--repair", action="store_true", help="join duplicate and hanging nodes")
    meaning = "read the sides of second-order cells as circular arcs"
    parser.add_argument("--curved", action="store_true", help=meaning)
    group = parser.add_argument_group("basis")
    meaning = f"1 (default) to {HIGHEST_ORDER}, on polyhedra to {HIGHEST_SOLID_ORDER}"
    meaning += "; or auto, with --accuracy" * auto
    group.add_argument("--order", type=_order(auto), default=1, metavar="K", help=meaning)
    meaning = "add moments up to degree K in each cell, for a far smaller error"
    group.add_argument("--enriched", action="store_true", help=meaning)
    add = group.add_mutually_exclusive_group().add_argument
    add("--modes", type=at_least(1), metavar="M", help="modes on each cell (default: 2)")
    add("--tol", type=float, help="a limit on each cell's error bound, which chooses its modes")
    group.add_argument("--library", default="joint", help="joint (default), paper, or a folder")
    adapting = group.add_mutually_exclusive_group()
    add_data(adapting, "--adapt-to")
    return adapting


def _scalar_equation(parser: Parser, *terms: str, auto: bool = False) -> Any:
    """What the scalar equations share, and further `terms`. Returns the method's group."""
    _space(parser, auto).add_argument(
        "--adapt", action="store_true", help="adapt it to --diffusion"
    )
    add_data(parser.add_argument_group("equation"), "--diffusion", "--reaction", *terms)
    rules = f"{_PARTS}which otherwise have zero flux. With no option, u = 0 on the whole boundary."
    group = parser.add_argument_group("boundary", fill(rules, 76))
    add_data(group, "--dirichlet", "--neumann", "--robin")
    _periodic(group, "u", "JUMP")
    group = parser.add_argument_group("method")
    group.add_argument("--stabilization", choices=STABILIZATIONS, default="rb", help="default: rb")
    group.add_argument("--solver", choices=SOLVERS, default="auto", help="default: auto")
    return group


def _periodic(group: Any, subject: str, jump: str) -> None:
    form = f"PART:PART[:{jump}]"
    meaning = f"{subject} repeats on two parts; the word file takes the mesh's own pairs"
    group.add_argument("--periodic", action="append", default=[], metavar=form, help=meaning)


def _outputs(parser: Parser, suffix: str, subject: str) -> Any:
    """The files, tables and pictures of any result. Returns their group."""
    group = parser.add_argument_group("results")
    add_files(group, f"{suffix}, or a table: .csv, .txt or .npy", f"a picture of {subject}")
    add = group.add_argument
    add("--at", type=Path, metavar="FILE", help="the table's points (default: the vertices)")
    meaning = "the value outside the mesh, such as nan; or the word nearest"
    add("--outside", type=_outside, metavar="V", help=meaning)
    add("--refine", type=at_least(1), metavar="N", help="pieces per edge in a .vtu")
    add("--polygons", action="store_true", help="write the cells themselves, not their pieces")
    add("--edges", action="store_true", help="plot the cells' edges too")
    return group


def _scalar_outputs(parser: Parser, suffix: str, projection: bool = True) -> Any:
    """The same, and what only a scalar result has."""
    group = _outputs(parser, suffix, "u")
    add = group.add_argument
    add("--name", type=_name, default="u", help="what files call the result (default: u)")
    add("--gradient", action="store_true", help="add the gradient to the table")
    add("--surface", action="store_true", help="plot its graph, not contours")
    if projection:
        add("--projection", action="store_true", help="use the broken polynomial in place of u")
    return group
