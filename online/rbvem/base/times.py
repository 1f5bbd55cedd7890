"""Data that change in time: functions of x, y and t."""

from collections.abc import Callable
from inspect import Parameter, signature
from typing import Any, NamedTuple

from .callbacks import Callback

_POSITIONAL = Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD


def arguments(function: Callable[..., Any]) -> list[Parameter]:
    """The parameters that a function takes by position; none if it does not say."""
    if isinstance(function, Callback):
        return arguments(function.function) if function.function else []
    try:
        parameters = signature(getattr(function, "pyfunc", function)).parameters  # np.vectorize
    except (TypeError, ValueError):
        return []
    return [parameter for parameter in parameters.values() if parameter.kind in _POSITIONAL]


def changes(datum: Any) -> bool:
    """Whether a datum, or one of a pair, is a function with the time as its third argument.

    A third argument with a default, as in `lambda x, y, k=k`, is the time only by its name.
    """
    if isinstance(datum, tuple | list) and len(datum) == 2:
        return any(map(changes, datum))
    third = arguments(datum)[2:3] if callable(datum) else []
    return any(p.default is Parameter.empty or p.name in ("t", "time") for p in third)


def at_time(datum: Any, time: float) -> Any:
    """The datum, or pair of data, as it is at this time."""
    if not changes(datum):
        return datum
    if isinstance(datum, tuple | list):
        return tuple(at_time(part, time) for part in datum)
    return _Frozen(datum, time)


class _Frozen:
    def __init__(self, function: Callable[..., Any], time: float) -> None:
        self._function, self._time = function, time

    def __call__(self, x: Any, y: Any) -> Any:
        return self._function(x, y, self._time)


class Pair(NamedTuple):
    """Two data, as the components of one."""

    first: Any
    second: Any

    def __call__(self, x: Any, y: Any) -> tuple[Any, ...]:
        return tuple(part(x.copy(), y.copy()) if callable(part) else part for part in self)
