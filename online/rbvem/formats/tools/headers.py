"""What the names of a table's columns say, above all which of them are coordinates."""

import re
from itertools import permutations

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from .tables import NumberTable
from .text import listed

COUNTS = {2: "two", 3: "three"}
INDEX_NAMES = ("", "id", "index", "node", "vertex", "point", "no")
_COMPASS = {"x": "easting|east|rechtswert", "y": "northing|north|hochwert", "z": "z"}
_DEGREES = {"x": "longitude|long?|lng", "y": "latitude|lat", "z": "z"}
_QUALIFIERS = "coord(inate)?s?|points?|pos(ition)?|loc(ation)?|utm|rd|[kcm]?m|ft"


def plain(name: str) -> str:
    """A column's name without its unit, capitals and punctuation."""
    return re.sub(r"[(\[].*|[\W_]", "", name).lower()


def axes_of(names: list[str], letters: str = "xy") -> list[int]:
    """The columns of the coordinates, if the header names each of them once.

    Of several pairs, x and y win over easting and northing, and those over degrees.
    """
    for spellings in zip(*map(_spellings, letters), strict=True):
        found = [[k for k, n in enumerate(names) if re.fullmatch(s, plain(n))] for s in spellings]
        for letter, columns in zip(letters, found, strict=True):
            if len(columns) > 1 and all(found):
                raise RbvemError(f"{len(columns)} columns are named {letter}")
        if all(found):
            return [columns[0] for columns in found]
    return []


def _spellings(letter: str) -> list[str]:
    usual = rf"{letter}(coord(inate)?)?|(coord(inate)?s?|points?)({letter}|{'xyz'.index(letter)})"
    words = letter, _COMPASS[letter], _DEGREES[letter], _COMPASS[letter][0]
    return [usual] + [f"({_QUALIFIERS})*({word})({_QUALIFIERS}|deg)*" for word in words]


def points_of(table: NumberTable, dimension: int) -> tuple[Array, list[str]]:
    """The points (n, dimension) in a table, and notes on whatever had to be guessed."""
    (rows, width), names = table.values.shape, table.names
    letters, spelled = ("xy", "x and y") if dimension == 2 else ("xyz", "x, y and z")
    axes, notes = axes_of(names, letters), []
    if table.total:
        raise RbvemError(f"{table.total} sums up the others, and is no point: delete it")
    if not axes:
        # Columns of labels are no coordinates, unless that would leave too few.
        numeric = [k for k in range(width) if not np.isnan(table.values[:, k]).all()]
        numeric = numeric if len(numeric) >= dimension else list(range(width))
        counting = [k for k in numeric if names and plain(names[k]) in (*INDEX_NAMES, "name")]
        axes = [k for k in numeric if k not in counting]
        has_z = dimension == 2 and len(axes) == 3
        if has_z and (table.columns(axes[2]) == table.values[0, axes[2]]).all():
            leading, third = table.values[:, axes[0]], table.values[0, axes.pop()]
            if not names and third and (leading == np.arange(rows) + 1).all():
                notes.append("its first column is taken for x, though it may number the points")
        elif rows == dimension and len(axes) > dimension and not names:
            return table.columns(*range(width)).T, notes
        if len(axes) != dimension:
            raise RbvemError(
                f"points need {COUNTS[dimension]} columns, or a header that names {spelled}; "
                f"it has {width}" + (f": {listed(names)}" if names else " and no header")
            )
        if names:
            taken = [names[k] for k in axes]
            if any(_is(letters[j], taken[k]) for j, k in permutations(range(dimension), 2)):
                raise RbvemError(f"the columns {listed(taken)} are not {spelled}")
            notes.append(f"the columns {listed(taken)} are taken for {spelled}")
    if table.doubtful and 0 not in axes:
        notes.append(f"{table.doubtful} is skipped as a comment or a title, but may be a point")
    return table.columns(*axes), notes


def _is(letter: str, name: str) -> bool:
    return any(re.fullmatch(spelling, plain(name)) for spelling in _spellings(letter))
