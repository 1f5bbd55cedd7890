"""The keywords of an Abaqus input file, each with its parameters and data lines."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from rbvem_shared.errors import RbvemError

from ..tools.limits import MOST_BYTES, limited
from ..tools.text import Rows, as_label, as_text, companion, quoted

_MOST_FILES = 200
# A keyword line that ends in a comma goes on in the next, if that one starts with a parameter.
_KEYWORD = re.compile(
    rb"(?i)\n[ \t]*\*((?:[^\n]*,[ \t]*\n(?=[ \t]*(?:[a-z][\w ]*=|generate\b|internal\b)))*[^\n]*)"
)
_WITH_INPUT = ("INCLUDE", "NODE", "ELEMENT", "NSET", "ELSET")


class Block(NamedTuple):
    """The keyword and the names of its parameters are in capitals, without spaces."""

    keyword: str
    parameters: dict[str, str]
    text: bytes
    line: int  # on which the keyword ends and `text` starts

    def error(self, cause: str) -> RbvemError:
        return RbvemError(f"line {self.line}: {cause}")

    def required(self, parameter: str) -> str:
        if not self.parameters.get(parameter):
            raise self.error(f"*{self.keyword} needs the parameter {parameter}")
        return self.parameters[parameter]

    def rows(self) -> Rows:
        """The data as numbers. An empty place between commas is a zero."""
        text = re.sub(rb",(?=[ \t]*,[ \t,]*[^\s,])", b",0", self.text)
        return Rows.parse(text.replace(b",", b" "), self.line)

    def lines(self) -> Iterator[list[str]]:
        """The words of each data line."""
        return filter(None, map(_words, as_label(self.text).split("\n")))


def blocks(path: Path) -> list[Block]:
    """The blocks of a file, with those of the files that it includes."""
    found: list[Block] = []
    files, size = 0, 0

    def add(source: Path) -> None:
        nonlocal files, size
        text = re.sub(rb"\n[ \t]*(?:\*\*|#)[^\n]*", b"\n", b"\n" + as_text(source.read_bytes()))
        files, size = files + 1, size + len(text)
        limited(files, "included files", _MOST_FILES)
        limited(size, "bytes", MOST_BYTES)
        before, *pieces = _KEYWORD.split(text)
        extend(before)
        line = before.count(b"\n")
        for heading, data in zip(pieces[::2], pieces[1::2], strict=True):
            line += 1 + heading.count(b"\n")
            block = _block(as_label(heading), line)
            if block.keyword != "INCLUDE":
                found.append(block)
            if block.keyword in _WITH_INPUT and "INPUT" in block.parameters:
                add(companion(path, block.parameters["INPUT"]))
            extend(data)
            line += data.count(b"\n")

    def extend(data: bytes) -> None:
        if found and data.strip():
            found[-1] = found[-1]._replace(text=found[-1].text + data)
        elif data.strip() and not data.lstrip().startswith((b"%", b"//")):
            raise RbvemError(f"it starts with {quoted(data.strip())}, and not with a keyword")

    add(path)
    return found


def _block(heading: str, line: int) -> Block:
    keyword, *rest = _words(heading) or [""]
    pairs = (word.partition("=") for word in rest)
    parameters = {"".join(key.split()).upper(): value.strip() for key, _, value in pairs}
    return Block("".join(keyword.split()).upper(), parameters, b"", line)


def _words(line: str) -> list[str]:
    words = (word.strip().replace('"', "") for word in re.findall(r'(?:"[^"]*"|[^,])+', line))
    return [word for word in words if word]
