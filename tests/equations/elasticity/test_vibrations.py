"""Natural frequencies, against published ones and closed forms."""

import pickle
import re

import numpy as np
import pytest
from scipy.special import jn_zeros

import rbvem
from rbvem.elasticity import vibrations
from samples import dented, grid, squares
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


@pytest.mark.parametrize(("cells", "order", "error"), [(4, 3, 0.02), (10, 4, 1e-3), (10, 5, 1e-3)])
def test_a_free_disc_has_no_false_modes(cells, order, error):
    """Its cells have many short edges, along which a poor energy lets them flap."""
    angles = np.arange(128) * np.pi / 64
    mesh = rbvem.voronoi_mesh(cells, np.c_[np.cos(angles), np.sin(angles)], seed=0)
    hertz, _ = vibrations(mesh, 9, density=1, young=1, poisson=0.3, plane="stress", order=order)
    expected = [0, 0, 0, 0.2316, 0.2316, 0.2699, 0.2699, 0.3419, 0.3555]
    assert hertz == pytest.approx(expected, rel=error, abs=0)


def cantilever(length):
    """Its frequencies over those of Euler and Bernoulli, for a thickness of 1."""
    mesh = rbvem.Mesh(*grid(np.linspace(0, length, 41), [0, 0.5, 1]))
    material = {"young": 1, "poisson": 0, "plane": "stress", "density": 1}
    hertz, _ = vibrations(mesh, 3, **material, displacement={left: 0}, order=3)
    return hertz * 2 * np.pi * length**2 * 12**0.5 / [3.516015, 22.03449, 61.69721]


def test_a_slender_beam_is_right_or_says_how_wrong():
    assert cantilever(200) == pytest.approx([1] * 3, abs=3e-4)
    for length in (1e3, 3e3):
        with pytest.warns(rbvem.RbvemWarning, match="rounding may change") as caught:
            ratios = cantilever(length)
        stated = float(re.search(r"by (\S+) of its size", str(caught[0].message))[1])
        assert ratios**2 == pytest.approx([1] * 3, abs=stated)
        assert stated < 0.3 * (length / 3e3) ** 4


@pytest.mark.parametrize("length", [1e4, 3e4, 1e7])
def test_a_beam_whose_bending_is_all_rounding_is_refused(length):
    with pytest.raises(rbvem.RbvemError, match="lost in rounding"):
        cantilever(length)


def test_a_stiff_inclusion_turns_or_is_refused():
    """Its turning is the third mode, which rounding could push out of sight."""
    mesh = squares(6)
    inside = np.abs(mesh.centroids - 0.5).max(axis=1) < 0.2

    def hertz(contrast):
        material = PLATE | {"young": np.where(inside, contrast, 1), "density": 1}
        return vibrations(mesh, 3, **material, displacement=0)[0]

    assert hertz(1e9) == pytest.approx(hertz(1e6), rel=1e-5)
    with pytest.warns(rbvem.RbvemWarning, match="eigenvalue of mode 3"):
        assert hertz(1e12) == pytest.approx(hertz(1e6), rel=1e-3)
    for contrast in (1e16, 1e19, 1e24):
        with pytest.raises(rbvem.RbvemError, match="lost in rounding"):
            hertz(contrast)


@pytest.mark.parametrize(("cells", "order", "error"), [(14, 1, 0.02), (6, 2, 5e-3), (3, 4, 2e-4)])
def test_a_cylinder_between_rollers(cells, order, error):
    """Pressure waves have the potential J0(a r) cos(n pi z), with J1(a) = 0. Shear waves have the
    same wave numbers, but need a > 0 and n > 0. Their speeds are sqrt(3) and 1."""
    a, n = np.meshgrid([0, *jn_zeros(1, 3)], np.arange(4))
    numbers = np.hypot(a, n * np.pi)
    expected = np.sort([*3**0.5 * numbers[numbers > 0], *numbers[a * n > 0]]) / (2 * np.pi)
    material = {"young": 5, "poisson": 0.25, "plane": "axisymmetric", "density": 2}
    hertz, _ = vibrations(dented(cells), 5, **material, displacement=ROLLERS, order=order)
    assert hertz == pytest.approx(expected[:5], rel=error)


def test_a_free_body_of_revolution_has_one_rigid_motion():
    """Without Poisson's effect a rod's first mode is cos(pi z), of unit mass in the whole body."""
    rod = rbvem.Mesh(*grid([0, 0.2], np.linspace(0, 1, 4)))
    hertz, modes = vibrations(rod, 2, young=1, poisson=0, plane="axisymmetric", density=1, order=4)
    assert hertz == pytest.approx([0, 0.5], rel=1e-6, abs=0)
    assert np.abs(modes[1]([0.1, 0])) == pytest.approx([0, (0.02 * np.pi) ** -0.5], abs=1e-3)


def plane_waves(moduli, wave):
    """The two frequencies at unit density for this wave vector, by Christoffel's equation."""
    strains = np.array([[wave[0], 0], [0, wave[1]], wave[::-1]])
    return np.sqrt(np.linalg.eigvalsh(strains.T @ moduli @ strains)) / (2 * np.pi)


def test_an_orthotropic_square_between_rollers():
    moduli = np.array([[9, 1, 0], [1, 2, 0], [0, 0, 0.7]])
    waves = {k: plane_waves(moduli, np.pi * np.array(k)) for k in np.ndindex(5, 5)}
    # The rollers stop a shear wave that runs along an axis.
    expected = np.sort(np.concatenate([w[k.count(0) :] for k, w in waves.items()]))
    hertz, _ = vibrations(dented(3), 5, moduli=moduli, density=1, displacement=ROLLERS, order=4)
    assert hertz == pytest.approx(expected[:5], rel=1e-3)


@pytest.mark.parametrize(
    ("moduli", "material"),
    [
        ([[12, 4, 0], [4, 12, 0], [0, 0, 4]], PLATE | {"plane": "strain"}),
        ([[5, 1, 0.8], [1, 3, -0.5], [0.8, -0.5, 1.5]], None),
    ],
    ids=["isotropic", "anisotropic"],
)
def test_a_periodic_cell_has_plane_waves_and_cannot_turn(moduli, material):
    waves = 2 * np.pi * (np.array(list(np.ndindex(5, 5))) - 2)
    expected = np.sort(np.concatenate([plane_waves(np.array(moduli), k) for k in waves]))
    periodic = [("left", "right"), ("bottom", "top")]
    material = material or {"moduli": moduli}
    hertz, _ = vibrations(dented(3), 10, **material, density=1, periodic=periodic, order=4)
    assert hertz == pytest.approx(expected[:10], rel=1e-3, abs=0)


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
