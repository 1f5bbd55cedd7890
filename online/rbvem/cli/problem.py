"""The data of a problem, from the text of options to the arguments of the library."""

import re
from argparse import Namespace
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..mesh import Mesh
from .expressions import Expression, parse
from .terminal import UsageError

_SHAPES = {1: (), 2: (2,), 4: (2, 2)}


class Given(NamedTuple):
    """An option's [PLACE:]EXPR,EXPR,... Its names are checked once the mesh is known."""

    place: str | None
    entries: list[Expression]


def given(counts: tuple[int, ...], wanted: str) -> Callable[[str], Given]:
    """A reader of options that have one of these `counts` of expressions."""

    def read(text: str) -> Given:
        # PLACE:DATUM or PLACE=DATUM. A datum has no colon, and no = but in a comparison.
        match = re.fullmatch(r"(.*)(?::|(?<![<>=!~])=(?!=))(?![^[]*\])(.*)", text, re.DOTALL)
        place, datum = (match[1].strip(), match[2]) if match else (None, text)
        if len(entries := parse(datum, any_names=True)) not in counts:
            raise RbvemError(f"{datum[:60]!r} must be {wanted}")
        return Given(place, entries)

    return read


class Data:
    """The `options` of a command, on its mesh. If `timed`, expressions may use t."""

    def __init__(self, mesh: Mesh, options: Namespace, timed: bool = False) -> None:
        self._mesh, self._options = mesh, options
        self._variables = ["x", "y", "t"] if timed else ["x", "y"]

    def on_cells(self, *keys: str) -> dict[str, Any]:
        """Those of these arguments that were given: each one datum, or a dict by region."""
        result: dict[str, Any] = {}
        for key in filter(vars(self._options).get, keys):
            items = getattr(self._options, key)
            if all(item.place is None for item in items):
                result[key] = self._joined(key, items[-1].entries)
                continue
            _require_places(key, items, "region")
            result[key] = {self._region(key, i.place): self._joined(key, i.entries) for i in items}
        return result

    def on_parts(self, *keys: str) -> dict[str, Any]:
        """The same for conditions: each one datum or pair, or a dict by part."""
        result: dict[str, Any] = {}
        for key in filter(vars(self._options).get, keys):
            items: list[Given] = getattr(self._options, key)
            _require_places(key, items, "part")
            pairs = [(item.place, self._separate(key, item.entries)) for item in items]
            plain = pairs[0][0] is None
            result[key] = pairs[0][1] if plain else {self.part(key, str(p)): d for p, d in pairs}
        return result

    def at_points(self, key: str) -> list[tuple[list[float], Any]] | None:
        """The pairs of a point and its datum."""
        result = []
        for place, entries in getattr(self._options, key):
            coordinates = parse(place) if place else []
            if len(coordinates) != 2 or any(entry.names for entry in coordinates):
                raise UsageError(f"{_flag(key)} must start with a point, as in 0.5,0.5:")
            result.append(
                ([float(c.evaluate({})) for c in coordinates], self._separate(key, entries))
            )
        return result or None

    def periodic(self) -> Any:
        """The argument of that name."""
        texts = self._options.periodic
        if texts in ([], ["file"]):
            return bool(texts) or None
        links = []
        for pieces in (text.split(":") for text in texts):
            if len(pieces) not in (2, 3):
                raise UsageError("--periodic must be PART:PART or PART:PART:JUMP, or just: file")
            jumps = [self._separate("periodic", parse(jump, True)) for jump in pieces[2:]]
            links.append((*(self.part("periodic", part.strip()) for part in pieces[:2]), *jumps))
        return links

    def part(self, key: str, text: str) -> Any:
        """The name of a part of the mesh, or a predicate."""
        names = dict.fromkeys([*self._mesh.boundaries, *self._mesh.curves, *self._mesh.vertex_sets])
        if (name := _named(text, names)) is not None:
            return name
        if not re.search(r"[<>=]", text):
            known = ", ".join(map(repr, names)) or "no named parts"
            raise RbvemError(
                f"{_flag(key)}: the mesh has no boundary part {text!r}; it has {known}. A part may "
                "also be a condition, as in 'x<1e-9'"
            )
        test, *others = parse(text)
        if others or not test.is_condition:
            raise RbvemError(f"{_flag(key)}: {text!r} is not one condition such as x<1e-9")

        def predicate(x: Array, y: Array) -> Array:
            if np.isnan(values := test(x, y)).any():
                raise RbvemError(f"{text!r} is undefined at the midpoint of a boundary edge")
            return values != 0

        return predicate

    def _region(self, key: str, text: str) -> str:
        if (name := _named(text, self._mesh.regions)) is None:
            known = ", ".join(map(repr, self._mesh.regions)) or "none"
            raise RbvemError(f"{_flag(key)}: the mesh has no region {text!r}; it has {known}")
        return name

    def _separate(self, key: str, entries: list[Expression]) -> Any:
        """A datum, or a pair of them. In a displacement, "free" is None."""
        data = [
            None if key == "displacement" and entry.names == {"free"} else self._datum(key, [entry])
            for entry in entries
        ]
        return data[0] if len(data) == 1 else tuple(data)

    def _joined(self, key: str, entries: list[Expression]) -> Any:
        """One datum on cells, which may be made of the mesh's cell fields."""
        stored = self._mesh.cell_data
        fields = {f"[{name}]": field for name, field in stored.items()}
        fields |= {name: field for name, field in stored.items() if name not in self._variables}
        names = set().union(*(entry.names for entry in entries))
        if not (used := names.intersection(fields)):
            return self._datum(key, entries, stored)
        _require(key, entries, [*self._variables, *fields])
        if names - used:
            raise UsageError(f"{_flag(key)}: a cell field cannot be mixed with {min(names - used)}")
        if wide := [name for name in used if fields[name].size != len(fields[name])]:
            raise RbvemError(f"{_flag(key)}: the field {wide[0]!r} has several numbers for a cell")
        variables = {name: fields[name].ravel().astype(float) for name in used}
        return _stacked(entries, variables)

    def _datum(self, key: str, entries: list[Expression], hints: Collection[str] = ()) -> Any:
        """A constant, or a function of x and y, and of t if an entry has it."""
        _require(key, entries, [*self._variables, *hints])
        names = set().union(*(entry.names for entry in entries))
        if "t" in names:
            return lambda x, y, t: _stacked(entries, {"x": x, "y": y, "t": t})
        if names:
            return lambda x, y: _stacked(entries, {"x": x, "y": y})
        return _stacked(entries, {}).tolist()


def _stacked(entries: list[Expression], variables: dict[str, Any]) -> Array:
    """The entries' values as a number, a pair or a 2 x 2 matrix for each point."""
    values = np.stack([entry.evaluate(variables) for entry in entries], axis=-1)
    return values.reshape(values.shape[:-1] + _SHAPES[len(entries)])


def _flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def _named(text: str, names: Collection[str]) -> str | None:
    """The name that is the text, or the only one that is but for case."""
    alike = [name for name in names if name.lower() == text.lower()]
    return text if text in alike else alike[0] if len(alike) == 1 else None


def _require(key: str, entries: list[Expression], variables: list[str]) -> None:
    try:
        for entry in entries:
            entry.require(variables)
    except RbvemError as error:
        raise UsageError(f"argument {_flag(key)}: {error}") from None


def _require_places(key: str, items: list[Given], kind: str) -> None:
    places = [item.place for item in items]
    if len(set(places)) < len(places) or (None in places and len(places) > 1):
        raise RbvemError(f"{_flag(key)} is given more than once, so each needs a {kind} of its own")
