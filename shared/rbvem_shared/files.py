"""Files that appear whole or not at all, alone or several together.

A new file is written beside the old one under a hidden name, and then renamed over it. A rename
is atomic, so the name always leads to one whole file. As with a plain `open`, the file keeps its
permissions, a symbolic link is followed, and a file that may not be written is refused. Unlike
with `open`, the folder must be writable, and another hard link keeps the old content.
"""

import os
import shutil
import signal
import stat
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar, copy_context
from functools import wraps
from pathlib import Path
from typing import ParamSpec, TypeAlias

from .errors import RbvemError

PathLike: TypeAlias = str | os.PathLike[str]
Arguments = ParamSpec("Arguments")

# A hidden name repeats this many characters of the real one. Even at four bytes each, it then
# stays under the 255 bytes that file systems allow.
_LONGEST_STEM = 40
_waiting: ContextVar[list["_Replacement"] | None] = ContextVar("waiting", default=None)


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary file with the suffix of `path`, which becomes `path` if all goes well.

    Write it through a Python file's `write`. `ndarray.tofile`, `np.save` and Pillow write from C,
    and do not notice a disk that fills up during their last bytes.
    """
    waiting = _waiting.get()
    with _blaming(path):
        file = _Replacement(Path(path))
    try:
        with _blaming(path):
            file.create()
            yield file.temporary
            with open(file.temporary, "rb+") as written:
                os.fsync(written.fileno())
        if waiting is None:
            _commit([file])
        else:
            waiting.append(file)
    finally:
        if not waiting or waiting[-1] is not file:
            _discard([file])


def all_or_none(write: Callable[Arguments, None]) -> Callable[Arguments, None]:
    """Decorate a function, so that all it writes by `replacing` gets its names when it returns.

    If it fails, every old file stays. Called from another such function, it joins that one.
    """

    @wraps(write)
    def together(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> None:
        if _waiting.get() is not None:
            return write(*arguments, **keywords)
        files: list[_Replacement] = []
        context = copy_context()  # a copy, so that no interruption can leave the variable set
        context.run(_waiting.set, files)
        try:
            context.run(write, *arguments, **keywords)
            _commit(files)
        finally:
            _discard(files)

    return together


def check_writable(path: PathLike) -> None:
    """Raise now the error that `replacing(path)` would begin with."""
    with _blaming(path):
        file = _Replacement(Path(path))
        try:
            file.create()
        finally:
            _discard([file])


class _Replacement:
    """A file's new content, on its way to `path`."""

    def __init__(self, path: Path) -> None:
        self.path, self.target = path, Path(os.path.realpath(path))
        self.old: os.stat_result | None = None
        with suppress(FileNotFoundError):
            self.old = os.stat(path)
        self.stream = self.old and _stream(path, self.old)
        folder = Path(tempfile.gettempdir()) if self.stream else self.target.parent
        hidden = f".{path.stem[:_LONGEST_STEM]}.{os.urandom(4).hex()}"
        self.temporary = folder / f"{hidden}.part{path.suffix}"
        self.backup = folder / f"{hidden}.old{path.suffix}"

    def create(self) -> None:
        """Make the temporary file, with the old one's permissions before it holds anything."""
        self.temporary.touch(0o600 if self.old else 0o666, exist_ok=False)
        if self.old is None or self.stream:
            return
        os.close(os.open(self.target, os.O_WRONLY))  # fails for a folder or a read-only file
        # Only root may give a file away, and some file systems have neither owners nor modes.
        for owner, group in [(-1, self.old.st_gid), (self.old.st_uid, -1)]:
            with suppress(OSError, AttributeError):
                os.chown(self.temporary, owner, group)
        with suppress(OSError):
            shutil.copystat(self.target, self.temporary)

    def send(self, stream: Path | int) -> None:
        """Copy the content into a device or a pipe, after what has been printed."""
        if sys.stdout:
            sys.stdout.flush()
        with (
            open(self.temporary, "rb") as source,
            open(stream, "wb", closefd=isinstance(stream, Path)) as sink,
        ):
            shutil.copyfileobj(source, sink)

    def back_up(self) -> None:
        """Give the old file a second name, from which `undo` can bring it back."""
        if self.old:
            try:
                os.link(self.target, self.backup)
            except OSError:  # FAT and some network drives have no hard links
                os.replace(self.target, self.backup)

    def undo(self) -> None:
        """Bring back what was at the target, however far its replacement had got."""
        if self.backup.exists():
            os.replace(self.backup, self.target)
            self.backup.unlink(missing_ok=True)  # renaming a file onto itself leaves both names
        elif not self.old and not self.temporary.exists():
            self.target.unlink(missing_ok=True)


def _stream(path: Path, status: os.stat_result) -> Path | int | None:
    """What to open if `path` cannot be replaced, but only written into: a device or a pipe.

    A link to /dev/stdout or /dev/stderr is one too, even if the shell has sent that to a file.
    """
    for descriptor in (1, 2) if path.is_symlink() else ():
        with suppress(OSError):
            if os.path.samestat(status, os.fstat(descriptor)):
                return descriptor
    return None if stat.S_ISREG(status.st_mode) or stat.S_ISDIR(status.st_mode) else path


def _commit(files: list[_Replacement]) -> None:
    """Give all the files their names, or none."""
    for file in files:  # Streams go first: they fail most easily, and may wait for a reader.
        if file.stream:
            with _blaming(file.path):
                file.send(file.stream)
    files = [file for file in files if not file.stream]
    with _signals_delayed():
        try:
            for file in files:
                with _blaming(file.path):
                    if len(files) > 1:
                        file.back_up()
                    os.replace(file.temporary, file.target)
        except BaseException:
            _undo(files)
            raise
        _remove([file.backup for file in files])


def _undo(files: list[_Replacement]) -> None:
    """Bring back every old file that can be, and say where the others are."""
    stranded = []
    for file in reversed(files):
        try:
            file.undo()
        except OSError:
            stranded.append(f"{file.path} (kept as {file.backup})" if file.old else f"{file.path}")
    if stranded:
        raise RbvemError(f"writing failed, and could not be undone for {', '.join(stranded)}")


def _discard(files: list[_Replacement]) -> None:
    with _signals_delayed():
        _remove([file.temporary for file in files])


def _remove(paths: list[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()


@contextmanager
def _signals_delayed() -> Iterator[None]:
    """Let Ctrl-C, and a SIGTERM that Python handles, take effect only after the block."""
    arrived: list[int] = []
    try:
        with ExitStack() as restore:
            if threading.current_thread() is threading.main_thread():  # the one that gets signals
                for number in (signal.SIGINT, signal.SIGTERM):
                    if callable(handler := signal.getsignal(number)):
                        restore.callback(signal.signal, number, handler)
                        signal.signal(number, lambda number, _: arrived.append(number))
            yield
    finally:
        for pending in dict.fromkeys(arrived):
            signal.raise_signal(pending)


@contextmanager
def _blaming(path: PathLike) -> Iterator[None]:
    """Report the system's errors under the name that the user gave."""
    try:
        yield
    except OSError as error:
        raise RbvemError(f"cannot write {path}: {error.strerror or error}") from error
