"""The offline engine, with the real dolfinx, under mpirun."""

import json
import time

import numpy as np
import pytest

import engine
import rbvem
from engine import MAIN, needs_engine, run, start
from reference import cell_errors, valtr_polygons
from samples import SKEW, dented

pytestmark = needs_engine

SMALL = ["--vertices", "4-5", "--polygons", 20, "--test-polygons", 4, "--modes", 2]
SMALL += ["--mesh-size", 0.08]


def matrices(library):
    polygons = (valtr_polygons(n, 5, seed=0) for n in (4, 5))
    return np.concatenate(
        [rbvem.element_stiffness(p, SKEW, library=library).ravel() for p in polygons]
    )


def files(directory):
    return {path.name: path.read_bytes() for path in directory.iterdir() if path.is_file()}


def manifest(directory):
    return json.loads((directory / "manifest.json").read_text())


@pytest.fixture(scope="module")
def kept_forms(tmp_path_factory):
    """Code that lets each rank keep its compiled forms for later builds.

    A build compiles them in a new folder, which takes longer than the rest of a small one.
    """
    return f"""
from mpi4py import MPI
from rbvem_offline import fenics
forms = {str(tmp_path_factory.mktemp("forms"))!r} + f"/{{MPI.COMM_WORLD.rank}}"
def kept(function, cache, *arguments, real=fenics._compile):
    return real(function, forms, *arguments)
fenics._compile = kept
"""


@pytest.fixture(scope="module")
def offline(kept_forms):
    """`engine.offline`, with the forms kept."""

    def command(*arguments, before="", **options):
        return engine.offline(*arguments, before=kept_forms + before, **options)

    return command


@pytest.fixture(scope="module")
def small(offline, tmp_path_factory):
    directory = tmp_path_factory.mktemp("small")
    offline(1, "build", *SMALL, "-o", directory)
    return directory


@pytest.mark.parametrize(
    ("size", "count"),
    [(["--mesh-size", 0.03], 200), pytest.param([], 500, marks=pytest.mark.long)],
    ids=["coarse", "default"],
)
def test_sixty_modes_in_the_papers_layout(size, count, offline, tmp_path):
    options = ["--layout", "paper", "--vertices", 6, "--test-polygons", 100, *size]
    output, log = offline(2, "build", *options, "-o", tmp_path)
    polygons = valtr_polygons(6, count, seed=5)
    stored = manifest(tmp_path)["entries"]["6"]["errors"]
    for modes, target, k in ((1, 0.7, 0), (60, 0.1, -1)):
        found = rbvem.element_stiffness(polygons, modes=modes, library=tmp_path)
        median = np.median(cell_errors(found, polygons))
        assert median < target
        assert stored["median"][k] == pytest.approx(median, rel=0.25)
        assert f"{stored['median'][k]:.3f}" in output
    assert log.count("snapshots: 400/400") == 1
    assert "left" in log
    assert "\r" not in log


@pytest.mark.parametrize("ranks", [2, 3])
def test_ranks_do_not_change_the_library(ranks, small, tmp_path):
    """These ranks compile their own forms, all at once, as a user's do."""
    engine.offline(ranks, "build", *SMALL, "-o", tmp_path)
    assert np.abs(matrices(tmp_path) - matrices(small)).max() < 1e-8
    assert not (tmp_path / "rbvem-unfinished").exists()


def test_more_ranks_than_polygons(offline, tmp_path):
    options = ["--layout", "paper", "--vertices", 5, "--polygons", 1, "--test-polygons", 1]
    for ranks in (1, 3):
        offline(ranks, "build", *options, "--modes", 1, "-o", tmp_path / str(ranks))
    assert np.abs(matrices(tmp_path / "1") - matrices(tmp_path / "3")).max() < 1e-8


def test_without_tqdm_and_with_a_complex_petsc(small, offline, tmp_path):
    """conda's FEniCSx has no tqdm. A real PETSc is made to return what a complex one does."""
    before = """
import sys
sys.modules["tqdm"] = None
from rbvem_offline import fenics

class Vec(fenics.PETSc.Vec):
    array_r = property(lambda self: self.getArray(readonly=True) + 0j)

class Mat(fenics.PETSc.Mat):
    def createVecs(self):
        return [Vec().createSeq(self.size[0], comm=self.comm) for _ in range(2)]

def assemble(form, real=fenics.dolfinx.fem.petsc.assemble_matrix):
    matrix = real(form)
    matrix.assemble()
    return Mat().createAIJ(matrix.size, csr=matrix.getValuesCSR(), comm=matrix.comm)

fenics.dolfinx.fem.petsc.assemble_matrix = assemble
"""
    _, log = offline(0, "build", *SMALL, "-o", tmp_path, before=before)
    assert "warning" not in log.lower()
    assert np.abs(matrices(tmp_path) - matrices(small)).max() < 1e-8


def after_saving(count, action):
    """Code that makes a rank do `action` when it comes to save its snapshot number `count`."""
    return f"""
import itertools, time, numpy
from mpi4py import MPI
calls, savez = itertools.count(), numpy.savez
def faulty(path, **arrays):
    if next(calls) == {count} and MPI.COMM_WORLD.rank == MPI.COMM_WORLD.size - 1:
        path.write_bytes(b"half")
        {action}
    savez(path, **arrays)
numpy.savez = faulty
"""


def test_a_killed_run_is_guarded_and_resumes(small, kept_forms, offline, tmp_path):
    stalling = kept_forms + after_saving(20, "time.sleep(300)") + MAIN
    with start(0, stalling, "build", *SMALL, "-o", tmp_path) as job:
        try:
            while len(list(tmp_path.glob("*/[45]-*.npz"))) < 20:
                assert job.poll() is None
                time.sleep(0.1)
            _, log = offline(2, "build", *SMALL, "-o", tmp_path, succeeds=False)
            assert "another build is running" in log
        finally:
            job.kill()
    with pytest.raises(rbvem.LibraryError, match="is missing"):
        matrices(tmp_path)
    _, log = offline(0, "build", *SMALL, "--seed", 1, "-o", tmp_path, succeeds=False)
    assert "other settings (seed=0)" in log
    _, log = offline(2, "build", *SMALL, "-o", tmp_path)
    assert "resuming: 20 of 48" in log
    assert np.abs(matrices(tmp_path) - matrices(small)).max() < 1e-8


def test_a_full_disk_on_one_rank_ends_all_and_spares_the_old_library(small, offline, tmp_path):
    offline(0, "build", *SMALL, "--seed", 1, "-o", tmp_path)
    old = files(tmp_path)
    _, log = offline(0, "build", *SMALL, "-o", tmp_path, succeeds=False)
    assert "holds a library already" in log
    arguments = ["build", *SMALL, "--overwrite", "-o", tmp_path]
    full = after_saving(5, "raise OSError(28, 'No space left on device')")
    _, log = offline(2, *arguments, before=full, succeeds=False)
    assert log.count("error: rank 1: cannot write") == 1
    assert "No space left on device" in log
    assert "Traceback" not in log
    assert files(tmp_path) == old
    offline(2, *arguments)
    assert files(tmp_path).keys() == files(small).keys()
    assert np.abs(matrices(tmp_path) - matrices(small)).max() < 1e-8


def crossed(condition):
    """Code that hands gmsh a self-intersecting polygon whenever `condition` holds."""
    return f"""
from rbvem_offline import meshing
from rbvem_offline.settings import Population
meshing.SECONDS = 1  # some versions of gmsh never give up on it
draw = Population.draw
def bad(self, n, purpose, index, attempt):
    polygon, weight = draw(self, n, purpose, index, attempt)
    return polygon[[1, 0, *range(2, n)]] if purpose == "test" and {condition} else polygon, weight
Population.draw = bad
"""


def test_a_polygon_that_fails_is_replaced(offline, tmp_path):
    _, log = offline(2, "build", *SMALL, "-o", tmp_path, before=crossed("index + attempt == 0"))
    assert "5-gon 0 (test) failed and is replaced" in log
    assert manifest(tmp_path)["entries"]["5"]["replaced"] == 1


def test_gmsh_may_crash_or_run_on():
    code = """
import signal
from rbvem_offline import meshing
from rbvem_shared.fan import regular_polygon
mesher, square = meshing.Mesher(), regular_polygon(4)
def attempt(size):
    try:
        print(len(mesher.triangulate(square, size, False)[1]) > 4)
    except ArithmeticError as error:
        print(error)
attempt(0.5)
mesher._child.send_signal(signal.SIGABRT)
attempt(0.5)
meshing.SECONDS = 0.05
attempt(0.01)
meshing.SECONDS = 60
attempt(0.5)
"""
    assert run(0, code)[0] == "True\ngmsh crashed with code -6\ngmsh took too long\nTrue\n"


def test_endless_failures_end_the_run(offline, tmp_path):
    _, log = offline(2, "build", *SMALL, "-o", tmp_path, before=crossed("n == 5"), succeeds=False)
    assert "10 5-gons in a row failed" in log


@pytest.mark.parametrize("tensor", [None, np.diag([1, 1e-2])], ids=["harmonic", "stretched"])
def test_training_on_a_mesh_beats_the_shipped_library(tensor, offline, tmp_path):
    mesh = dented(12, noise=0.04)
    rbvem.Mesh(mesh.points, mesh.cells[:72]).write(tmp_path / "half.vtu")
    extra = [] if tensor is None else ["--adapt-to", "1,0,0,1e-2"]
    options = ["--from-mesh", tmp_path / "half.vtu", "--modes", 2, *extra]
    offline(2, "build", *options, "-o", tmp_path / "own")
    polygons, medians = mesh.points[np.array(mesh.cells[72:])], []
    for library in (tmp_path / "own", "joint"):
        if tensor is None:
            errors = cell_errors(rbvem.element_stiffness(polygons, library=library), polygons)
        else:
            found = rbvem.element_stiffness(polygons, tensor, adapt_to=tensor, library=library)
            errors = cell_errors(10 * found, polygons * [1, 10])
        medians.append(np.median(errors))
    assert medians[0] < 0.7 * medians[1]


@pytest.mark.parametrize("layout", ["joint", "paper"])
def test_python_call_with_one_shape_of_many_vertices(layout, kept_forms, tmp_path):
    code = """
import sys, numpy as np, rbvem, rbvem_offline
z = np.exp(2j * np.pi * np.arange(18) / 18) * np.tile([1, 0.7], 9)
mesh = rbvem.Mesh(np.c_[z.real, z.imag], [range(18)])
manifest = rbvem_offline.build(
    sys.argv[1], layout=sys.argv[2], from_mesh=mesh, modes=2, test_polygons=2
)
space = rbvem.Space(mesh, library=sys.argv[1])
print(list(manifest["entries"]), space.treatments()[0], 0 < space.error_bounds()[0] < 0.2)
"""
    assert run(1, kept_forms + code, tmp_path, layout)[0] == "['18'] modes=2 True\n"


def test_meshes_do_not_use_up_communicators(tmp_path):
    """Open MPI reuses the lowest free handle, so a leak shows as a rising one."""
    code = """
import pathlib, sys
from mpi4py import MPI
from rbvem_offline.snapshots import Snapshots
from rbvem_shared.fan import regular_polygon
from rbvem_shared.sector import Sector
snapshots = Snapshots(Sector.graded(3, 2), 0.25, pathlib.Path(sys.argv[1]))
for count in (20, 200):
    for _ in range(count):
        snapshots.on_own_mesh(regular_polygon(5) / 2)
    print(max(comm.py2f() for comm in [MPI.COMM_SELF.Dup() for _ in range(50)]))
"""
    early, late = map(int, run(1, code, tmp_path)[0].split())
    assert late - early < 150
