"""Bytes, text and numbers out of a file, however it was saved."""

import codecs
import re
import stat
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import MissingExtraError, RbvemError, RbvemWarning

from .limits import MOST_BYTES, limited
from .lists import Lists

_CHUNK = 2**20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_TYPOGRAPHY = {"\u00a0": b" ", "\u202f": b" ", "\u2212": b"-", "\ufeff": b"", "\u200b": b""}
# Fortran writes 1D-3. Python would read 1_0 as ten.
_SPELLING = bytes.maketrans(b"dD_", b"ee?")
_BARE_EXPONENT = re.compile(rb"(\.\d*)([+-]\d{3})$")
_IS_SPACE = np.isin(np.arange(256), list(b" \t\n\r\v\f"))


@contextmanager
def blaming(path: Path, kind: type[RbvemError] = RbvemError) -> Iterator[None]:
    """Raise whatever goes wrong in reading `path` as a `kind` that names the file."""
    try:
        with np.errstate(all="ignore"):  # damaged bytes make any number, signalling NaNs too
            yield
    except MissingExtraError:
        raise
    except RbvemError as error:
        raise kind(f"{path}: {error}") from None
    except OSError as error:
        raise kind(f"cannot read {path}: {error.strerror or error}") from error


def tell(path: Path, notes: list[str], depth: int = 3) -> None:
    """Warn of each thing that a reader left out or had to guess."""
    for note in notes:
        warnings.warn(f"{path}: {note}", RbvemWarning, stacklevel=depth)


def check_file(path: Path) -> None:
    """Refuse what is not a regular file of a size that can be read."""
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise RbvemError("it is a folder or a device, not a file")
    if not status.st_size:
        raise RbvemError("the file is empty")
    limited(status.st_size, "bytes", MOST_BYTES)


def companion(path: Path, name: str) -> Path:
    """The file that `path` refers to by `name`, checked."""
    other = path.parent / name.replace("\\", "/")
    try:
        check_file(other)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise RbvemError(f"it needs the file {listed([name])}: {cause}") from None
    return other


def opening(path: Path) -> bytes:
    """The start of a file as text, by which to tell its format."""
    with open(path, "rb") as file:
        head = file.read(2**16)
    with suppress(RbvemError):  # it may be cut inside a character, or be binary
        head = as_text(head)
    return head.lstrip()


def as_utf8(data: bytes) -> bytes:
    """`data` with no byte-order mark, and out of UTF-16 or UTF-32. Other bytes are kept."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and data[:8].count(0) == 4:
        encoding = {data[1:8:2]: "utf-16-le", data[0:8:2]: "utf-16-be"}.get(bytes(4))
    if encoding is None:
        return data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode(encoding).encode()
    except UnicodeError as error:
        raise RbvemError(f"the text is not valid {encoding.upper()}: {error}") from None


def as_text(data: bytes) -> bytes:
    """Like `as_utf8`, with plain spaces and minus signs, and every line ended by a line feed."""
    data = as_utf8(data).rstrip(b"\x1a")
    if b"\0" in data:
        raise RbvemError("it holds binary data where text is expected")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not data.isascii():
        for fancy, plain in _TYPOGRAPHY.items():
            data = data.replace(fancy.encode(), plain)
    return data if data.endswith(b"\n") else data + b"\n"


def as_label(data: bytes) -> str:
    """The name of a part. Bytes that are not UTF-8 are kept, for `read_mesh` to report."""
    return data.decode(errors="surrogateescape")


def as_name(data: bytes) -> str:
    """Text in UTF-8, or failing that in the Western code page of Windows."""
    try:
        return data.decode()
    except UnicodeError:
        return data.decode("cp1252", "replace")


def xml_tree(data: bytes) -> ElementTree.Element:
    """The root of an XML document. Entities are refused, since they can expand without limit."""
    text = as_name(as_text(data)).lstrip()
    if "<!ENTITY" in text:
        raise RbvemError("it declares XML entities, which are not read")
    try:
        return ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise RbvemError(f"its XML is cut short or damaged: {error}") from None


def escaped(name: str, unsafe: str) -> str:
    """`name` with % and each match of the pattern `unsafe` spelled in bytes, such as %0A."""

    def spelled(match: re.Match[str]) -> str:
        return "".join(f"%{byte:02X}" for byte in match[0].encode(errors="surrogatepass"))

    return re.sub(f"%|{unsafe}", spelled, name) or "%"


def unescaped(name: str) -> str:
    """The inverse of `escaped`."""
    try:
        return "" if name == "%" else unquote(name, errors="surrogatepass")
    except UnicodeError:
        return name


def quoted(word: bytes | str) -> str:
    """A piece of a file, short and printable enough for a message."""
    return repr((as_name(word[:40]) if isinstance(word, bytes) else word[:40]).strip())


def listed(names: list[str]) -> str:
    """The first few of a file's names, for a message."""
    shown = [name if name.isprintable() and 0 < len(name) < 80 else quoted(name) for name in names]
    return ", ".join(shown[:12] + ["…"] * (len(names) > 12))


def uncommented(text: bytes) -> bytes:
    """`text` without what follows #, % or // on each line."""
    for mark in (b"#", b"%", b"//"):
        text = re.sub(mark + rb"[^\n]*", b"", text)
    return text


def floats(words: list[bytes]) -> tuple[Array, int | None]:
    """The value of each word, and the index of the first that is not a number, if any."""
    try:
        if b"_" not in b"".join(words):
            return np.fromiter(map(float, words), float, len(words)), None
    except ValueError:
        pass
    values = np.full(len(words), np.nan)
    for k, word in enumerate(words):
        try:
            values[k] = float(_BARE_EXPONENT.sub(rb"\1e\2", word.strip().translate(_SPELLING)))
        except ValueError:
            return values, k
    return values, None


@dataclass
class Rows:
    """The numbers of a text: row k is values[starts[k]:][:sizes[k]], from line lines[k]."""

    values: Array
    starts: Array
    sizes: Array
    lines: Array

    @classmethod
    def parse(cls, text: bytes, first_line: int = 1) -> "Rows":
        """Blank lines make no row. Any word that is not a number is refused."""
        values, counts, begin = [np.zeros(0)], [np.zeros(0, np.int64)], 0
        while begin < len(text):
            end = text.find(b"\n", begin + _CHUNK) + 1 or len(text)
            chunk = text[begin:end]
            codes = np.frombuffer(chunk.removesuffix(b"\n") + b"\n", np.uint8)
            space = _IS_SPACE[codes]
            word_ends = np.flatnonzero(space[1:] & ~space[:-1])
            before = np.searchsorted(word_ends, np.flatnonzero(codes == 10))
            numbers, bad = floats(chunk.translate(_SPELLING).split())
            if bad is not None:
                line = first_line + sum(map(len, counts)) + np.searchsorted(before, bad, "right")
                word = chunk.split()[bad]
                hint = " (use decimal points, and spaces between numbers)" * (b"," in word)
                raise RbvemError(f"line {line}: {quoted(word)} is not a number{hint}")
            values.append(numbers)
            counts.append(np.diff(before, prepend=0))
            begin = end
        sizes = np.concatenate(counts)
        (lines,) = np.nonzero(sizes)
        sizes = sizes[lines]
        return cls(np.concatenate(values), np.cumsum(sizes) - sizes, sizes, lines + first_line)

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: slice | Array) -> "Rows":
        return Rows(self.values, self.starts[rows], self.sizes[rows], self.lines[rows])

    def refuse(self, bad: Array, cause: str) -> None:
        """Raise `cause` at the first row where the mask `bad` is true."""
        if bad.any():
            raise RbvemError(f"line {self.lines[bad.argmax()]}: {cause}")

    def columns(self, first: int, stop: int) -> Array:
        """The numbers first … stop − 1 of every row."""
        self.refuse(self.sizes < stop, "the line has too few numbers")
        return self.values[self.starts[:, None] + np.arange(first, stop)]

    def coordinates(self, skip: int = 0) -> Array:
        """The two or three numbers after the first `skip`. Colours or normals may follow."""
        width = int(np.median(self.sizes)) if len(self) else skip + 2
        self.refuse(
            self.sizes != width, f"the other points have {width - skip} numbers each, not this one"
        )
        return self.columns(skip, skip + min(max(width - skip, 2), 3))

    def integers(self, skip: Array | int = 0, sizes: Array | None = None) -> Lists:
        """Of every row, `sizes` whole numbers after the first `skip`; by default, all."""
        sizes = self.sizes - skip if sizes is None else sizes
        self.refuse((sizes < 0) | (skip + sizes > self.sizes), "the line has too few numbers")
        offsets, values = Lists.gathered(self.values, self.starts + skip, sizes)
        bad = ~(np.abs(values) < 2.0**53) | (values != np.rint(values))
        if bad.any():
            line = self.lines[np.searchsorted(offsets, bad.argmax(), "right") - 1]
            raise RbvemError(f"line {line}: {values[bad][0]} stands where a whole number must")
        return Lists(offsets, values.astype(np.int64))
