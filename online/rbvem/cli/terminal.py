"""Messages, on standard error."""

import re
import sys

from ..algebra import SOLVERS
from ..base.progress import ERASE
from ..element.matrices import LOADS, STABILIZATIONS

# Phrases in the library's messages, and what they are on the command line.
_FLAGS = {
    "repair=True": "--repair",
    "curved=True": "--curved",
    "enriched=True": "--enriched",
    "outside=np.nan": "--outside nan",
    "outside='nearest'": "--outside nearest",
    **{f"solver={name!r}": f"--solver {name}" for name in SOLVERS},
    **{f"stabilization={name!r}": f"--stabilization {name}" for name in STABILIZATIONS},
    **{f"load={name!r}": f"--load {name}" for name in LOADS},
    "periodic=True": "--periodic file",
    "periodic=[('left', 'right')]": "--periodic left:right",
    "max_unknowns=": "--max-unknowns ",
    "accuracy=": "--accuracy ",
    "order=": "--order ",
    "modes=": "--modes ",
    "tol=": "--tol ",
    "library=": "--library ",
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
