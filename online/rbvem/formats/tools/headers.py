"""What the names of a table's columns say, above all which of them are coordinates."""

import re

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from .tables import NumberTable
from .text import listed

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


def points_of(table: NumberTable) -> tuple[Array, list[str]]:
    """The points (n, 2) in a table, and notes on whatever had to be guessed."""
    (rows, width), names = table.values.shape, table.names
    axes, notes = axes_of(names), []
    if table.total:
        raise RbvemError(f"{table.total} sums up the others, and is no point: delete it")
    if not axes:
        # Columns of labels are no coordinates, unless that would leave too few.
        numeric = [k for k in range(width) if not np.isnan(table.values[:, k]).all()]
        numeric = numeric if len(numeric) > 1 else list(range(width))
        counting = [k for k in numeric if names and plain(names[k]) in (*INDEX_NAMES, "name")]
        axes = [k for k in numeric if k not in counting]
        if len(axes) == 3 and (table.columns(axes[2]) == table.values[0, axes[2]]).all():
            leading, third = table.values[:, axes[0]], table.values[0, axes.pop()]
            if not names and third and (leading == np.arange(rows) + 1).all():
                notes.append("its first column is taken for x, though it may number the points")
        elif rows == 2 and len(axes) > 2 and not names:
            return table.columns(*range(width)).T, notes
        if len(axes) != 2:
            raise RbvemError(
                f"points need two columns, or a header that names x and y; it has {width}"
                + (f": {listed(names)}" if names else " and no header")
            )
        if names:
            first, second = names[axes[0]], names[axes[1]]
            if _is("y", first) or _is("x", second):
                raise RbvemError(f"the columns {listed([first, second])} are not x and y")
            notes.append(f"the columns {listed([first, second])} are taken for x and y")
    if table.doubtful and 0 not in axes:
        notes.append(f"{table.doubtful} is skipped as a comment or a title, but may be a point")
    return table.columns(*axes), notes


def _is(letter: str, name: str) -> bool:
    return any(re.fullmatch(spelling, plain(name)) for spelling in _spellings(letter))
