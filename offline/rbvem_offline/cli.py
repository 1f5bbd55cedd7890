"""The command `rbvem-offline`."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rbvem.element.reduced.library import directory_of
from rbvem_shared.errors import RbvemError
from rbvem_shared.library import LAYOUTS, read_entry, read_manifest

from . import report
from .api import build
from .progress import say

_EXAMPLES = """examples:
  mpirun -n 4 rbvem-offline build --vertices 4-14 --output library
  mpirun -n 4 rbvem-offline build --from-mesh mesh.vtu --adapt-to 1,0,0,1e-3 --output library
  rbvem-offline report library --plot library.png

An interrupted build resumes when the same command is given again.
Exit codes: 0 done, 1 failed, 2 wrong usage, 130 interrupted."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    options = vars(_parser().parse_args(arguments))
    builds = options.pop("command") == "build"
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _tell("warning", message)
            if builds:
                _build(**options)
            else:
                _report(**options)
    except RbvemError as error:
        _tell("error", error)
        return 1
    except KeyboardInterrupt:
        say(f"rbvem-offline: interrupted{'; the same command resumes' * builds}")
        os._exit(130)  # an orderly exit would wait for the other ranks
    return 0


def _tell(kind: str, message: object) -> None:
    if _speaks():
        say(f"rbvem-offline: {kind}: {message}")


def _speaks() -> bool:
    """Whether this process reports: under MPI, only rank 0 does."""
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi is None or mpi.COMM_WORLD.rank == 0


def _build(**options: Any) -> None:
    manifest = build(**options)
    if _speaks():
        print(report.text(manifest))


def _report(library: str, plot: Path | None) -> None:
    directory = directory_of(library)
    manifest = read_manifest(directory)
    for record in manifest["entries"].values():
        read_entry(directory, record)
    print(report.text(manifest))
    if plot:
        report.plot(directory, manifest, plot)


def _tensor(text: str) -> list[list[float]]:
    try:
        a, b, c, d = map(float, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected four numbers, by rows, not {text!r}") from None
    return [[a, b], [c, d]]


def _picture(text: str) -> Path:
    if Path(text).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise argparse.ArgumentTypeError(f"{text!r} must end in .png, .pdf or .svg")
    return Path(text)


def _parser() -> argparse.ArgumentParser:
    style = {"epilog": _EXAMPLES, "formatter_class": argparse.RawDescriptionHelpFormatter}
    parser = argparse.ArgumentParser(
        prog="rbvem-offline",
        description="Build and inspect rbvem's basis libraries.",
        allow_abbrev=False,
        **style,  # type: ignore[arg-type]
    )
    commands = parser.add_subparsers(dest="command", required=True)
    add = commands.add_parser(
        "build",
        help="learn the basis functions of polygons",
        argument_default=argparse.SUPPRESS,
        allow_abbrev=False,
        **style,  # type: ignore[arg-type]
    ).add_argument
    add("-o", "--output", required=True, metavar="DIR", help="the library's directory")
    add("--vertices", help="vertex counts, like 6 or 4-8,12 (default: 4-14, or the mesh's)")
    add("--layout", choices=LAYOUTS, help="default: joint")
    add("--polygons", type=int, help="polygons to train on, per vertex count (default: 300)")
    add("--test-polygons", type=int, help="others, to measure the error on (default: 500)")
    add("--modes", type=int, help="up to 60 (default: 16; 60 in the paper's layout)")
    add("--mesh-size", type=float, help="on a polygon of diameter 1 (default: 0.01)")
    add("--seed", type=int, help="default: 0")
    add("--from-mesh", metavar="FILE", help="learn this mesh's cells, not random polygons")
    add("--adapt-to", type=_tensor, metavar="A,B,C,D", help="stretch polygons for this tensor")
    add("--overwrite", action="store_true", help="replace a library in DIR")
    add = commands.add_parser(
        "report", help="check a library and print its manifest", allow_abbrev=False
    ).add_argument
    add("library", metavar="DIR", help="a library's directory, or 'joint' or 'paper'")
    add("--plot", type=_picture, metavar="FILE", help="draw singular values and errors")
    return parser
