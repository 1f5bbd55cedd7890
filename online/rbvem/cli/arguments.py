"""The options of each command, and their help."""

import argparse
import re
from collections.abc import Callable
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from textwrap import fill
from typing import Any, NoReturn

from rbvem_shared.errors import RbvemError

from ..algebra import SOLVERS
from ..element.matrices import LOADS, STABILIZATIONS
from . import commands, problem
from .expressions import FUNCTIONS

_EXAMPLES = {
    "mesh": [
        "--cells 1000 -o mesh.vtu",
        "--cells 500 --domain outline.csv --hole hole.csv --seed 1 -o mesh.mat",
    ],
    "check": ["mesh.mat", "mesh.mat --tol 0.1 --plot bounds.png", "mesh.mat --json"],
    "solve": [
        'mesh.mat --diffusion 1,0,0,1e-3 --source "sin(pi*x)" --dirichlet 0 -o u.vtu --plot u.png',
        'mesh.mat --dirichlet left:0 --neumann "right:-y^2" --robin "y>0.999:2,x" -o u.csv',
    ],
    "reconstruct": [
        "mesh.mat values.csv -o u.vtu",
        "mesh.mat values.csv --at points.csv -o out.csv",
        "result.vtu --field u --plot u.png",
    ],
}
_EXIT_CODES = (
    "exit codes: 0 done, 1 bad input or failed computation, 2 bad options, 3 internal error"
)
_SYNTAX = (
    "An EXPR has numbers, x, y, pi, e, + - * / ^, comparisons (1 or 0), and, or, not, and the "
    f"functions {', '.join(FUNCTIONS)}."
)


class UsageError(Exception):
    """Options that make no sense, whatever the files hold."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(**settings, allow_abbrev=False, formatter_class=formatter)

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see {self.prog} --help)")


def parse(argv: list[str]) -> argparse.Namespace:
    """The options, with the command's function as `run`."""
    parser = _Parser(
        prog="rbvem",
        description="Virtual elements on polygonal meshes, with a continuous solution.",
        epilog=_epilog({name: examples[:1] for name, examples in _EXAMPLES.items()}),
    )
    parser.add_argument("--version", action="version", version=f"rbvem {_version()}")
    choices = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    parsers = {}
    for name, add_options, summary in [
        ("mesh", _mesh, "make a Voronoi mesh"),
        ("check", _check, "check a mesh, count its cells and bound their errors"),
        ("solve", _solve, "solve -div(K grad u) + c u = f"),
        ("reconstruct", _reconstruct, "make a continuous function from values at the vertices"),
    ]:
        epilog = _epilog({name: _EXAMPLES[name]}, *[fill(_SYNTAX, 78)] * (name == "solve"))
        parsers[name] = choices.add_parser(name, help=summary, description=summary, epilog=epilog)
        parsers[name].set_defaults(run=getattr(commands, name))
        add_options(parsers[name])
    if not argv or argv[0] not in parsers:
        parser.parse_args(argv)  # help, the version, or an error
        parser.error("the command must come first")
    options = parsers[argv[0]].parse_intermixed_args(_attached(argv[1:]))
    for option, needs in [
        ("hole", "domain"),
        ("gradient", "at"),
        ("outside", "at"),
        ("surface", "plot"),
        ("edges", "plot"),
    ]:
        value = getattr(options, option, None)
        if (value or isinstance(value, float)) and not getattr(options, needs):
            parsers[argv[0]].error(f"--{option} needs --{needs}")
    if argv[0] in ("mesh", "reconstruct") and not any(
        map(vars(options).get, ["output", "plot", "at"])
    ):
        parsers[argv[0]].error("there is nothing to write: give -o or --plot")
    return options


def _attached(argv: list[str]) -> list[str]:
    """--source -x as --source=-x, which argparse would otherwise take for two options."""
    result: list[str] = []
    takers = "--(diffusion|reaction|source|dirichlet|neumann|robin|adapt-to|outside|tol)"
    for word in argv:
        if result and re.fullmatch(takers, result[-1]) and re.match(r"-(?![-oh]$|-[a-z]{2})", word):
            result[-1] += f"={word}"
        else:
            result.append(word)
    return result


def _version() -> str:
    try:
        return version("rbvem")
    except PackageNotFoundError:
        return "(not installed)"


def _epilog(examples: dict[str, list[str]], *notes: str) -> str:
    lines = [f"  rbvem {name} {line}" for name, lines in examples.items() for line in lines]
    return "\n\n".join([*notes, "\n".join(["examples:", *lines]), fill(_EXIT_CODES, 78)])


def _checked(convert: Callable[[str], Any]) -> Callable[[str], Any]:
    """argparse shows the message of its own kind of error only."""

    def checked(text: str) -> Any:
        try:
            return convert(text)
        except RbvemError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return checked


def _integer(least: int) -> Callable[[str], int]:
    def integer(text: str) -> int:
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"must be at least {least}, not {text}")
        return int(text)

    return integer


def _files(group: Any, output: str, picture: str) -> None:
    if output:
        settings = {"action": "append", "default": [], "help": f"{output}; may be repeated"}
        group.add_argument("-o", "--output", type=Path, metavar="FILE", **settings)
    group.add_argument("--plot", type=Path, metavar="FILE", help=f"{picture}: .png, .pdf or .svg")


def _mesh(parser: _Parser) -> None:
    add = parser.add_argument
    add("--cells", type=_integer(1), required=True, metavar="N", help="the number of cells")
    add("--domain", type=Path, metavar="FILE", help="the outline's corners (default: unit square)")
    add("--hole", type=Path, action="append", default=[], metavar="FILE", help="a hole's corners")
    add("--lloyd", type=_integer(0), default=30, metavar="N", help="smoothing steps (default: 30)")
    add("--seed", type=_integer(0), metavar="N", help="the same seed gives the same mesh")
    _files(parser, "the mesh: .vtu, .mat, .off or .obj", "a picture of it")


def _space(parser: _Parser) -> Any:
    """The mesh and its basis. Returns the group of --adapt-to, for options that exclude it."""
    formats = ".mat, .vtu, .vtp, .vtk, .msh, .off, .obj, .typ2, VEMLAB's .txt, or what meshio reads"
    parser.add_argument("mesh", type=Path, help=formats)
    parser.add_argument("--repair", action="store_true", help="join duplicate and hanging nodes")
    group = parser.add_argument_group("basis")
    add = group.add_mutually_exclusive_group().add_argument
    add("--modes", type=_integer(1), metavar="M", help="modes on each cell (default: 2)")
    add("--tol", type=float, help="a limit on each cell's error bound, which chooses its modes")
    group.add_argument("--library", default="joint", help="joint (default), paper, or a folder")
    adapting = group.add_mutually_exclusive_group()
    adapting.add_argument(
        "--adapt-to", type=_checked(problem.tensor), metavar="K", help="adapt it to a diffusion"
    )
    return adapting


def _results(parser: _Parser) -> None:
    group = parser.add_argument_group("results")
    _files(group, ".vtu, or a table of x, y, u: .csv, .txt or .npy", "a picture of u")
    add = group.add_argument
    add("--at", type=Path, metavar="FILE", help="the table's points (default: the vertices)")
    add("--outside", type=float, metavar="V", help="the value, such as nan, outside the mesh")
    add("--refine", type=_integer(1), default=2, metavar="N", help="pieces per edge in a .vtu")
    for flag, meaning in [
        ("--polygons", "write the cells themselves to a .vtu, not triangles"),
        ("--gradient", "add the gradient to the table"),
        ("--projection", "use the broken linear projection in place of u"),
        ("--surface", "plot a surface, not contours"),
        ("--edges", "plot the cells' edges too"),
    ]:
        add(flag, action="store_true", help=meaning)


def _check(parser: _Parser) -> None:
    _space(parser)
    _files(parser, "", "a map of the error bounds")
    parser.add_argument("--json", action="store_true", help="print JSON, for scripts")


def _solve(parser: _Parser) -> None:
    _space(parser).add_argument("--adapt", action="store_true", help="adapt it to --diffusion")
    add = parser.add_argument_group("equation").add_argument
    for flag, convert, default, meaning in [
        ("--diffusion", problem.tensor, 1.0, "K: one EXPR, or Kxx,Kxy,Kyx,Kyy (default: 1)"),
        ("--reaction", problem.scalar, 0.0, "c (default: 0)"),
        ("--source", problem.scalar, 0.0, "f (default: 0)"),
    ]:
        add(flag, type=_checked(convert), default=default, metavar="EXPR", help=meaning)
    rules = (
        "A PART is a name from the mesh file, or a condition on the midpoints of edges, such as "
        "x<1e-9. Repeat an option for several parts. One without a PART takes the remaining "
        "edges, which otherwise have zero flux. With no option, u = 0 on the whole boundary."
    )
    add = parser.add_argument_group("boundary", fill(rules, 76)).add_argument
    for flag, convert, form, meaning in [
        ("--dirichlet", problem.condition, "EXPR", "u"),
        ("--neumann", problem.condition, "EXPR", "the outward K grad u . n"),
        ("--robin", problem.robin_condition, "ALPHA,G", "K grad u . n + ALPHA u = G"),
    ]:
        form = f"[PART:]{form}"
        add(flag, type=_checked(convert), action="append", default=[], metavar=form, help=meaning)
    add = parser.add_argument_group("method").add_argument
    add("--stabilization", choices=STABILIZATIONS, default="rb", help="default: rb")
    add("--load", choices=LOADS, default="projected", help="default: projected")
    add("--solver", choices=SOLVERS, default="auto", help="default: auto")
    _results(parser)


def _reconstruct(parser: _Parser) -> None:
    _space(parser)
    sources = ".npy, .csv, .txt, .mat or a mesh file (default: the mesh file itself)"
    parser.add_argument("values", type=Path, nargs="?", help=f"one for each vertex: {sources}")
    parser.add_argument("--field", metavar="NAME", help="which column, variable or field")
    _results(parser)
