"""The .typ2 files of the FVCA5 benchmark and of HArDCore."""

from pathlib import Path

from .contents import Contents
from .tools.sections import one, points_and_cells, sections
from .tools.text import as_text, uncommented

_HEADING = (
    rb"(?i)\n[ \t]*(vertices|cells|control volumes|centers|centres|edges|all edges)\b[^\n\d]*"
)


def read(path: Path) -> Contents:
    found = list(sections(uncommented(as_text(path.read_bytes())), _HEADING))
    return points_and_cells(one(found, "vertices"), one(found, "cells", "control volumes"))
