"""Progress on a terminal's standard error."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

ERASE = "\r\x1b[K"
_labels: list[list[str]] = []  # of the stages under way: only the innermost is shown


@contextmanager
def stage(label: str) -> Iterator[Callable[[str], None]]:
    """On a terminal, show `label` and the time so far while the work takes over a second.

    It yields a function that changes the label.
    """
    own = [label]

    def relabel(text: str) -> None:
        own[0] = text

    if sys.stderr is None or not sys.stderr.isatty():
        yield relabel
        return
    done, start = threading.Event(), time.monotonic()

    def tick() -> None:
        shown = False
        while not done.wait(1):
            if _labels[-1] is own:
                seconds, shown = time.monotonic() - start, True
                print(f"{ERASE}{own[0]}: {seconds:.0f} s", end="", file=sys.stderr, flush=True)
        print(ERASE * shown, end="", file=sys.stderr, flush=True)

    _labels.append(own)
    ticker = threading.Thread(target=tick, daemon=True)
    ticker.start()
    try:
        yield relabel
    finally:
        done.set()
        ticker.join()
        _labels[:] = [other for other in _labels if other is not own]
