"""The data of a problem, from the text of options to the arguments of `solve`."""

import re
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..mesh import Mesh
from .expressions import Expression, parse

Condition = tuple[str | None, Any]  # the part of the boundary, if one is given, and the datum


def scalar(text: str) -> Any:
    return _formulas(text, (1,), "one expression (write decimals with a point)")[0].datum


def tensor(text: str) -> Any:
    entries = _formulas(text, (1, 4), "one expression, or four: Kxx,Kxy,Kyx,Kyy")
    if len(entries) == 1:
        return entries[0].datum
    rows = entries[:2], entries[2:]
    if any(entry.varies for entry in entries):
        return lambda x, y: [[entry(x, y) for entry in row] for row in rows]
    return [[entry.datum for entry in row] for row in rows]


def condition(text: str) -> Condition:
    part, datum = _split(text)
    return part, scalar(datum)


def robin_condition(text: str) -> Condition:
    part, datum = _split(text)
    return part, tuple(entry.datum for entry in _formulas(datum, (2,), "two expressions: ALPHA,G"))


def boundary_argument(mesh: Mesh, kind: str, conditions: list[Condition]) -> Any:
    """All the options of one `kind`, as one argument of `solve`."""
    names = [part for part, _ in conditions]
    if len(set(names)) < len(names) or (None in names and len(names) > 1):
        raise RbvemError(f"--{kind} is given more than once, so each needs a part of its own")
    if names in ([], [None]):
        return conditions[0][1] if conditions else None
    return {_part(mesh, kind, str(part)): datum for part, datum in conditions}


def _formulas(text: str, counts: tuple[int, ...], wanted: str) -> list[Expression]:
    if len(formulas := parse(text)) not in counts:
        raise RbvemError(f"{text[:60]!r} must be {wanted}")
    return formulas


def _split(text: str) -> tuple[str | None, str]:
    """PART:DATUM or PART=DATUM. A datum has no colon, and no = but in a comparison."""
    if match := re.fullmatch(r"(.*)(?::|(?<![<>=!~])=(?!=))(.*)", text, re.DOTALL):
        return match[1].strip(), match[2]
    return None, text


def _part(mesh: Mesh, kind: str, text: str) -> Any:
    alike = [name for name in mesh.boundaries if name.lower() == text.lower()]
    if text in alike or len(alike) == 1:
        return text if text in alike else alike[0]
    if not re.search(r"[<>=]", text):
        names = ", ".join(map(repr, mesh.boundaries))
        raise RbvemError(
            f"--{kind}: the mesh has no boundary part {text!r}; it has {names or 'no named parts'}"
            ". A part may also be a condition, as in 'x<1e-9:0'"
        )
    (test,) = _formulas(text, (1,), "one condition")
    if not test.is_condition:
        raise RbvemError(f"--{kind}: {text!r} is not a condition such as x<1e-9")

    def predicate(x: Array, y: Array) -> Array:
        if np.isnan(values := test(x, y)).any():
            raise RbvemError(f"{text!r} is undefined at the midpoint of a boundary edge")
        return values != 0

    return predicate
