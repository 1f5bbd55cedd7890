"""Checks of single arguments."""

from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError


def real_array(value: Any, name: str) -> Array:
    """`value` as an array of floats."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise RbvemError(f"{name} must be real numbers, in rows of equal length") from error
    if array.dtype.kind not in "biuf":
        kind = "complex numbers" if array.dtype.kind == "c" else f"{value!r:.60}"
        raise RbvemError(f"{name} must be real numbers, not {kind}")
    if np.ma.is_masked(value):
        return np.ma.filled(value.astype(float), np.nan)
    return array.astype(float, copy=False)


def choice(value: Any, name: str, options: tuple[str, ...]) -> str:
    """`value`, which must be one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise RbvemError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
    return value
