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
# A keyword that starts a word, unless a slash or an extension follows: order=2/mesh.vtu is a file.
_NOT_IN_A_PATH = r"(?<![\w/\\.-]){}(?!\S*(?:[/\\]|\.[A-Za-z]))"


class UsageError(Exception):
    """Options that make no sense, whatever the numbers in the files."""


def report(kind: str, message: object) -> None:
    """Print one line, in which the library's keywords are spelled as options."""
    line = re.sub(r"\s*[\x00-\x1f\x7f]+\s*", " ", str(message)).strip()
    for keyword, flag in _FLAGS.items():
        line = re.sub(_NOT_IN_A_PATH.format(re.escape(keyword)), flag, line)
    print(f"{ERASE * sys.stderr.isatty()}rbvem: {kind}: {line}", file=sys.stderr)
