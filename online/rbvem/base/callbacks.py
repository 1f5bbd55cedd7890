"""The user's functions, as results keep them."""

import pickle
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from types import CellType, CodeType, FunctionType
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

# A callback remembers about this many answers from each of its first so many calls.
_ANSWERS, _CALLS = 256, 64
_DEPTH = 3  # of the functions that call each other, and are copied by `_snapshot`


class Callback:
    """A user's function that a result may call again, long after the solve.

    By then it may answer differently, as a lambda does once the loop around it has moved on. So
    a callback keeps a `snapshot`, which is a copy with the variables that it had at first, and
    some of the `answers` that it gave. `sampling.restore` checks one against the other.

    It does not keep its holder from being pickled. A function that pickle cannot carry, such as
    a lambda, is left behind, and calling it is then an error.
    """

    def __init__(self, function: Callable[..., Any] | None, name: str) -> None:
        self.function, self.name = function, name
        self.given, self.snapshot = function, _snapshot(function, _DEPTH)
        self.answers: list[tuple[Array, Array]] = []

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if self.function is None:
            raise RbvemError(
                f"{self.name} was a function that pickle cannot carry, such as a lambda: define "
                "it with def at the top of a module, or do this step before pickling"
            )
        return self.function(*arguments, **keywords)

    def remember(self, points: Array, values: Array) -> None:
        """Keep some of the values (P, ...) at points (P, d), with the extremes among them."""
        if len(self.answers) < _CALLS and values.size:
            extremes = np.array([values.real.argmin(), values.real.argmax()]) // values[0].size
            kept = np.append(np.arange(0, len(points), len(points) // _ANSWERS + 1), extremes)
            self.answers.append((points[kept], values[kept]))

    def __deepcopy__(self, memo: dict[int, Any]) -> "Callback":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            return _unpickle, (pickle.dumps(self.given), self.name), {"answers": self.answers}
        except (pickle.PicklingError, AttributeError, TypeError):
            return Callback, (None, self.name)


def kept(datum: Any, name: str) -> Any:
    """A datum with each function in it, or in its pairs or triples, as a `Callback`."""
    if isinstance(datum, tuple | list) and len(datum) in (2, 3):
        return tuple(kept(part, name) for part in datum)
    return Callback(datum, name) if callable(datum) and not isinstance(datum, Callback) else datum


def _unpickle(pickled: bytes, name: str) -> Callback:
    """A function is pickled by its name, which the program that loads it may not know."""
    try:
        return Callback(pickle.loads(pickled), name)
    except (AttributeError, ImportError):
        return Callback(None, name)


def _snapshot(value: Any, depth: int, module: dict[str, Any] | None = None) -> Any:
    """A function whose global and enclosing variables stay bound as they are now.

    The functions of the same `module` that it calls are copied too. Anything else stays itself,
    unless it offers a `_snapshot` of its own.
    """
    if hasattr(type(value), "_snapshot"):
        return type(value)._snapshot(value)
    if isinstance(value, partial):
        arguments = (_snapshot(argument, depth) for argument in value.args)
        return partial(_snapshot(value.func, depth), *arguments, **value.keywords)
    if not isinstance(value, FunctionType) or not depth:
        return value
    scope = value.__globals__
    if module is not None and scope is not module:
        return value
    used = {"__builtins__", "__name__", *_names(value.__code__)} & scope.keys()
    cells = tuple(CellType() for _ in value.__closure__ or ())
    for cell, original in zip(cells, value.__closure__ or (), strict=True):
        with suppress(ValueError):  # The variable has no value yet.
            cell.cell_contents = _snapshot(original.cell_contents, depth - 1, scope)
    variables = {name: _snapshot(scope[name], depth - 1, scope) for name in used}
    result = FunctionType(value.__code__, variables, value.__name__, value.__defaults__, cells)
    result.__kwdefaults__ = value.__kwdefaults__
    return result


def _names(code: CodeType) -> Iterator[str]:
    """The global names that the code, or code within it, may read."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
