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
    rb"(?i)\n[ \t]*\*((?:[^\n]*,[ \t]*\n"
    rb"(?=[ \t]*(?:[a-z][\w ]*=|gen(?:erate)?\b|internal\b|unsorted\b)))*[^\n]*)"
)
_WITH_INPUT = ("NODE", "ELEMENT", "NSET", "ELSET")
_OF_SETS = "GENERATE INSTANCE INTERNAL UNSORTED INPUT"
# The keywords that are read, and the parameters of each that are understood
PARAMETERS = {
    "NODE": "NSET SYSTEM INPUT",
    "ELEMENT": "TYPE ELSET INPUT",
    "NSET": f"NSET ELSET {_OF_SETS}",
    "ELSET": f"ELSET {_OF_SETS}",
    "SURFACE": "NAME TYPE INTERNAL COMBINE CROP",
    "SOLIDSECTION": "ELSET MATERIAL",
    "PART": "NAME",
    "INSTANCE": "NAME PART",
    "ASSEMBLY": "NAME",
    "INCLUDE": "INPUT",
}
# These make or move nodes and elements, so the mesh would be wrong without them.
GENERATORS = {"NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM", "IMPORT"}
_ENDS = "ENDPART", "ENDINSTANCE", "ENDASSEMBLY"


class Block(NamedTuple):
    """The keyword and the names of its parameters are in capitals, without spaces.

    Abaqus lets them be shortened. Those that are known here are spelled out.
    """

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

    def unknown(self) -> list[str]:
        """The parameters that are not understood, if the keyword is one that is read."""
        known = PARAMETERS[self.keyword].split() if self.keyword in PARAMETERS else self.parameters
        return [f"{name} of *{self.keyword}" for name in self.parameters if name not in known]

    def rows(self) -> Rows:
        """The data as numbers. An empty place between commas is a zero."""
        text = re.sub(rb",(?=[ \t]*,[ \t,]*[^\s,])", b",0", self.text)
        return Rows.parse(text.replace(b",", b" "), self.line)

    def lines(self) -> Iterator[list[str]]:
        """The words of each data line."""
        return filter(None, map(_words, as_label(self.text).split("\n")))


def blocks(path: Path) -> tuple[list[Block], list[str]]:
    """The blocks of a file and of those that it includes, and the parameters not understood."""
    found: list[Block] = []
    unknown: list[str] = []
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
            unknown.extend(block.unknown())
            if block.keyword != "INCLUDE":
                found.append(block)
            if block.keyword == "INCLUDE" or (
                block.keyword in _WITH_INPUT and "INPUT" in block.parameters
            ):
                add(companion(path, block.required("INPUT")))
            extend(data)
            line += data.count(b"\n")

    def extend(data: bytes) -> None:
        if found and data.strip():
            found[-1] = found[-1]._replace(text=found[-1].text + data)
        elif data.strip() and not data.lstrip().startswith((b"%", b"//")):
            raise RbvemError(f"it starts with {quoted(data.strip())}, and not with a keyword")

    add(path)
    return found, unknown


def _block(heading: str, line: int) -> Block:
    keyword, *rest = _words(heading) or [""]
    keyword = _spelled_out(keyword, [*PARAMETERS, *GENERATORS, *_ENDS])
    known = PARAMETERS.get(keyword, PARAMETERS["SOLIDSECTION"] * keyword.endswith("SECTION"))
    pairs = (word.partition("=") for word in rest)
    parameters = {_spelled_out(key, known.split()): value.strip() for key, _, value in pairs}
    return Block(keyword, parameters, b"", line)


def _spelled_out(word: str, known: list[str]) -> str:
    """`word` in capitals without spaces, or the only one of `known` that starts with that."""
    word = "".join(word.split()).upper()
    longer = [name for name in known if name.startswith(word)]
    return longer[0] if word and len(longer) == 1 else word


def _words(line: str) -> list[str]:
    words = (word.strip().replace('"', "") for word in re.findall(r'(?:"[^"]*"|[^,])+', line))
    return [word for word in words if word]
