"""Checks of single arguments."""

from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError


def numbers(value: Any, name: str, kinds: str, error: type[RbvemError] = RbvemError) -> Array:
    """`value` as an array of its own type, which must be of one of NumPy's `kinds`.

    Masked entries become NaN.
    """
    try:
        array = np.asarray(value)
    except (TypeError, ValueError) as cause:
        raise error(
            f"{name} must be real numbers, in rows of equal length: a rectangular array"
        ) from cause
    if array.dtype.kind not in kinds:
        if array.dtype.kind == "b":
            raise error(f"{name} must be an array of real numbers, not of bool")
        kind = "complex numbers" if array.dtype.kind == "c" else f"{value!r:.60}"
        raise error(f"{name} must be real numbers, not {kind}")
    return (
        np.ma.filled(value.astype(np.result_type(array, float)), np.nan)
        if np.ma.is_masked(value)
        else array
    )


def real_array(value: Any, name: str) -> Array:
    """`value` as an array of floats."""
    return numbers(value, name, "biuf").astype(float, copy=False)


def number_array(value: Any, name: str) -> Array:
    """`value` as an array of floats, or of complex numbers if it has any."""
    array = numbers(value, name, "biufc")
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


class ComplexDataError(RbvemError):
    """Data turned out to be complex, where they had to be real."""


def require_real(array: Array, name: str) -> Array:
    """The array, unless it is complex."""
    if array.dtype.kind == "c":
        raise ComplexDataError(f"{name} must be real numbers, not complex numbers")
    return array


def format_point(point: Any, digits: int = 9) -> str:
    """A point, for a message."""
    return f"({', '.join(f'{x:.{digits}g}' for x in point)})"


def coordinate_names(dimension: int) -> str:
    """The arguments of a user's function, for a message."""
    return "x and y" if dimension == 2 else "x, y and z"


def choice(value: Any, name: str, options: tuple[str, ...]) -> str:
    """`value`, which must be one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise RbvemError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
    return value
