"""Numbers as lines of text, in blocks of bounded size."""

from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from rbvem_shared.arrays import Array, slices

from .lists import Lists


def formatted(pattern: str, rows: Array) -> Iterator[str]:
    """Blocks of lines, one for each row, by a `%` pattern. `%r` keeps every digit of a float."""
    for part in slices(len(rows), 2**16):
        block = rows[part]
        yield (pattern + "\n") * len(block) % tuple(block.ravel().tolist())


def write_rows(file: BinaryIO, pattern: str, rows: Array) -> None:
    file.writelines(map(str.encode, formatted(pattern, rows)))


def write_lists(file: BinaryIO, prefix: str, lists: Lists, above: Array | None = None) -> None:
    """One line per list of integers, after `prefix`, in which {} is the length of the list.

    `above` holds a text (lists,) to put before each line.
    """
    sizes, which = np.unique(lists.sizes, return_inverse=True)
    patterns = np.array([prefix.format(n) + " %d" * n + "\n" for n in sizes.tolist()], object)
    for part in slices(len(which), 2**16):
        values = lists.values[lists.offsets[part.start] : lists.offsets[part.stop]]
        text = "".join(patterns[which[part]]) % tuple(values.tolist())
        if above is not None:
            text = "".join(above[part] + np.array(text.splitlines(keepends=True), object))
        file.write(text.encode())
