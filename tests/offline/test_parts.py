"""The parts of the offline engine that need no dolfinx."""

import sys
from types import ModuleType

import numpy as np
import pytest
from scipy import sparse

from rbvem.geometry.validity import check_polygons
from rbvem_offline import sampling
from rbvem_offline.cli import main
from rbvem_offline.pod import Pod
from rbvem_offline.progress import Progress, say

ENGINE = ("dolfinx", "mpi4py", "petsc4py", "gmsh")


def test_streamed_pod_is_the_singular_value_decomposition():
    rng = np.random.default_rng(0)
    rows, weights = rng.normal(size=(900, 120)) * 0.8 ** np.arange(120), rng.uniform(1, 2, 120)
    pod = Pod(sparse.diags(weights**2), 10)
    for block in np.split(rows, 100):
        pod.add(block)
    modes, values = pod.modes()
    _, exact, vectors = np.linalg.svd(rows * weights)
    assert np.allclose(values, exact[:10], rtol=1e-8)
    assert np.allclose(np.abs((modes * weights) @ vectors[:10].T), np.eye(10), atol=1e-6)


@pytest.mark.parametrize("sampler", dict.fromkeys(sampling.RECIPES["joint"]))
@pytest.mark.parametrize("n", [4, 7, 14, 30])
def test_samplers_give_simple_counter_clockwise_polygons(sampler, n):
    rng = np.random.default_rng(0)
    polygons = np.array([sampler(n, rng) for _ in range(10)])
    assert polygons.shape == (10, n, 2)
    assert (check_polygons(polygons) > 0).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--vertices", "3-5"], "vertices must be from 4"),
        (["--vertices", "9-4"], "vertices must be like"),
        (["--modes", "61"], "modes must be an integer from 1 to 60"),
        (["--polygons", "0"], "polygons must be an integer"),
        (["--mesh-size", "nan"], "mesh_size must be from"),
        (["--layout", "paper", "--polygons", "10"], "60 modes need as many polygons"),
        (["--adapt-to", "1,2,2,1"], "adapt_to is not positive definite"),
        (["--from-mesh", "absent.vtu"], "absent.vtu"),
        ([], "apt-get install python3-dolfinx"),
    ],
)
def test_refusals_write_nothing(arguments, message, tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "dolfinx", None)
    assert main(["build", *arguments, "-o", str(tmp_path / "library")]) == 1
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("absent", ENGINE)
def test_the_package_that_is_missing_is_named(absent, tmp_path, capsys, monkeypatch):
    for name in ENGINE:
        monkeypatch.setitem(sys.modules, name, None if name == absent else ModuleType(name))
    assert main(["build", "-o", str(tmp_path)]) == 1
    message = capsys.readouterr().err
    assert f"needs {absent} " in message
    assert [name for name in ENGINE if name in message] == [absent]


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("import its_dependency", "No module named 'its_dependency'"),
        ("raise OSError('libGLU.so.1: cannot open')", "libGLU.so.1: cannot open"),
    ],
)
def test_a_broken_package_is_not_called_missing(code, cause, tmp_path, capsys, monkeypatch):
    for name in ENGINE:
        monkeypatch.setitem(sys.modules, name, ModuleType(name))
    monkeypatch.delitem(sys.modules, "gmsh")
    (tmp_path / "gmsh.py").write_text(code)
    monkeypatch.syspath_prepend(tmp_path)
    assert main(["build", "-o", str(tmp_path / "library")]) == 1
    assert capsys.readouterr().err.endswith(
        f"gmsh, which is installed but fails to load: {cause}\n"
    )


def test_progress_on_a_terminal_is_one_line_that_changes(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    progress = Progress("snapshots", 3)
    progress.reach(1)
    say("a polygon is replaced")
    progress.reach(2)
    progress.reach(3)
    written = capsys.readouterr().err
    assert "snapshots: 2/3" in written
    on_screen = [line.rpartition("\r\x1b[K")[2][:21] for line in written.split("\n")]
    assert on_screen == ["a polygon is replaced", "snapshots: 3/3, 0:00:", ""]


def test_report(tmp_path, capsys):
    assert main(["report", "paper", "--plot", str(tmp_path / "report.png")]) == 0
    output = capsys.readouterr().out
    assert "polygons=300, test_polygons=500, modes=3, mesh_size=0.01" in output
    assert output.count("median") == 11
    assert (tmp_path / "report.png").read_bytes().startswith(b"\x89PNG")


def test_the_time_left_ignores_the_slow_first_step(capsys, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("time.monotonic", iter([0, 100, 130]).__next__)
        progress = Progress("snapshots", 10)
        progress.reach(1)
        progress.reach(4)
    assert capsys.readouterr().err.splitlines() == [
        "snapshots: 1/10, 0:01:40 spent",
        "snapshots: 4/10, 0:02:10 spent, about 0:01:00 left",
    ]
