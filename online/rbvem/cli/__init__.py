"""The command line."""

import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from rbvem_shared.errors import RbvemError, RbvemWarning

from .arguments import parse
from .terminal import UsageError, report


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return the exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name from a file may not fit the locale
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), _termination_as_exit():
            warnings.simplefilter("default", RbvemWarning)
            warnings.showwarning = lambda message, *_, **__: report("warning", message)
            options = parse(sys.argv[1:] if argv is None else list(argv))
            options.run(options)
            sys.stdout.flush()
            return 0
    except SystemExit as stop:  # after --help, or a signal
        return int(stop.code or 0)
    except UsageError as error:
        report("error", error)
        return 2
    except BrokenPipeError:  # as in `rbvem … | head`
        _drop_unwritten_output()
        return 141
    except (RbvemError, OSError) as error:
        report("error", error)
        _drop_unwritten_output()
        return 1
    except MemoryError:
        report("error", "there is not enough memory")
        return 1
    except KeyboardInterrupt:
        report("error", "interrupted")
        return 130
    except Exception as error:
        if os.environ.get("RBVEM_DEBUG"):
            raise
        report("internal error", f"{error!r}; set RBVEM_DEBUG=1 for a traceback")
        return 3


def _drop_unwritten_output() -> None:
    """If the standard output is closed or full, keep Python from complaining again at exit."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextmanager
def _termination_as_exit() -> Iterator[None]:
    """Let SIGTERM unwind the stack, which removes unfinished files."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before or signal.SIG_DFL)
