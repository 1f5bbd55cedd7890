"""The options that hold expressions, such as --diffusion clay:1e-6."""

import argparse
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from rbvem_shared.errors import RbvemError

from .expressions import Expression, parse
from .terminal import UsageError


class PlacedExpressions(NamedTuple):
    """An option's [PLACE:]EXPR,EXPR,... Its names are checked once the mesh is known."""

    place: str | None
    entries: list[Expression]


def _reader(counts: tuple[int, ...], wanted: str) -> Callable[[str], PlacedExpressions]:
    """A reader of options that have one of these `counts` of expressions."""

    def read(text: str) -> PlacedExpressions:
        # PLACE:DATUM or PLACE=DATUM. A datum has no colon, and no = but in a comparison.
        match = re.fullmatch(r"(.*)(?::|(?<![<>=!~])=(?!=))(?![^[]*\])(.*)", text, re.DOTALL)
        place, datum = (match[1].strip(), match[2]) if match else (None, text)
        if len(entries := parse(datum, any_names=True)) not in counts:
            raise RbvemError(f"{datum[:60]!r} must be {wanted}")
        return PlacedExpressions(place, entries)

    return read


_SCALAR = _reader((1,), "one expression (write decimals with a point)")
_VECTOR = _reader((2, 3), "two expressions, for x and y, or in three dimensions three")
_TENSOR = _reader(
    (1, 4, 9), "one expression, or four: Kxx,Kxy,Kyx,Kyy, or in three dimensions nine"
)
# The options that hold expressions: each one's reader, form and meaning.
DATA_OPTIONS = {
    "--diffusion": (_TENSOR, "[REGION:]K", "K: one EXPR, or Kxx,Kxy,... by rows (default: 1)"),
    "--adapt-to": (_TENSOR, "[REGION:]K", "adapt it to a diffusion"),
    "--advection": (_VECTOR, "[REGION:]BX,BY[,BZ]", "the velocity b (default: none)"),
    "--reaction": (_SCALAR, "[REGION:]EXPR", "c (default: 0)"),
    "--source": (_SCALAR, "[REGION:]EXPR", "f (default: 0)"),
    "--point-source": (_SCALAR, "X,Y[,Z]:RATE", "a source at one point"),
    "--capacity": (_SCALAR, "[REGION:]EXPR", "m (default: 1)"),
    "--initial": (_SCALAR, "[REGION:]EXPR", "u at the first time"),
    "--dirichlet": (_SCALAR, "[PART:]EXPR", "u"),
    "--neumann": (_SCALAR, "[PART:]EXPR", "the outward K grad u . n; on a curve, a source"),
    "--robin": (
        _reader((2,), "two expressions: ALPHA,G"),
        "[PART:]ALPHA,G",
        "K grad u . n + ALPHA u = G",
    ),
    "--young": (_SCALAR, "[REGION:]EXPR", "Young's modulus"),
    "--poisson": (_SCALAR, "[REGION:]EXPR", "Poisson's ratio"),
    "--expansion": (_SCALAR, "[REGION:]EXPR", "the thermal strain, alpha times the warming"),
    "--density": (_SCALAR, "[REGION:]EXPR", "the mass of a unit of volume, for --frequencies"),
    "--body-force": (_VECTOR, "[REGION:]FX,FY[,FZ]", "the force on a unit of volume"),
    "--point-load": (_VECTOR, "X,Y[,Z]:FX,FY[,FZ]", "a force at one point"),
    "--displacement": (_VECTOR, "[PART:]UX,UY[,UZ]", "each may be the word free"),
    "--traction": (_VECTOR, "[PART:]TX,TY[,TZ]", "the force on a unit of area"),
    "--pressure": (_SCALAR, "[PART:]EXPR", "a positive one pushes on the body"),
}
_REQUIRED = ("--initial", "--young", "--poisson")


def require_dimension(options: argparse.Namespace, dimension: int) -> None:
    """Refuse a vector or a tensor that is for a mesh of the other dimension."""
    counts = {_VECTOR: (dimension,), _TENSOR: (1, dimension**2)}
    for flag, (read, _, _) in DATA_OPTIONS.items():
        for item in getattr(options, flag[2:].replace("-", "_"), []) if read in counts else []:
            if len(item.entries) not in counts[read]:
                raise UsageError(
                    f"the mesh has {dimension} dimensions, so {flag} must have "
                    f"{' or '.join(map(str, counts[read]))} expressions, not {len(item.entries)}"
                )


def add_data(group: Any, *flags: str) -> None:
    """Add these options to a parser or a group. Each collects a list of `PlacedExpressions`."""
    for flag in flags:
        read, form, meaning = DATA_OPTIONS[flag]

        def checked(text: str, read: Callable[[str], Any] = read) -> Any:
            try:
                return read(text)
            except RbvemError as error:  # argparse shows the message of its own kind of error only
                raise argparse.ArgumentTypeError(str(error)) from None

        settings = {"action": "append", "default": [], "required": flag in _REQUIRED}
        group.add_argument(flag, type=checked, metavar=form, help=meaning, **settings)
