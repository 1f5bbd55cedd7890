"""Progress on standard error: one line that changes on a terminal, whole lines in a batch log."""

import sys
import time
from datetime import timedelta

from rbvem.base.progress import ERASE

_SECONDS_BETWEEN_LINES = 20  # in a log: often enough to tell a stall, yet few lines in a day's run


class Progress:
    """Shows how many of `total` steps are done, and the time left. Silent without a `label`."""

    def __init__(self, label: str | None, total: int) -> None:
        self._label, self._total = label, total
        self._start, self._last = time.monotonic(), -float("inf")
        self._first: tuple[int, float] | None = None  # the first report's steps and time

    def reach(self, done: int) -> None:
        """Note that `done` steps, at least one, are finished."""
        if not self._label:
            return
        now = time.monotonic()
        line = f"{self._label}: {done}/{self._total}, {_clock(now - self._start)} spent"
        # The first snapshot compiles the forms and starts gmsh, so the pace is taken after it.
        steps, since = self._first = self._first or (done, now)
        if done > steps:
            line += f", about {_clock((now - since) * (self._total - done) / (done - steps))} left"
        if done < self._total and sys.stderr.isatty():
            print(f"{ERASE}{line}", end="", file=sys.stderr, flush=True)
        elif done == self._total or now - self._last > _SECONDS_BETWEEN_LINES:
            self._last = now
            say(line)


def _clock(seconds: float) -> timedelta:
    return timedelta(seconds=round(seconds))


def say(line: str) -> None:
    """Write one whole line to standard error, in one piece, so that ranks do not mix theirs."""
    sys.stderr.write(f"{ERASE * sys.stderr.isatty()}{line}\n")
    sys.stderr.flush()
