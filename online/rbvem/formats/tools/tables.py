"""Tables of numbers in text, as programs and spreadsheets write them."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from rbvem_shared.arrays import Array, slices
from rbvem_shared.errors import RbvemError

from .text import as_name, as_text, floats, quoted

_WIDEST = 1000
_NUMBER = re.compile(r"(?i)[+-]?(?:\.?\d|nan$|inf$)")  # how one starts
# A spreadsheet's #N/A or #DIV/0! is a bad value and no comment.
_COMMENT = re.compile(r"(?m)(?:^[ \t]*(?:%|//)|(?<![^\s])#(?![A-Z/0]+[!?]|N/A)).*")
# From its #, the end of a label such as "Well #2" or "Well #", and the start of the next cell
_LABEL = re.compile(r'#(?:[^\s,;|][^,;|\t]*| ?\d*"?) *[,;|\t]|#\w+"? +"?[-+.]?\d')
_AFTER_NUMBER = re.compile(r"([,;|\s][-+.\d][^\s,;|]*)\s+#.*")
_TOTAL = re.compile(r'(?i)(^|[,;|\t])[ "]*((grand )?totals?|sum|mean|average):?[ "]*([,;|\s]|$)')
_MISSING = re.compile(r"(?i)#.*[!?]|#?n/a|na|null|none")
_UNIT = re.compile(r"-?|[(\[].*[)\]]|[kcmµun]?m|[kM]?Pa|°?[CK]|m?[sV]")
_FRACTION = re.compile(rb",(?!\d{3}\s*$)|\d{4},|(?<!\d)0?,", re.MULTILINE)  # unlike 1,234


@dataclass
class NumberTable:
    """Columns (rows, columns) with their names, which are empty if there is no header.

    `faults` says why a column is not all numbers. That is an error only if it is asked for.
    """

    values: Array
    names: list[str] = field(default_factory=list)
    faults: dict[int, str] = field(default_factory=dict)
    above: str = ""  # the last line that was taken for a header or a title
    doubtful: str = ""  # the first line that was taken for a comment or title, but could be a row
    total: str = ""  # the last line, if it sums up the others

    def columns(self, *indices: int) -> Array:
        for k in indices:
            if k in self.faults:
                raise RbvemError(self.faults[k])
        return self.values[:, indices]


def parse(data: bytes) -> NumberTable:
    """Skips comments, blank rows, empty columns and titles, and takes a header if there is one."""
    text = as_name(as_text(data))
    lines, doubtful = _uncommented(text)
    (numbers,) = np.nonzero(np.asarray(np.frompyfunc(str.strip, 2, 1)(lines, ' \t,;|"')))
    lines = lines[numbers]
    start = _first_row(lines[:100].tolist())
    delimiter = _delimiter(lines[start])
    width = len(_split([lines[start]], delimiter)[0])

    def words(line: str) -> list[str]:
        """The words of a line above the data, if it has one for each column."""
        found = [
            word.strip()
            for word in _split([re.sub(r" [(\[][^()\[\]]*[)\]]", "", line)], delimiter)[0]
        ]
        return found[:width] if len(found) >= width and not any(found[width:]) else []

    while start and any(_NUMBER.match(w) or _MISSING.fullmatch(w) for w in words(lines[start - 1])):
        start -= 1  # a row with a fault to report, and no header
    names = words(lines[start - 1]) if start else []
    if start > 1 and names and all(map(_UNIT.fullmatch, names)):
        names = words(lines[start - 2]) or names
    if not names and numbers[start]:  # numpy.savetxt writes its header as a comment
        comment = text.split("\n", numbers[start])[-2].strip()
        names = words(comment[1:].lstrip()) if comment.startswith(("#", "%")) else []

    for k in range(start if delimiter != " " else 0):
        if sum(bool(_NUMBER.match(cell.strip())) for cell in lines[k].split(delimiter)) > 1:
            doubtful = doubtful or f"line {numbers[k] + 1}"
    above = f"line {numbers[start - 1] + 1}, {quoted(lines[start - 1])}" if start else ""
    lines, numbers = lines[start:], numbers[start:] + 1
    if width > _WIDEST:
        return _wide(lines.tolist(), numbers, delimiter)
    columns = [_Column() for _ in range(width)]
    for part in slices(len(lines), 2**18 // width):
        rows = _rows(lines[part].tolist(), numbers[part], delimiter, width)
        for column, cells in zip(columns, zip(*rows, strict=True), strict=True):
            column.extend(cells, numbers[part])
    _check_decimal_marks([column for column in columns if not column.fault])
    kept = [k for k, column in enumerate(columns) if column.used or (names and names[k])]
    if not kept:
        raise RbvemError("it has no row of numbers")
    return NumberTable(
        np.stack([np.concatenate(columns[k].blocks) for k in kept], axis=1),
        [names[k] for k in kept] if names else [],
        {new: columns[old].fault for new, old in enumerate(kept) if columns[old].fault},
        above,
        doubtful,
        f"line {numbers[-1]}" if _TOTAL.search(lines[-1]) else "",
    )


def _uncommented(text: str) -> tuple[Array, str]:
    """The lines without their comments, and the first that may be a row and no comment.

    A # is part of a label, such as "Well #2", if the cell is no number and more cells follow.
    At the start of a row, it is that if no other row starts with a number.
    """

    def kept(match: re.Match[str]) -> str:
        before = text[text.rfind("\n", 0, match.start()) + 1 : match.start()]
        cell = re.split(r"[,;|\t]", before)[-1].split()
        in_label = not cell or not all(map(_NUMBER.match, cell))
        is_data = before.strip() and in_label and _LABEL.match(match[0])
        return _AFTER_NUMBER.sub(r"\1", match[0]) if is_data else ""

    lines = _COMMENT.sub(kept, text).split("\n")
    if not re.search(r"(?m)^[ \t]*#[^\s#]", text):
        return np.array(lines, object), ""
    rows = [line for line in lines if line.strip(' \t,;|"')]
    hashed = {
        k: line
        for k, line in enumerate(text.split("\n"))
        if re.match(r"[ \t]*#[^\s#]", line) and _LABEL.match(line.lstrip())
    }
    if not hashed:
        return np.array(lines, object), ""
    model = rows[-1] if rows else next(reversed(hashed.values()))
    delimiter = _delimiter(model)

    def is_row(line: str) -> bool:
        cells, others = _split([line], delimiter)[0], _split([model], delimiter)[0]
        return len(cells) == len(others) and any(_NUMBER.match(c.strip()) for c in cells[1:])

    hashed = {k: line for k, line in hashed.items() if is_row(line)}
    firsts = (row.lstrip(' \t"').split(delimiter)[0] for row in rows)
    if any(re.fullmatch(r'[-+]?[\d.,]+([eEdD][-+]?\d+)?"?\s*', first) for first in firsts):
        return np.array(lines, object), next((f"line {k + 1}" for k in hashed), "")
    return np.array(
        [
            _AFTER_NUMBER.sub(r"\1", hashed[k]) if k in hashed else line
            for k, line in enumerate(lines)
        ],
        object,
    ), ""


def _wide(lines: list[str], numbers: Array, delimiter: str) -> NumberTable:
    """A few long rows, such as a row vector, are parsed as if they were the columns."""
    lines = [line.rstrip(delimiter) for line in lines]
    width, rows = len(_split(lines[:1], delimiter)[0]), [_Column() for _ in lines]
    for k, cells in enumerate(_rows(lines, numbers, delimiter, width)):
        rows[k].extend(cells, np.broadcast_to(numbers[k], width))
    _check_decimal_marks([row for row in rows if not row.fault])
    if faults := [row.fault for row in rows if row.fault]:
        raise RbvemError(faults[0])
    return NumberTable(np.stack([row.blocks[0] for row in rows]))


@dataclass
class _Column:
    blocks: list[Array] = field(default_factory=list)
    used: bool = False
    fault: str = ""
    marks: dict[str, str] = field(default_factory=dict)  # where "," and "." are first seen
    decimal_comma: bool = False  # a comma was seen that cannot separate thousands

    def extend(self, cells: Sequence[str], numbers: Array) -> None:
        text = "\n".join(cells).encode()
        self.used |= bool(text.strip())
        self.decimal_comma |= b"," in text and bool(_FRACTION.search(text))
        for mark in ",.":
            if (place := text.find(mark.encode())) >= 0:
                row = text.count(b"\n", 0, place)
                self.marks.setdefault(mark, f"line {numbers[row]} has {quoted(cells[row])}")
        values, bad = floats(text.replace(b",", b".").split(b"\n"))
        self.blocks.append(values)
        if bad is not None and not self.fault:
            cause = f"{quoted(cells[bad])} is not a number" if cells[bad].strip() else ""
            self.fault = f"line {numbers[bad]}: {cause or 'a value is missing'}"


def _check_decimal_marks(columns: list[_Column]) -> None:
    """A comma inside a number is a decimal mark only if nothing suggests thousands."""
    points = [column.marks["."] for column in columns if "." in column.marks]
    for column in columns:
        if "," not in column.marks:
            continue
        if points:
            column.fault = f"{column.marks[',']} but {points[0]}: use one decimal mark throughout"
        elif not any(other.decimal_comma for other in columns):
            column.fault = f"{column.marks[',']}: is that a decimal comma? Use decimal points"


def _first_row(lines: list[str]) -> int:
    """The first line that is mostly numbers, or failing that, the first with the most."""
    shares = []
    for line in lines:
        words = re.findall(r'[^\s,;|"]+', line[:1000])
        shares.append(sum(bool(_NUMBER.match(word)) for word in words) / max(len(words), 1))
    if not any(shares):
        raise RbvemError("it has no row of numbers" + (f": {quoted(lines[-1])}" if lines else ""))
    return next(k for k, share in enumerate(shares) if share > 0.5 or share == max(shares))


def _delimiter(line: str) -> str:
    bare = re.sub(r'"[^"]*"', "0", line).strip(" ")
    for mark in ";|":
        if mark in bare:
            return mark
    if "," in bare and not re.search(r"\d[ \t]+[-+.\d]", bare):
        return ","
    return "\t" if "\t" in bare else " "


def _rows(lines: list[str], numbers: Array, delimiter: str, width: int) -> list[list[str]]:
    """Rows of `width` cells. Empty cells at the end of a row may be there or not."""
    rows = _split(lines, delimiter)
    if len(rows) != len(lines):
        odd = next((k for k, line in enumerate(lines) if line.count('"') % 2), 0)
        raise RbvemError(f"line {numbers[odd]}: a quotation mark is not closed")
    sizes = np.fromiter(map(len, rows), int, len(rows))
    for k in np.flatnonzero(sizes != width):
        if any(map(str.strip, rows[k][width:])) or sizes[k] < width - (delimiter != " "):
            raise RbvemError(
                f"line {numbers[k]} has {sizes[k]} columns, but the first row has {width}"
                + " (with decimal commas, separate columns by semicolons)" * (delimiter == ",")
            )
        rows[k] = [*rows[k], ""][:width]
    return rows


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    if delimiter == " ":
        lines = list(map(" ".join, map(str.split, lines)))
    try:
        return list(csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " "))
    except csv.Error as error:
        raise RbvemError(f"it is not a table: {error}") from None
