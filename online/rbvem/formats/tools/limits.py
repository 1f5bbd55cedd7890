"""Checks of the sizes and counts that a file gives, before memory is spent on them."""

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

MOST_BYTES = 2**31  # of a file, and of the data unpacked from it
MOST_ITEMS = 50_000_000  # points or cells
MOST_PARTS = 10_000  # named parts


def claimed(count: float, room: float, what: str) -> int:
    """A count from a header, refused if it exceeds the `room` left in the file."""
    if not (0 <= count < np.inf and count == int(count)):
        raise RbvemError(f"the number of {what} is given as {count}")
    if count > room:
        raise RbvemError(
            f"the header claims {count:.15g} {what}, more than the file holds: "
            "it is cut short or damaged"
        )
    return int(count)


def limited(count: float, what: str, limit: int = MOST_ITEMS) -> None:
    """Refuse a size past its limit."""
    if count > limit:
        raise RbvemError(f"{count:,.0f} {what} are past the limit of {limit:,}")


def is_whole(values: Array) -> bool:
    """Whether all `values` are integers, of a size that a float holds exactly."""
    if values.dtype.kind in "biu":
        return True
    return bool(((np.abs(values) < 2.0**53) & (values == np.rint(values))).all())


def whole(values: Array, what: str) -> Array:
    """`values` as 64-bit integers, refusing any that is not one."""
    if values.dtype.kind not in "iu":
        bad = ~(np.abs(values) < 2.0**53) | (values != np.rint(values))
        if bad.any():
            raise RbvemError(f"{what} must be whole numbers, but one is {values[bad][0]}")
    return values.astype(np.int64, copy=False)
