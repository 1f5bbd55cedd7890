"""Every example, at its quick size."""

import re
import runpy
import sys
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.integrate import dblquad

import rbvem

ROOT = Path(__file__).parents[2]
KEPT_MESH = cache(rbvem.voronoi_mesh)
matplotlib.use("Agg")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("examples")


@pytest.fixture
def run(folder, monkeypatch):
    monkeypatch.chdir(folder)
    monkeypatch.syspath_prepend(ROOT / "examples")
    monkeypatch.setattr(sys, "argv", ["example"])
    yield lambda name: SimpleNamespace(**runpy.run_path(str(ROOT / "examples" / f"{name}.py")))
    plt.close("all")


@pytest.fixture
def same_meshes(monkeypatch):
    """Makes each mesh once, for the examples that solve on the same large ones."""
    monkeypatch.setattr(rbvem, "voronoi_mesh", KEPT_MESH)


def test_every_example_is_tested():
    scripts = {path.stem for path in (ROOT / "examples").glob("*.py")} - {"convergence_table"}
    names = ("examples", "applications", "demo")
    files = [path for name in names for path in ROOT.glob(f"tests/**/test_{name}.py")]
    tests = "".join(path.read_text() for path in files)
    assert scripts == set(re.findall(r'run\("(\w+)"\)', tests))


def test_seepage(run, folder):
    example = run("seepage")
    assert 0 < example.high - example.low <= 1e-6 * example.high
    assert example.head.certify().relative <= 1e-3
    # Another mesh and another order must give a flow within the proven range.
    mesh = rbvem.voronoi_mesh(40, example.ground, seed=1)
    other = rbvem.solve(
        mesh, diffusion=example.soil, dirichlet=example.levels, order=5, accuracy=2e-4
    )
    assert example.low <= other.flux("reservoir") <= example.high
    assert (folder / "out" / "seepage.png").stat().st_size > 10_000


def test_anisotropic(run, same_meshes):
    errors = run("anisotropic").errors
    assert errors["RB"] < errors["dofi-dofi"]
    assert errors["RB adapted to K"] <= 0.70


def test_paper_test1(run, same_meshes):
    example = run("paper_test1")
    assert np.abs(example.results - example.published[:2]).max() < 0.02


def test_paper_test2(run, same_meshes):
    example = run("paper_test2")
    assert np.abs(example.results[1] - example.published[1]).max() < 0.03

    space = rbvem.Space(rbvem.voronoi_mesh(32_768, seed=0), library="paper", modes=1)
    problem = example.WithLineSource(*example.TEST_2)
    u = problem.solve(space, load="boundary-mean")
    assert problem.errors(u.projection).h1 < example.results[1, 1] - 0.002


def errors_on_131072_cells(problem, stabilization="rb", **options):
    space = rbvem.Space(KEPT_MESH(131_072, seed=0), **options)
    u = problem.solve(space, stabilization=stabilization, load="boundary-mean")
    return problem.errors(u.projection)


@pytest.mark.long
def test_test1_on_131072_cells(run):
    """`test_paper_test1` and `test_anisotropic` check the same on 32,768 cells."""
    first, errors = run("common").TEST_1, errors_on_131072_cells
    assert errors(first, "dofi").h1 == pytest.approx(0.9269, abs=0.02)
    assert errors(first, library="paper", modes=1).h1 == pytest.approx(0.8586, abs=0.02)
    assert errors(first, adapt_to=first.diffusion, modes=8).h1 <= 0.35


def test_an_adapted_basis_beats_the_papers_test2(run):
    """Fewer cells will not do: on 32,768, its H1 error is 1.10, against the paper's 0.76."""
    second = run("common").TEST_2
    adapted = errors_on_131072_cells(second, adapt_to=second.diffusion, modes=8)
    assert adapted.h1 <= 0.6468
    assert adapted.energy <= 0.2501


def test_paper_accuracy(run):
    for (case, _, library), means in run("paper_accuracy").means.items():
        assert means[-1] < means[1]
        assert case == "a" or means[1] < means[0]
        assert library == "paper" or means[-1] < means[0] / 5


def test_paper_timing(run):
    example = run("paper_timing")
    assert len(example.times) == 4 * len(example.methods)
    assert example.polygons.shape[1:] == (14, 2)


def test_paper_conditioning(run):
    numbers = run("paper_conditioning").numbers
    for problem in ("Laplace", "Test 1", "Test 2"):
        assert np.allclose(numbers[problem, "RB, M = 1"], numbers[problem, "exact"], rtol=0.5)
        assert 2.5 < numbers[problem, "RB, M = 1"][1] / numbers[problem, "RB, M = 1"][0] < 8


def test_paper_visualization(run, folder):
    example = run("paper_visualization")
    assert example.reconstructed.h1 < example.projected.h1
    assert (folder / "out" / "paper-visualization.png").stat().st_size > 10_000


def test_paper_jump(run):
    overshoot = run("paper_jump").overshoot
    assert overshoot["Reconstruction"] < 0.02 < overshoot["Broken projection"]


def test_paper_line(run):
    misses = run("paper_line").misses
    assert max(misses["RB, M = 1"], misses["RB, M = 3"]) < misses["projection"] / 3


def test_paper_convergence(run):
    l2, h1, largest = run("paper_convergence").rates["RB, M = 1"]
    assert (l2, h1) == pytest.approx((2, 1), abs=0.15)
    assert largest == pytest.approx(2, abs=0.4)


def test_heat(run):
    example = run("heat")
    assert example.error < 5e-3
    assert np.ptp(example.heat) < 1e-12


def test_eigenvalues(run):
    example = run("eigenvalues")
    assert (example.known < example.eigenvalues).all()
    assert (example.eigenvalues < 1.00001 * example.known).all()


def test_aquifer(run):
    example = run("aquifer")
    assert example.river == pytest.approx(800 - 540, rel=1e-9)
    assert example.captured[[0, -1]] == pytest.approx([0, 1], abs=1e-3)
    assert np.diff(example.captured).min() > -1e-5


def test_plume(run):
    example = run("plume")
    assert example.error < 5e-3
    assert example.carried == pytest.approx(1, abs=1e-3)


def test_composite(run):
    example = run("composite")
    limits = {"laminate": 1e-9, "round fibres": 2e-5, "square fibres": 2e-5, "checkerboard": 5e-3}
    for name, tolerance in limits.items():
        assert np.abs(example.effective[name] - np.diag(example.known[name])).max() < tolerance


def test_minimal_surface(run):
    example = run("minimal_surface")
    space = example.space
    residual = space.assemble(lambda v, x, w: example.residual(w, v, x), w=example.u)
    assert np.abs(np.delete(residual, space.boundary_unknowns())).max() < 1e-10
    area, _ = dblquad(lambda x, y: np.hypot(np.tan(x), 1 / np.cos(y)), -1.2, 1.2, -1.2, 1.2)
    assert example.area == pytest.approx(area, rel=1e-5)
    assert example.error < 1e-4


def test_darcy(run):
    example = run("darcy")
    assert example.flow == pytest.approx(example.exact_flow, rel=1e-7)


def test_plate(run):
    errors = run("plate").errors
    assert errors.l2 < 2e-3
    assert errors.h1 < 4e-2


def test_foam(run):
    example = run("foam")
    low, high = (np.interp(example.porosities, example.p, bound) for bound in example.hashin)
    assert (low < example.effective).all() and (example.effective < high).all()
    assert (example.wiener[0] <= example.hashin[0] + 1e-12).all()
    assert example.u.flux("left") == pytest.approx(-example.effective[-1], rel=1e-6)
