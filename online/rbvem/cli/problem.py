"""The data of a problem, from the text of options to the arguments of the library."""

import re
from argparse import Namespace
from collections.abc import Collection
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..geometry.intervals import Interval
from ..mesh import Mesh
from .data_options import PlacedExpressions
from .expressions import Expression, constants, parse
from .terminal import UsageError

_SHAPES = {1: (), 2: (2,), 3: (3,), 4: (2, 2), 9: (3, 3)}  # of a datum of so many expressions


class ProblemData:
    """The `options` of a command, on its mesh. If `timed`, expressions may use t."""

    def __init__(self, mesh: Mesh, options: Namespace, timed: bool = False) -> None:
        self._mesh, self._options = mesh, options
        self._axes = "xyz"[: mesh.dimension]
        self._variables = [*self._axes, "t"] if timed else [*self._axes]

    def on_cells(self, *keys: str) -> dict[str, Any]:
        """The library's arguments with these names, as far as their options were given. Each is
        one datum, or a dict by region."""
        result: dict[str, Any] = {}
        for key in filter(vars(self._options).get, keys):
            items = getattr(self._options, key)
            if all(item.place is None for item in items):
                result[key] = self._cell_datum(key, items[-1].entries)
                continue
            _require_places(key, items, "region")
            result[key] = {
                self.region(key, i.place): self._cell_datum(key, i.entries) for i in items
            }
        return result

    def on_parts(self, *keys: str) -> dict[str, Any]:
        """The same for conditions: each one datum or tuple, or a dict by part."""
        result: dict[str, Any] = {}
        for key in filter(vars(self._options).get, keys):
            items: list[PlacedExpressions] = getattr(self._options, key)
            _require_places(key, items, "part")
            pairs = [(item.place, self._components(key, item.entries)) for item in items]
            plain = pairs[0][0] is None
            result[key] = pairs[0][1] if plain else {self.part(key, str(p)): d for p, d in pairs}
        return result

    def at_points(self, key: str) -> list[tuple[list[float], Any]] | None:
        """The list of (point, datum) for an option such as --point-source, or None."""
        result = [
            (
                self.point(key, place or "", "start with a point, as in {}:"),
                self._components(key, e),
            )
            for place, e in getattr(self._options, key)
        ]
        return result or None

    def periodic(self) -> Any:
        """The library's `periodic`: None, True for the mesh's own links, or a list of links."""
        texts = self._options.periodic
        if texts in ([], ["file"]):
            return bool(texts) or None
        links = []
        for pieces in (text.split(":") for text in texts):
            if len(pieces) not in (2, 3):
                raise UsageError("--periodic must be PART:PART or PART:PART:JUMP, or just: file")
            jumps = [self._components("periodic", parse(jump, True)) for jump in pieces[2:]]
            links.append((*(self.part("periodic", part.strip()) for part in pieces[:2]), *jumps))
        return links

    def part(self, key: str, text: str) -> Any:
        """The name of a part, a predicate, or a vertex's coordinates. Errors blame option `key`."""
        names = dict.fromkeys([*self._mesh.boundaries, *self._mesh.curves, *self._mesh.vertex_sets])
        if (name := _matching_name(text, names)) is not None:
            return name
        if not re.search(r"[<>=]", text):
            if re.fullmatch(r"[-+.\deE ]+(,[-+.\deE ]+)+", text):
                return tuple(self.point(key, text, "name a vertex by its coordinates, as in {}"))
            known = ", ".join(map(repr, names)) or "no named parts"
            raise RbvemError(
                f"{_flag(key)}: the mesh has no boundary part {text!r}; it has {known}. A part may "
                "also be a condition, as in 'x<1e-9'"
            )
        test, *others = parse(text, axes=self._axes)
        if others or not test.is_condition:
            raise RbvemError(f"{_flag(key)}: {text!r} is not one condition such as x<1e-9")

        def predicate(*coordinates: Array) -> Array:
            if np.isnan(values := test(*coordinates)).any():
                facet = "edge" if len(coordinates) == 2 else "face"
                raise RbvemError(f"{text!r} is undefined at the midpoint of a boundary {facet}")
            return values != 0

        return predicate

    def point(self, key: str, text: str, rule: str) -> list[float]:
        """The coordinates in X,Y or X,Y,Z. The error for any other text gives the option's `rule`,
        with an example in place of {}."""
        if len(coordinates := constants(text)) != len(self._axes):
            raise UsageError(
                f"{_flag(key)} must {rule.format(','.join(['0.5'] * len(self._axes)))}"
            )
        return coordinates

    def region(self, key: str, text: str) -> str:
        """The name of a region of the mesh."""
        if (name := _matching_name(text, self._mesh.regions)) is None:
            known = ", ".join(map(repr, self._mesh.regions)) or "none"
            raise RbvemError(f"{_flag(key)}: the mesh has no region {text!r}; it has {known}")
        return name

    def _components(self, key: str, entries: list[Expression]) -> Any:
        """A datum, or a tuple of them. In a displacement, "free" is None."""
        data = [
            None if key == "displacement" and entry.names == {"free"} else self._datum(key, [entry])
            for entry in entries
        ]
        return data[0] if len(data) == 1 else tuple(data)

    def _cell_datum(self, key: str, entries: list[Expression]) -> Any:
        """One datum on cells, which may be made of the mesh's cell fields."""
        stored = self._mesh.cell_data
        fields = {f"[{name}]": field for name, field in stored.items()}
        fields |= {name: field for name, field in stored.items() if name not in self._variables}
        names = set().union(*(entry.names for entry in entries))
        for name in names - fields.keys():
            whole, _, index = name[:-1].rpartition("[")
            if whole in fields and int(index) < fields[whole][0].size:
                fields[name] = fields[whole].reshape(len(fields[whole]), -1)[:, int(index)]
        if not (used := names.intersection(fields)):
            return self._datum(key, entries, stored)
        _require_variables(key, entries, [*self._variables, *fields])
        if names - used:
            raise UsageError(f"{_flag(key)}: a cell field cannot be mixed with {min(names - used)}")
        if wide := [name for name in used if fields[name].size != len(fields[name])]:
            values, d = fields[wide[0]].reshape(len(self._mesh.volumes), -1), self._mesh.dimension
            tensor = key in ("diffusion", "adapt_to") and len(entries) == len(used) == 1
            if not tensor or values.shape[1] not in (d, d * d):
                raise RbvemError(
                    f"{_flag(key)}: the field {wide[0]!r} has several numbers for a cell: choose "
                    f"one, as in {wide[0]}[0]"
                )
            values = entries[0].evaluate({wide[0]: values.astype(float)})
            return (
                values[..., None] * np.eye(d) if values.shape[1] == d else values.reshape(-1, d, d)
            )
        variables = {name: fields[name].ravel().astype(float) for name in used}
        return _stacked(entries, variables)

    def _datum(self, key: str, entries: list[Expression], fields: Collection[str] = ()) -> Any:
        """A constant, or a function of the coordinates, and of t if an entry has it. The error for
        an unknown name lists the cell `fields` too."""
        _require_variables(key, entries, [*self._variables, *fields])
        names = set().union(*(entry.names for entry in entries))
        if not names:
            return _stacked(entries, {}).tolist()

        def steady(*coordinates: Any) -> Any:
            if isinstance(coordinates[0], Interval):
                return [entry.enclosure(*coordinates) for entry in entries]
            return _stacked(entries, dict(zip(self._axes, coordinates, strict=True)))

        # x and y are named, or a point source would take this for a function of the time alone.
        def timed(x: Array, y: Array, *z: Array, t: float) -> Array:
            return _stacked(entries, dict(zip(self._variables, (x, y, *z, t), strict=True)))

        return timed if "t" in names else steady


def _stacked(entries: list[Expression], variables: dict[str, Any]) -> Array:
    """The entries' values as a number, a vector or a matrix for each point."""
    values = np.stack([entry.evaluate(variables) for entry in entries], axis=-1)
    return values.reshape(values.shape[:-1] + _SHAPES[len(entries)])


def _flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def _matching_name(text: str, names: Collection[str]) -> str | None:
    """The name that is the text, or the only one that is but for case."""
    alike = [name for name in names if name.lower() == text.lower()]
    return text if text in alike else alike[0] if len(alike) == 1 else None


def _require_variables(key: str, entries: list[Expression], variables: list[str]) -> None:
    try:
        for entry in entries:
            entry.require(variables)
    except RbvemError as error:
        raise UsageError(f"argument {_flag(key)}: {error}") from None


def _require_places(key: str, items: list[PlacedExpressions], kind: str) -> None:
    """An option that is repeated needs another region or part each time."""
    places = [item.place for item in items]
    if len(set(places)) < len(places) or (None in places and len(places) > 1):
        raise RbvemError(f"{_flag(key)} is given more than once, so each needs a {kind} of its own")
