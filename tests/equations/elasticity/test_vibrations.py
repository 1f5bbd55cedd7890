"""Natural frequencies, against published ones and closed forms."""

import pickle

import numpy as np
import pytest

import rbvem
from rbvem.elasticity import vibrations
from samples import dented
from solids import FV32, FV32_HERTZ, FV32_MATERIAL, PLATE, left, named

ROLLERS = {"left": (0, None), "right": (0, None), "bottom": (None, 0), "top": (None, 0)}


@pytest.mark.parametrize(
    ("cells", "order", "solver"), [(500, 1, "auto"), (100, 2, "amg"), (60, 3, "direct")]
)
def test_fv32(cells, order, solver):
    mesh = rbvem.voronoi_mesh(cells, FV32, seed=0)
    options = {"displacement": {left: (0, 0)}, "order": order, "solver": solver}
    assert vibrations(mesh, 6, **FV32_MATERIAL, **options)[0] == pytest.approx(FV32_HERTZ, rel=2e-3)


@pytest.mark.parametrize(("cells", "order"), [(24, 1), (6, 2), (2, 5)])
def test_shear_waves_of_a_nearly_incompressible_square(cells, order):
    """Between rollers they have the frequencies c sqrt(m^2 + n^2) / 2, and here c = 1."""
    material = {"young": 2.9998, "poisson": 0.4999, "plane": "strain", "density": 1}
    hertz, _ = vibrations(dented(cells), 4, **material, displacement=ROLLERS, order=order)
    assert hertz == pytest.approx(np.sqrt([2, 5, 5, 8]) / 2, rel=0.01)


def test_a_mode_of_a_bar_with_its_stress_and_reaction():
    """u = sin(pi x / 2) has unit mass for the density 2."""
    material = {"young": 8, "poisson": 0, "plane": "stress", "density": {"west": 2, "east": 2}}
    supports = {"left": 0, "bottom": (None, 0), "top": (None, 0)}
    (hertz,), (mode,) = vibrations(named(), 1, **material, displacement=supports, order=4)
    mode = pickle.loads(pickle.dumps(mode))
    assert hertz == pytest.approx(0.5)
    assert mode([1 / 3, 0.4]) == pytest.approx([0.5, 0], abs=1e-5)
    assert mode.stress([2 / 3, 0.4])[0, 0] == pytest.approx(2 * np.pi, rel=1e-4)
    assert mode.reaction("left") == pytest.approx([-4 * np.pi, 0], abs=1e-6)


def test_a_free_body():
    """Lame's mode of the free square has the frequency c / sqrt(2), for the shear waves' c = 2."""
    hertz, modes = vibrations(dented(3), 8, **PLATE, density=lambda x, y: 1 + 0 * x, order=4)
    assert not hertz[:3].any()
    assert np.abs(hertz - np.sqrt(2)).min() < 1e-5
    assert max(np.abs(mode.stress([0.3, 0.4])).max() for mode in modes[:3]) < 1e-6 < hertz[3]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"displacement": {"left": (0.1, 0)}}, "displacement must be 0"),
        ({"density": 0}, "density is not positive"),
        ({"count": 51}, "more than the 50 modes"),
        ({"count": 0}, "count must be a positive integer"),
    ],
)
def test_bad_data(change, message):
    with pytest.raises(rbvem.RbvemError, match=message):
        vibrations(named(), **(PLATE | {"density": 1, "count": 2} | change))
