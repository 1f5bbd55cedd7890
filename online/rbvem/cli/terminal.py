"""Messages, on standard error."""

import re
import sys

from ..base.progress import ERASE

_FLAGS = {
    "repair=True": "--repair",
    "outside=np.nan": "--outside nan",
    "solver='amg'": "--solver amg",
    "solver='direct'": "--solver direct",
    "periodic=True": "--periodic file",
    "max_unknowns=": "--max-unknowns ",
    "accuracy=": "--accuracy ",
    "order=": "--order ",
    "u.certify()": "--certify",
    "make one a dict from parts to data": "give one a part, as in left:0",
}


class UsageError(Exception):
    """Options that make no sense, whatever the numbers in the files."""


def report(kind: str, message: object) -> None:
    """Print one line, in which the library's keywords are spelled as options."""
    line = re.sub(r"\s*[\x00-\x1f\x7f]+\s*", " ", str(message)).strip()
    for keyword, flag in _FLAGS.items():
        line = line.replace(keyword, flag)
    print(f"{ERASE * sys.stderr.isatty()}rbvem: {kind}: {line}", file=sys.stderr)
