"""The examples of flow, coupled and complex equations, and real shapes, against known answers."""

import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest

import rbvem

EXAMPLES = Path(__file__).parents[2] / "examples"
matplotlib.use("Agg")


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs an example at its quick size and gives its variables. It must leave one picture."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(EXAMPLES)
    monkeypatch.setattr(sys, "argv", ["example"])
    yield lambda name: SimpleNamespace(**runpy.run_path(str(EXAMPLES / f"{name}.py")))
    plt.close("all")
    [picture] = tmp_path.glob("out/*.png")
    assert picture.stat().st_size > 10_000


def test_cavity(run):
    errors = run("cavity").errors
    assert errors[100] < 5e-4
    assert errors[1000] < 2e-2


def test_cylinder(run):
    example = run("cylinder")
    assert example.unknowns <= 30_000
    assert example.drag == pytest.approx(5.57953523384, rel=1e-4)
    assert example.lift == pytest.approx(0.010618948146, rel=1e-2)
    assert example.difference == pytest.approx(0.11752016697, rel=2e-3)


def test_unconfined(run):
    example = run("unconfined")
    assert example.rate == pytest.approx(example.exact_rate, rel=1e-5)
    assert example.error < 1e-3


def test_terzaghi(run):
    example = run("terzaghi")
    # The settlement starts like the root of time, which the first steps cannot follow.
    misses = np.abs(example.settlement - example.exact) / example.exact[-1]
    assert misses[1:].max() < 0.04
    assert misses[example.days >= 10].max() < 2e-3
    assert example.pressures[25](0.5, example.y) == pytest.approx(example.series, abs=0.05)

    # That error is the time steps': the same steps on each term of the series leave the mesh's.
    rates = example.step * example.mobility * example.modulus * example.m**2
    decay = [np.ones_like(rates), 1 / (1 + rates)]
    for _ in example.days[2:]:
        decay.append((4 * decay[-1] - decay[-2]) / (3 + 2 * rates))
    stepped = example.load / example.modulus * (1 - np.array(decay) @ (2 / example.m**2))
    assert example.settlement[5:] == pytest.approx(stepped[5:], rel=2e-4)


def test_scattering(run):
    assert run("scattering").error < 5e-4


def test_polycrystal(run):
    example = run("polycrystal")
    effective, bulk = example.effective, example.bulk
    assert effective == pytest.approx(effective.T, abs=1e-7)

    # All grains have one bulk modulus, so they expand alike, and the polycrystal has it too.
    assert effective @ [1, 1, 0] == pytest.approx([2 * bulk, 2 * bulk, 0], abs=1e-7)

    shears = np.array([[0.5, -0.5, 0], [0, 0, 1]])  # two strains, each of unit shear
    reuss, middle, voigt = (
        shears @ moduli @ shears.T for moduli in (example.reuss, effective, example.voigt)
    )
    assert np.linalg.eigvalsh(middle - reuss).min() > 1
    assert np.linalg.eigvalsh(voigt - middle).min() > 1

    # By the duality of plane elasticity, the product of 1 / bulk + 1 / shear over the two shear
    # moduli is the crystal's, however the grains lie.
    product = np.prod(1 / bulk + 1 / np.linalg.eigvalsh(middle))
    crystal = (1 / bulk + 1 / example.soft) * (1 / bulk + 1 / example.stiff)
    assert product == pytest.approx(crystal, rel=2e-3)


def test_topology(run):
    example = run("topology")
    density = example.density
    assert np.average(density, weights=example.mesh.areas) == pytest.approx(0.5, abs=1e-8)
    assert example.compliances[-1] == pytest.approx(216.81, rel=0.05)

    def solved(density):
        return rbvem.elasticity.solve(example.space, young=density**3, **example.beam)

    # The energies give the load's work, and its derivative.
    d, change = solved(density), 1e-5 * np.random.default_rng(0).random(len(density))
    assert 2 * d.energies.sum() == pytest.approx(-d(0, 20)[1], rel=1e-7)
    more, less = (-solved(density * (1 + sign * change))(0, 20)[1] for sign in (1, -1))
    assert (more - less) / 2 == pytest.approx(-6 * d.energies @ change, rel=1e-4)


def test_bracket(run):
    # NGSolve's curved triangles of orders 5 and 7 agree on this peak to all its digits.
    misses = np.abs(np.array(run("bracket").peaks) / 150.704 - 1)
    assert misses[0] < 2e-3
    assert misses[-1] < min(5e-5, misses[0] / 10)


def test_cracked_plate(run):
    example = run("cracked_plate")
    assert example.intensity == pytest.approx(example.handbook, rel=1e-3)
