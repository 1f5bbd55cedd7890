"""Messages and progress, on standard error."""

import re
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_ERASE = "\r\x1b[K"
_FLAGS = {
    "repair=True": "--repair",
    "outside=np.nan": "--outside nan",
    "solver='amg'": "--solver amg",
    "make one a dict from parts to data": "give one a part, as in left:0",
}


def report(kind: str, message: object) -> None:
    """Print one line, in which the library's keywords are spelled as options."""
    line = re.sub(r"\s*[\x00-\x1f\x7f]+\s*", " ", str(message)).strip()
    for keyword, flag in _FLAGS.items():
        line = line.replace(keyword, flag)
    print(f"{_ERASE * sys.stderr.isatty()}rbvem: {kind}: {line}", file=sys.stderr)


@contextmanager
def stage(label: str) -> Iterator[None]:
    """On a terminal, show `label` and the time so far while the work takes over a second."""
    if not sys.stderr.isatty():
        yield
        return
    done, start = threading.Event(), time.monotonic()

    def tick() -> None:
        while not done.wait(1):
            seconds = time.monotonic() - start
            print(f"{_ERASE}{label}: {seconds:.0f} s", end="", file=sys.stderr, flush=True)
        print(_ERASE, end="", file=sys.stderr, flush=True)

    ticker = threading.Thread(target=tick, daemon=True)
    ticker.start()
    try:
        yield
    finally:
        done.set()
        ticker.join()
