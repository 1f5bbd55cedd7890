"""No deformation of a cell is much cheaper than its true elastic energy."""

import numpy as np
import pytest
from scipy.linalg import eigh

import rbvem
from rbvem.forms import div, inner, sym_grad
from samples import apart
from solids import COOK, cook

ANGLES = np.linspace(0, 2 * np.pi, 6, endpoint=False)
HEXAGON = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
RANDOM = rbvem.voronoi_mesh(12, lloyd=0, seed=1)
CELLS = [HEXAGON, HEXAGON[::2], [[0, 0], [1, 0], [1, 1], [0, 1]]]
CELLS += [RANDOM.points[cell] for cell in RANDOM.cells[:3]]


def softest(polygon, order, plane="strain", poisson=0.3, enriched=False):
    """The least ratio of a deformation's energy to the integral of its true energy density."""
    mesh = apart([polygon])[0]
    space = rbvem.Space(mesh, order=order, components=2, enriched=enriched)
    mu = 1 / (2 + 2 * poisson)
    lame = 2 * mu * poisson / (1 - 2 * poisson if plane == "strain" else 1 - poisson)
    true = space.assemble(
        lambda u, v, x: 2 * mu * inner(sym_grad(u), sym_grad(v)) + lame * div(u) * div(v)
    ).toarray()
    ours = rbvem.elasticity.stiffness(space, young=1, poisson=poisson, plane=plane).toarray()
    # Holding one vertex, and the next across their edge, leaves out the rigid motions.
    across = np.abs(np.diff(mesh.points[:2], axis=0)).argmin()
    kept = np.delete(np.arange(space.size), [0, 1, 2 + across])
    scales = true.diagonal()[kept] ** -0.5
    ours, true = (scales[:, None] * matrix[kept[:, None], kept] * scales for matrix in (ours, true))
    return eigh(ours, true, eigvals_only=True)[0]


@pytest.mark.parametrize("order", range(2, 9))
def test_every_mode_keeps_a_tenth_of_its_energy(order):
    assert min(softest(polygon, order) for polygon in CELLS) > 0.1


@pytest.mark.parametrize(
    "options", [{"plane": "stress"}, {"poisson": 0}, {"poisson": -0.9}, {"enriched": True}], ids=str
)
def test_other_materials_and_spaces(options):
    assert softest(HEXAGON, 4, **options) > 0.1


def test_cook_does_not_lock_at_order_two():
    assert abs(cook(rbvem.voronoi_mesh(256, COOK, seed=0), 2, order=2)[1]) < 0.005


@pytest.mark.parametrize("order", [4, 5, 7])
def test_hoop_stress_in_a_pipe(order):
    """On this polygon, a fine hp solution has the stress 1.5515 halfway along the inner edges."""
    angles = np.linspace(0, np.pi / 2, 17)
    arc = np.column_stack([np.cos(angles), np.sin(angles)])
    d = rbvem.elasticity.solve(
        rbvem.voronoi_mesh(60, np.r_[2 * arc, arc[::-1]], seed=0),
        young=1000,
        poisson=0.3,
        plane="strain",
        order=order,
        displacement={lambda x, y: x < 1e-9: (0, None), lambda x, y: y < 1e-9: (None, 0)},
        pressure={lambda x, y: np.hypot(x, y) < 1 + 1e-9: 1},
    )
    middles = (arc[1:] + arc[:-1]) / 2 * (1 + 1e-9)
    along = middles[:, ::-1] * [-1, 1] / np.hypot(*middles.T)[:, None]
    hoop = np.einsum("pi,pij,pj->p", along, d.stress(middles), along)
    assert np.abs(hoop / 1.5515 - 1).max() < 0.025
    assert d([1, 0])[0] == pytest.approx(1.902795e-3, rel=2e-3)
