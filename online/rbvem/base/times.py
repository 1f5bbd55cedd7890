"""Data that change in time: functions of the coordinates and t."""

from collections.abc import Callable
from functools import partial
from inspect import Parameter, signature
from typing import Any

from rbvem_shared.errors import RbvemError

from .callbacks import Callback

_POSITIONAL = Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD


def parameters(function: Any) -> list[Parameter]:
    """Those of a function's parameters that have names; none if it does not say."""
    function = function.given if isinstance(function, Callback) else function
    try:
        found = signature(getattr(function, "pyfunc", function)).parameters  # np.vectorize
    except (TypeError, ValueError):
        return []
    bound = function.keywords if isinstance(function, partial) else {}
    named = (p for p in found.values() if p.kind in (*_POSITIONAL, Parameter.KEYWORD_ONLY))
    return [parameter for parameter in named if parameter.name not in bound]


def arguments(function: Any) -> list[Parameter]:
    """The parameters that a function takes by position."""
    return [parameter for parameter in parameters(function) if parameter.kind in _POSITIONAL]


def time_parameter(function: Any, coordinates: int) -> Parameter | None:
    """The parameter that takes the time, after this many coordinates.

    It is the next one, if that has no default, or else any that is named t or time. So in
    `lambda x, y, k=k` there is none.
    """
    found = parameters(function)
    leading = len([p for p in found if p.kind in _POSITIONAL][:coordinates])
    for k, parameter in enumerate(found[leading:]):
        required = not k and parameter.kind in _POSITIONAL and parameter.default is Parameter.empty
        if required or parameter.name in ("t", "time"):
            return parameter
    return None


def changes(datum: Any, dimension: int) -> bool:
    """Whether a datum, or one of its parts, is a function that takes the time after so many
    coordinates."""
    if isinstance(datum, tuple | list) and len(datum) in (2, 3):
        return any(changes(part, dimension) for part in datum)
    if callable(datum) and dimension == 3 and [p.name for p in arguments(datum)[2:]] == ["t"]:
        raise RbvemError(
            f"{getattr(datum, 'name', 'a function')} takes x, y and t, but in three dimensions "
            "the third argument is z: write a function of x, y, z and t"
        )
    return callable(datum) and time_parameter(datum, dimension) is not None


def at_time(datum: Any, time: float, dimension: int) -> Any:
    """The datum, or tuple of data, as it is at this time."""
    if not changes(datum, dimension):
        return datum
    if isinstance(datum, tuple | list):
        return tuple(at_time(part, time, dimension) for part in datum)
    if isinstance(datum, Callback):
        return Callback(at_time(datum.function, time, dimension), datum.name)
    return partial(call_at, datum, time)


def call_at(function: Callable[..., Any], time: float, *coordinates: Any) -> Any:
    """The value of a function of these coordinates and the time."""
    parameter = time_parameter(function, len(coordinates))
    if parameter is None or parameter in arguments(function)[len(coordinates) :][:1]:
        return function(*coordinates, time)
    return function(*coordinates, **{parameter.name: time})


class Components(tuple[Any, ...]):
    """Several data, as the components of one."""

    def __call__(self, *coordinates: Any) -> tuple[Any, ...]:
        return tuple(
            part(*(x.copy() for x in coordinates)) if callable(part) else part for part in self
        )
