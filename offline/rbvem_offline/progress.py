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

    def reach(self, done: int) -> None:
        """Note that `done` steps, at least one, are finished."""
        if not self._label:
            return
        now = time.monotonic()
        spent = now - self._start
        left = spent * (self._total - done) / done
        line = (
            f"{self._label}: {done}/{self._total}, {timedelta(seconds=round(spent))} spent, "
            f"about {timedelta(seconds=round(left))} left"
        )
        if done < self._total and sys.stderr.isatty():
            print(f"{ERASE}{line}", end="", file=sys.stderr, flush=True)
        elif done == self._total or now - self._last > _SECONDS_BETWEEN_LINES:
            self._last = now
            say(line)


def say(line: str) -> None:
    """Write one whole line to standard error, in one piece, so that ranks do not mix theirs."""
    sys.stderr.write(f"{ERASE * sys.stderr.isatty()}{line}\n")
    sys.stderr.flush()
