"""One file of an OpenFOAM mesh: a header, then a list of numbers, of faces or of dictionaries.

A list is its length and its items in brackets, as in 3(1 2 4), or 3{7} if they are all equal. In a
binary file, only the numbers between the brackets are binary.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from types import TracebackType

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..tools.limits import MOST_PARTS, claimed, limited, whole
from ..tools.lists import Lists, counted, delimited
from ..tools.packed import gunzipped
from ..tools.text import Rows, as_label, as_text, as_utf8, companion, quoted

_COMMENT = rb"(?://|#(?![a-z{]))[^\n]*|/\*(?s:.*?)(?:\*/|\Z)"
_TOKEN = re.compile(rb'(?:\s|%s)*+("[^"]*"|[(){};]|[^\s(){};"]+)?' % _COMMENT)
_LAST_BRACKET = re.compile(rb"\)\s*\)")  # ends a list of lists
_BLANKED = bytes.maketrans(b"()", b"  ")


@dataclass
class Dictionary:
    """The words after each keyword, and the lists of numbers after those that have one."""

    words: dict[str, list[str]] = field(default_factory=dict)
    lists: dict[str, Array] = field(default_factory=dict)

    def word(self, key: str) -> str:
        return "".join(self.words.get(key, [])[:1])

    def count(self, key: str) -> int:
        if not re.fullmatch("[0-9]{1,15}", word := self.word(key)):
            raise RbvemError(f"{key} must be a count, not {quoted(word)}")
        return int(word)


Entries = dict[str, Dictionary]


def find(folder: Path, name: str) -> str | None:
    """The name of the file, which may be packed, if it is there."""
    return next((n for n in (name, f"{name}.gz") if (folder / n).is_file()), None)


class FoamFile:
    """A file that is read in a `with` block. An error in the block names it."""

    def __init__(self, folder: Path, name: str) -> None:
        self._path = companion(folder / name, find(folder, name) or name)
        self._data, self._position = b"", 0
        self._header, self._codes = Dictionary(), dict[str, str]()

    def __enter__(self) -> "FoamFile":
        return self

    def __exit__(self, _: object, error: object, __: TracebackType | None) -> None:
        if isinstance(error, RbvemError):
            raise RbvemError(f"in the file {self._path.name}, {error}") from None

    def numbers(self, kind: str, width: int = 1, most: int = 0) -> Array:
        """The list of a `kind` of number, label or scalar: (n,), or (n, width). `most` limits the
        length of one whose items are all equal."""
        self._open()
        return self._list(kind, width, most)

    def faces(self) -> Lists:
        self._open()
        if self._header.word("class") == "faceCompactList":
            return delimited(self._list("label"), self._list("label"))
        if self._codes:
            raise RbvemError("binary faces must be a faceCompactList: run foamFormatConvert")
        count = self._count()
        self._expect("(")
        return counted(self._text(nested=count > 0), count)

    def entries(self) -> Entries:
        """The list of named dictionaries, such as patches."""
        self._open()
        if (token := self._token()).isdigit():
            token = self._token()
        if token != "(":
            raise RbvemError(f"{quoted(token)} stands where a list must start")
        entries = {}
        while (name := self._token()) != ")":
            entries[name] = self._dictionary()
            limited(len(entries), "named parts", MOST_PARTS)
        return entries

    def _open(self) -> None:
        self._data = data = as_utf8(gunzipped(self._path.read_bytes()))
        if not re.search(
            rb"\n\s*format\s+binary\s*;|\{\s*version[^}]*format\s+binary", data[:4096]
        ):
            text = as_text(data)
            self._data = re.sub(_COMMENT, lambda match: b"\n" * match[0].count(b"\n"), text)
        self._expect("FoamFile")
        self._header = self._dictionary()
        if self._header.word("format") == "binary":
            arch = self._header.word("arch")
            order = ">" if "MSB" in arch else "<"
            label, scalar = (
                "i8" if "label=64" in arch else "i4",
                "f4" if "scalar=32" in arch else "f8",
            )
            self._codes = {"label": order + label, "scalar": order + scalar, "bool": "u1"}

    def _token(self) -> str:
        match = _TOKEN.match(self._data, self._position)
        if not match or match[1] is None:
            raise RbvemError("the text ends too soon: it is cut short or damaged")
        self._position = match.end()
        return as_label(match[1]).strip('"')

    def _peek(self) -> bytes:
        match = _TOKEN.match(self._data, self._position)
        return match[1] if match and match[1] else b""

    def _expect(self, wanted: str) -> None:
        if (token := self._token()) != wanted:
            raise RbvemError(f"{quoted(token)} stands where {wanted!r} must")

    def _count(self) -> int:
        if not re.fullmatch("[0-9]{1,15}", token := self._token()):
            raise RbvemError(f"{quoted(token)} stands where the length of a list must")
        return int(token)

    def _dictionary(self) -> Dictionary:
        self._expect("{")
        found, depth = Dictionary(), 1
        while depth:
            key = self._token()
            depth += {"{": 1, "}": -1}.get(key, 0)
            if key in ("{", "}", ";") or self._peek() == b"{":
                continue
            if key.endswith("Labels") or key == "flipMap":
                if self._peek().startswith(b"List<"):
                    self._token()
                most = len(found.lists.get("faceLabels", [0]))  # only flips can all be equal
                found.lists[key] = self._list("bool" if key == "flipMap" else "label", most=most)
            words = [word for word in iter(self._token, ";") if word not in "()"]
            if depth == 1:
                found.words[key] = [word for word in words if not word.startswith("List<")]
        return found

    def _list(self, kind: str, width: int = 1, most: int = 0) -> Array:
        count = None if self._peek() == b"(" and not self._codes else self._count()
        if count == 0 and self._peek() not in (b"(", b"{"):  # a binary list then has no brackets
            values = np.zeros(0)
        elif count is not None and self._peek() == b"{":
            self._token()
            value = Rows.parse(self._token().encode(errors="replace")).values
            self._expect("}")
            values = np.repeat(value, claimed(count, most, "equal items"))
        else:
            self._expect("(")
            if count is not None and self._codes:
                values = self._binary(np.dtype(self._codes[kind]), count * width)
            else:
                values = self._text(nested=width > 1 and count != 0)
        if len(values) != (len(values) // width if count is None else count) * width:
            raise RbvemError(f"a list of {count} items has {len(values)} numbers")
        return values.reshape(-1, width) if kind == "scalar" else whole(values, "labels")

    def _binary(self, dtype: np.dtype, count: int) -> Array:
        claimed(count, (len(self._data) - self._position) // dtype.itemsize, "numbers")
        values = np.frombuffer(self._data, dtype, count, self._position)
        self._position += values.nbytes
        self._expect(")")
        return values

    def _text(self, nested: bool) -> Array:
        """The numbers up to the bracket that ends a list, or if `nested` a list of lists."""
        start, last = self._position, _LAST_BRACKET if nested else re.compile(rb"\)")
        if not (end := last.search(self._data, start)):
            raise RbvemError("a list does not end: it is cut short")
        self._position = end.end()
        text = self._data[start : end.start()].translate(_BLANKED)
        return Rows.parse(text, self._data.count(b"\n", 0, start) + 1).values
