"""Progress on standard error: a bar on a terminal, whole lines in a batch log."""

import sys
import time
from datetime import timedelta

from tqdm import tqdm

_SECONDS_BETWEEN_LINES = 20


class Progress:
    """Shows how many of `total` steps are done, and the time left. Silent without a `label`."""

    def __init__(self, label: str | None, total: int) -> None:
        self._label, self._total = label, total
        self._start, self._last = time.monotonic(), -float("inf")
        self._bar = tqdm(desc=label, total=total) if label and sys.stderr.isatty() else None

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def reach(self, done: int) -> None:
        """Note that `done` steps, at least one, are finished."""
        now = time.monotonic()
        if self._bar is not None:
            self._bar.update(done - self._bar.n)
        elif self._label and (done == self._total or now - self._last > _SECONDS_BETWEEN_LINES):
            self._last, spent = now, now - self._start
            left = timedelta(seconds=round(spent * (self._total - done) / done))
            say(
                f"{self._label}: {done}/{self._total}, "
                f"{timedelta(seconds=round(spent))} spent, about {left} left"
            )


def say(line: str) -> None:
    """Write one whole line to standard error, at once."""
    tqdm.write(line, file=sys.stderr)
    sys.stderr.flush()
