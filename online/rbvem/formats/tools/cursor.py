"""Reading front to back through files that alternate keyword lines and blocks of numbers."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from .limits import claimed
from .text import Rows, quoted

# A keyword line has a letter that no number has (1e5, 1d5, nan, inf).
_KEYWORD = re.compile(rb"[$bcghj-mo-zBCGHJ-MO-Z]")
_WORD = re.compile(rb"\S")


class Cursor:
    """A place in `data`, whose numbers are text, or binary if `order` is "<" or ">"."""

    def __init__(self, data: bytes, order: str = "", position: int = 0) -> None:
        self.data, self.order, self.position = data, order, position
        self._numbers = np.zeros(0)  # of the current block of text, not yet taken
        self._counted, self._line = 0, 1

    def line(self) -> bytes:
        """The next line that is not blank, stripped. It is empty at the end of the file."""
        if len(self._numbers):
            raise RbvemError(
                f"before line {self._line_number()} there are {len(self._numbers)} numbers "
                "more than the header claims"
            )
        word = _WORD.search(self.data, self.position)
        start = word.start() if word else len(self.data)
        self.position = self.data.find(b"\n", start) + 1 or len(self.data)
        return self.data[start : self.position].strip()

    def take(self, count: float, code: str, what: str) -> Array:
        """The next `count` numbers. In a binary file they have the NumPy type `code`."""
        if self.order:
            dtype = np.dtype(self.order + code)
            count = claimed(count, (len(self.data) - self.position) // dtype.itemsize, what)
            self.position += count * dtype.itemsize
            return np.frombuffer(self.data, dtype, count, self.position - count * dtype.itemsize)
        if not len(self._numbers):
            self._numbers = self.rows().values
        if count > len(self._numbers):
            following = self.data[self.position : self.position + 40].partition(b"\n")[0]
            raise RbvemError(
                f"the header claims {count:.15g} {what}, but the file holds {len(self._numbers)} "
                + (f"before line {self._line_number()}, {quoted(following)}" if following else "")
                + ("" if following else "more: it is cut short")
            )
        count = claimed(count, len(self._numbers), what)
        taken, self._numbers = self._numbers[:count], self._numbers[count:]
        return taken

    def records(self, count: float, layout: Sequence[tuple[str, str, Any]], what: str) -> Array:
        """The next `count` records of a binary file, whose fields have names, types and shapes."""
        dtype = np.dtype([(name, self.order + code, shape) for name, code, shape in layout])
        count = claimed(count, (len(self.data) - self.position) // dtype.itemsize, what)
        return self.take(count * dtype.itemsize, "u1", what).view(dtype)

    def rows(self) -> Rows:
        """The lines of numbers up to the next keyword."""
        end = len(self.data)
        if keyword := _KEYWORD.search(self.data, self.position):
            end = max(self.data.rfind(b"\n", self.position, keyword.start()) + 1, self.position)
        rows = Rows.parse(self.data[self.position : end], self._line_number())
        self.position = end
        return rows

    def skip_past(self, pattern: bytes, what: str) -> bytes:
        """Move past the next match of `pattern`, and return what came before it."""
        if not (match := re.compile(pattern).search(self.data, self.position)):
            raise RbvemError(f"{what} does not end: the file is cut short or damaged")
        skipped, self.position = self.data[self.position : match.start()], match.end()
        return skipped

    def _line_number(self) -> int:
        self._line += self.data.count(b"\n", self._counted, self.position)
        self._counted = self.position
        return self._line
