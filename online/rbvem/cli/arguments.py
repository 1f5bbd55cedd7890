"""From the words of a command line to its options, and the help."""

import argparse
import re
from importlib.metadata import PackageNotFoundError, version
from textwrap import fill
from typing import Any, NoReturn

from . import commands, meshing, options
from .data_options import DATA_OPTIONS
from .expressions import FUNCTIONS
from .terminal import UsageError

_SUMMARIES = {
    "mesh": "make a Voronoi mesh",
    "check": "check a mesh, list its named parts and bound its cells' errors",
    "solve": "solve -div(K grad u) + b . grad u + c u = f",
    "evolve": "solve the same with m du/dt, from an initial state",
    "eigenmodes": "find the lowest eigenvalues of -div(K grad u) + c u = lambda m u",
    "elasticity": "find a body's displacement and stresses, or its frequencies",
    "reconstruct": "make a continuous function from another code's unknowns",
}
# An option, and one that it needs.
_NEEDS = [
    ("hole", "domain"),
    ("gradient", "at"),
    ("outside", "at"),
    ("surface", "plot"),
    ("edges", "plot"),
    ("slice", "plot"),
    ("scale", "plot"),
    ("max-unknowns", "accuracy"),
    ("goal", "accuracy"),
    ("frequencies", "density"),
    ("density", "frequencies"),
]
_EXAMPLES = {
    "mesh": meshing.EXAMPLES,
    "check": ["mesh.mat", "mesh.mat --tol 0.1 --plot bounds.png", "mesh.mat --json"],
    "solve": [
        'mesh.mat --diffusion 1,0,0,1e-3 --source "sin(pi*x)" --dirichlet 0 -o u.vtu --plot u.png',
        'mesh.mat --dirichlet left:0 --neumann "right:-y^2" --robin "y>0.999:2,x" -o u.csv',
        "mesh.mat --source 1 --order 3 --accuracy 1e-4 --flux left -o u.vtu",
        "mesh.mat --source 1 --order auto --goal value:0.5,0.5 --accuracy 1e-4",
        'foam.vtu --source "1+z" --dirichlet bottom:0 --plot u.png --slice y=0.5',
    ],
    "evolve": ['mesh.mat --initial 0 --dirichlet "left:sin(t)" --end 2 --steps 20 -o u.pvd'],
    "eigenmodes": ["mesh.mat --count 4 --order 3 -o modes.vtu"],
    "elasticity": [
        "mesh.mat --young 210e9 --poisson 0.3 --plane stress --displacement left:0,0 "
        "--traction right:0,-1e6 --reaction left -o d.vtu"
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
    "An EXPR has numbers, x, y, z, pi, e, + - * / ^, comparisons (1 or 0), and, or, not, and the "
    f"functions {', '.join(FUNCTIONS)}. In evolve it may have t. One with [REGION:] may be made "
    "of the mesh's cell fields, or be given once for each region."
)


class _Parser(argparse.ArgumentParser):
    """A parser that raises its errors. It takes no abbreviations: new options would break them."""

    def __init__(self, **settings: Any) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(**settings, allow_abbrev=False, formatter_class=formatter)

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see {self.prog} --help)")


def parse(argv: list[str]) -> argparse.Namespace:
    """The options, with the command's function as `run`."""
    parser = _Parser(
        prog="rbvem",
        description="Virtual elements on polygons and polyhedra, with a continuous solution.",
        epilog=_epilog({name: examples[:1] for name, examples in _EXAMPLES.items()}),
    )
    parser.add_argument("--version", action="version", version=f"rbvem {_version()}")
    choices = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    parsers = {}
    for name, summary in _SUMMARIES.items():
        syntax = [] if name in ("mesh", "check", "reconstruct") else [fill(_SYNTAX, 78)]
        epilog = _epilog({name: _EXAMPLES[name]}, *syntax)
        parsers[name] = choices.add_parser(name, help=summary, description=summary, epilog=epilog)
        parsers[name].set_defaults(run=meshing.run if name == "mesh" else getattr(commands, name))
        (meshing.add_options if name == "mesh" else getattr(options, name))(parsers[name])
    if not argv or argv[0] not in parsers:
        parser.parse_args(argv)  # help, the version, or an error
        parser.error("the command must come first")
    parser = parsers[argv[0]]
    found = parser.parse_intermixed_args(_with_negative_values_attached(argv[1:]))

    def has(option: str) -> bool:
        """Whether it was given. The number 0 counts."""
        value = getattr(found, option.replace("-", "_"), None)
        return bool(value) or isinstance(value, float)

    for option, needs in _NEEDS:
        if has(option) and not has(needs):
            parser.error(f"--{option} needs --{needs}")
    for load in ("traction", "pressure", "body-force", "point-load", "expansion", "reaction"):
        if has("frequencies") and has(load):
            parser.error(f"--{load} is for a body at rest, and does not go with --frequencies")
    for option in ("domain", "size", "periodic"):
        if has("box") and has(option):
            parser.error(f"--{option} works only in two dimensions, and does not go with --box")
    if getattr(found, "order", None) == "auto":
        if not has("accuracy"):
            parser.error("--order auto needs --accuracy")
        chosen = [name for name in ("modes", "tol", "adapt", "adapt-to") if has(name)]
        if chosen or found.library != parser.get_default("library"):
            parser.error(f"--order auto chooses the basis: leave out --{[*chosen, 'library'][0]}")
    if argv[0] in ("mesh", "reconstruct") and not any(map(has, ["output", "plot", "at"])):
        parser.error("there is nothing to write: give -o or --plot")
    return found


def _with_negative_values_attached(argv: list[str]) -> list[str]:
    """--source -x as --source=-x, which argparse would otherwise take for two options."""
    result: list[str] = []
    signed = [*DATA_OPTIONS, "--outside", "--tol", "--accuracy", "--start", "--end", "--scale"]
    signed += ["--slice", "--box"]
    for word in argv:
        # After one of those, only -o, -h and --name are options. The rest, such as --1, are values.
        if result and result[-1] in signed and re.match(r"-(?![-oh]$|-[a-z]{2})", word):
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
