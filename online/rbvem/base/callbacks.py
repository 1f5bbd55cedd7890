"""The user's functions, as results keep them."""

import pickle
from collections.abc import Callable
from typing import Any

from rbvem_shared.errors import RbvemError


class Callback:
    """A function that does not keep its holder from being pickled.

    One that pickle cannot carry, such as a lambda, is left behind. Calling it is then an error.
    """

    def __init__(self, function: Callable[..., Any] | None, name: str) -> None:
        self.function, self._name = function, name

    def __call__(self, *arguments: Any) -> Any:
        if self.function is None:
            raise RbvemError(
                f"{self._name} was a function that pickle cannot carry, such as a lambda: define "
                "it with def at the top of a module, or do this step before pickling"
            )
        return self.function(*arguments)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Callback":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            return _restore, (pickle.dumps(self.function), self._name)
        except (pickle.PicklingError, AttributeError, TypeError):
            return Callback, (None, self._name)


def _restore(pickled: bytes, name: str) -> Callback:
    """A function is pickled by its name, which the program that loads it may not know."""
    try:
        return Callback(pickle.loads(pickled), name)
    except (AttributeError, ImportError):
        return Callback(None, name)


def kept(datum: Any, name: str) -> Any:
    """A datum with each function in it, or in its pairs, as a `Callback`."""
    if isinstance(datum, tuple | list) and len(datum) == 2:
        return tuple(kept(part, name) for part in datum)
    return Callback(datum, name) if callable(datum) and not isinstance(datum, Callback) else datum
