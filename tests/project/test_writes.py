"""Every kind of write, stopped at every file operation in turn, leaves the old files or the new."""

import builtins
import errno
import io
import itertools
import os
import re
import shlex
import shutil
import signal
import stat
import subprocess
import sys
import tempfile
import threading
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import rbvem
import solid_files
from rbvem import cli
from rbvem.cli import meshing, outputs, results
from rbvem.drawing.canvas import save_figure
from rbvem_offline.workspace import Workspace
from rbvem_shared.files import replacing
from rbvem_shared.library import Entry, write_entry

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and permissions")
SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])


# Each kind writes into the current folder, and what it writes depends on `k`: 1 is old, 2 is new.
@cache
def mesh(k):
    return rbvem.Mesh(k * SQUARE, [[0, 1, 2], [0, 2, 3]])


@cache
def solid_mesh(k):
    return rbvem.Mesh(k * solid_files.POINTS, solid_files.CELLS)


@cache
def function(k):
    return rbvem.Space(mesh(k)).interpolate(k)


@cache
def series(k):
    return rbvem.evolve(mesh(k), np.arange(k + 1), initial=k, neumann=0)  # the new one is longer


@cache
def displacement(k):
    solid = {"young": 1, "poisson": 0, "plane": "stress"}
    return rbvem.elasticity.solve(mesh(k), displacement=(k, 0), **solid)


def command(line):
    def run(k):
        if code := cli.main(shlex.split(line.format(k=k))):
            assert code == 1
            raise rbvem.RbvemError

    return run


def outputs_of(line):
    """The writing that ends a command, without the work before it, and with a quick picture."""

    @cache
    def writers(k):
        kept = {}
        with pytest.MonkeyPatch.context() as patch:
            for module in (results, meshing):
                patch.setattr(module, "write_outputs", kept.update)
            command(line)(k)
        figure = SimpleNamespace(savefig=lambda file, format: file.write(b"picture %d" % k))
        return kept | {Path("u.jpg"): lambda path: save_figure(figure, path)}

    return lambda k: outputs.write_outputs(writers(k))


def library(k):
    workspace = Workspace(Path())
    workspace.folder = Path("../unfinished")  # what a failure leaves there is for resuming
    workspace.folder.mkdir(exist_ok=True)
    entry = Entry(*[np.full(3, k)] * 6)
    workspace.publish({"entries": {n: write_entry(workspace.folder, int(n), entry) for n in "45"}})


def snapshot(k):
    workspace = Workspace(Path())
    workspace.folder = Path()
    workspace.save((4, "train", 0), {"fields": np.full(50, k)})


COMMANDS = {
    "rbvem mesh": "mesh --cells {k} --lloyd 0 --seed 0 -o m.vtu -o m.obj",
    "rbvem solve": "solve ../mesh.off --dirichlet {k} -o u.vtu -o u.csv -o u.npy",
    "rbvem evolve": "evolve ../mesh.off --initial {k} --end 1 --steps {k} -o u.pvd -o u.txt",
}
CALLS = {
    "mesh.vtu": lambda k: mesh(k).write("mesh.vtu"),
    "mesh.mat": lambda k: mesh(k).write("mesh.mat"),
    "mesh.obj": lambda k: mesh(k).write("mesh.obj"),
    "mesh.off": lambda k: mesh(k).write("mesh.off"),
    "solid.vtu": lambda k: solid_mesh(k).write("solid.vtu"),
    "solid.mat": lambda k: solid_mesh(k).write("solid.mat"),
    "function": lambda k: function(k).write("u.vtu"),
    "series": lambda k: series(k).write("u.pvd"),
    "displacement": lambda k: displacement(k).write("d.vtu"),
    "library": library,
    "snapshot": snapshot,
}
WRITES = CALLS | {name: outputs_of(line) for name, line in COMMANDS.items()}
WHOLE = CALLS | {name: command(line) for name, line in COMMANDS.items()}
# The usual writers of these two miss a full disk. Each goes alone, or a larger file would fail.
WHOLE["table"] = command("solve ../mesh.off --dirichlet {k} -o u.npy")
WHOLE["picture"] = command("mesh --cells {k} --lloyd 0 --seed 0 --plot m.jpg")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    mesh(1).write(tmp_path / "mesh.off")
    (tmp_path / "out").mkdir()
    monkeypatch.chdir(tmp_path / "out")
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)  # spares thousands of waits


def contents(hidden=True):
    """The folder's files, less the time of day that .mat files and snapshots record."""
    found = {}
    for path in Path().iterdir():
        if path.name == "4-train-0.npz":
            with np.load(path) as arrays:
                found[path.name] = arrays["fields"].tobytes()
        elif hidden or not path.name.startswith("."):
            found[path.name] = path.read_bytes()[116 * (path.suffix == ".mat") :]
    return found


def old_and_new(write):
    """The folder's contents after each write, and a function that brings back the old ones."""
    write(1)
    old = contents()
    shutil.copytree(".", "../old")
    write(2)
    new = contents()
    assert old and new != old

    def reset():
        for path in Path().iterdir():
            path.unlink()
        shutil.copytree("../old", ".", dirs_exist_ok=True)

    reset()
    return old, new, reset


@contextmanager
def file_operations(through):
    """Send every file operation through the function `through(name, operation)`."""

    def watched(name, real):
        return lambda *given, **named: through(name, lambda: real(*given, **named))

    names = ["open", "fsync", "chown", "chmod", "utime", "link", "replace", "rename", "unlink"]
    with pytest.MonkeyPatch.context() as patch:
        for module, name in [(builtins, "open"), (io, "open"), *((os, name) for name in names)]:
            patch.setattr(module, name, watched(name, getattr(module, name)))
        yield


@pytest.fixture(autouse=True)
def interruptible():
    """A shell starts its background jobs with Ctrl-C ignored, as .ci/run starts this one."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def ctrl_c(operation):
    """A real signal, just after the operation."""
    try:
        return operation()
    finally:
        signal.raise_signal(signal.SIGINT)


def exception(operation):
    """An interruption that cannot be delayed, just after the operation."""
    try:
        operation()
    finally:
        raise KeyboardInterrupt


def full_disk(operation):
    raise OSError(errno.ENOSPC, "No space left on device")


def stop_at_every_operation(write, fault):
    old, new, reset = old_and_new(write)
    outcomes = set()
    for step in itertools.count():
        names, error = [], None

        def through(name, operation, names=names, step=step):
            names.append(name)
            return fault(operation) if len(names) == step + 1 else operation()

        try:
            with file_operations(through):
                write(2)
        except (KeyboardInterrupt, rbvem.RbvemError, OSError) as caught:
            error = caught
        if len(names) <= step:
            break
        # Only a fault in the tidying itself may leave a hidden file.
        found = contents(hidden=fault is ctrl_c or names[step] != "unlink")
        if write is library and found.items() >= new.items():
            found = new  # the old library's files are removed after the switch
        assert found == new or (error and found == old), (step, names)
        assert isinstance(error, KeyboardInterrupt) == (fault is not full_disk), (step, names)
        outcomes.add(found == new)
        reset()
    assert error is None
    assert contents() == new
    assert outcomes == {False, True}


@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.parametrize("fault", [ctrl_c, exception, full_disk])
@pytest.mark.parametrize("kind", WRITES)
def test_a_write_stopped_at_any_operation_leaves_the_old_files_or_the_new(kind, fault):
    stop_at_every_operation(WRITES[kind], fault)


@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.parametrize("fault", [ctrl_c, exception, full_disk])
def test_the_same_without_hard_links(fault, monkeypatch):
    monkeypatch.setattr(os, "link", lambda *_: full_disk(None))
    stop_at_every_operation(WRITES["series"], fault)


@pytest.mark.parametrize("kind", WRITES)
def test_a_kill_at_any_moment_would_leave_each_file_whole(kind):
    old, new, _ = old_and_new(WRITES[kind])
    moments, looking = [], []

    def through(name, operation):
        if not looking:
            looking.append(True)
            moments.append(contents(hidden=False))
            looking.clear()
        return operation()

    with file_operations(through):
        WRITES[kind](2)
    assert moments[0] == old
    for found in moments:
        assert found.items() <= old.items() | new.items()
        assert found.keys() >= old.keys() or found.items() >= new.items()


@pytest.mark.parametrize("kind", WHOLE)
def test_a_disk_that_fills_up_at_a_files_last_byte(kind, capsys):
    resource = pytest.importorskip("resource")
    old, _, reset = old_and_new(WHOLE[kind])
    WHOLE[kind](2)
    sizes = {path.stat().st_size for path in Path().iterdir()}
    reset()
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    for size in sizes:
        resource.setrlimit(resource.RLIMIT_FSIZE, (size - 1, before[1]))
        try:
            with pytest.raises(rbvem.RbvemError):
                WHOLE[kind](2)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)
        assert contents() == old


def test_a_failed_undo_says_where_the_old_file_is(monkeypatch):
    series(1).write("u.pvd")
    old, replace, calls = contents(), os.replace, itertools.count()
    monkeypatch.setattr(os, "replace", lambda *a: full_disk(None) if next(calls) else replace(*a))
    with pytest.raises(rbvem.RbvemError, match=r"u_0000.vtu \(kept as") as caught:
        series(2).write("u.pvd")
    kept = re.search(r"u_0000.vtu \(kept as (.*?)\)", str(caught.value))[1]
    assert Path(kept).read_bytes() == old["u_0000.vtu"]


@pytest.mark.parametrize("kind", sorted(WRITES.keys() - {"library"}))
def test_modes_owners_and_links_stay(kind):
    old, new, _ = old_and_new(WRITES[kind])
    owner = (1234, 5678) if os.geteuid() == 0 else (os.geteuid(), os.getegid())
    for name in old:
        os.remove(name)
        os.symlink(f"../old/{name}", name)
        os.chown(name, *owner)
        os.chmod(name, 0o640)
        os.utime(name, (0, 0))
    WRITES[kind](2)
    assert contents() == new
    assert sorted(os.listdir("../old")) == sorted(old)
    for name in old:
        status = os.stat(name)
        assert os.path.islink(name)
        assert (stat.S_IMODE(status.st_mode), status.st_uid, status.st_gid) == (0o640, *owner)
        assert status.st_mtime > 0


def test_a_new_file_is_like_any_other_and_a_private_one_is_never_exposed():
    Path("plain").touch()
    os.symlink("target.off", "dangling.off")
    longest = "é" * 125 + ".off"
    for name in ("dangling.off", longest):
        mesh(1).write(name)
    assert os.stat("target.off").st_mode == os.stat(longest).st_mode == os.stat("plain").st_mode
    os.chmod("plain", 0o600)
    with replacing("plain") as temporary:
        assert stat.S_IMODE(temporary.stat().st_mode) == 0o600


@pytest.mark.parametrize("kind", ["series", "rbvem solve"])
def test_a_read_only_file_is_refused(kind, capsys):
    old, _, _ = old_and_new(WHOLE[kind])
    os.chmod(".", 0o777)
    for name in old:
        os.chmod(name, 0o444 if name in ("u.pvd", "u.npy") else 0o666)
    root = os.geteuid() == 0
    if root:  # who may write anything, so become another user in a folder that all may reach
        shared = tempfile.mkdtemp()
        os.chdir(shutil.copytree("..", shared, dirs_exist_ok=True) + "/out")
        os.chmod(shared, 0o755)
        os.seteuid(1234)
    try:
        with pytest.raises(rbvem.RbvemError) as caught:
            WHOLE[kind](2)
        assert contents() == old
    finally:
        if root:
            os.seteuid(0)
            shutil.rmtree(shared)
    assert re.search(
        r"write u\.(pvd|npy): Permission denied", f"{caught.value}{capsys.readouterr()}"
    )


def test_a_pipe_is_written_into():
    solve, received = command("solve ../mesh.off --dirichlet 1 -o u.csv"), []
    solve(1)
    table = Path("u.csv").read_bytes()
    os.remove("u.csv")
    os.mkfifo("u.csv")
    read = threading.Thread(target=lambda: received.append(Path("u.csv").read_bytes()), daemon=True)
    read.start()
    solve(1)
    read.join(60)
    assert received == [table]
    assert os.listdir() == ["u.csv"]
    assert Path("u.csv").is_fifo()


@pytest.mark.skipif(not os.path.exists("/dev/stdout"), reason="needs /dev/stdout")
def test_a_link_to_the_standard_output_prints(capfd):
    os.symlink("/dev/stdout", "out.off")
    print("before")
    mesh(1).write("out.off")
    print("after")
    assert capfd.readouterr().out == f"before\n{Path('../mesh.off').read_text()}after\n"


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_standard_output_is_one_error():
    line = [sys.executable, "-m", "rbvem", "check", "../mesh.off"]
    buffered = os.environ | {"PYTHONUNBUFFERED": ""}
    with open("/dev/full", "w") as full:
        done = subprocess.run(line, stdout=full, stderr=subprocess.PIPE, text=True, env=buffered)
    assert done.returncode == 1
    assert re.fullmatch("rbvem: error: .*No space left on device\n", done.stderr)


def test_what_the_commands_say_of_their_files_and_results(capsys, monkeypatch):
    assert cli.main(["check", "order=2/accuracy=1.off"]) == 1
    assert "order=2/accuracy=1.off" in capsys.readouterr().err
    assert cli.main(["solve", "../mesh.off", "--dirichlet", "1e5+x/8"]) == 0
    assert "from 100000 to 100000.125 " in capsys.readouterr().out
    figures = []
    monkeypatch.setattr(outputs, "save_figure", lambda figure, *_, **__: figures.append(figure))
    solid = "--young 1 --poisson 0 --plane stress --displacement x,0 --scale 3 --plot d.png"
    assert cli.main(["elasticity", "../mesh.off", *solid.split()]) == 0
    assert figures[0].axes[0].get_title() == "mesh.off\nvon Mises stress, deformed × 3"
