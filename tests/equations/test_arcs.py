"""Solutions on domains and materials that circular arcs bound, against closed forms."""

import numpy as np
import pytest

import rbvem
from samples import SKEW, linear, rates

both = pytest.mark.parametrize("enriched", [False, True], ids=["plain", "enriched"])


def annulus(cells):
    outlines = [rbvem.Outline.circle((0, 0), r, name) for r, name in ((1, "outer"), (0.4, "inner"))]
    return rbvem.voronoi_mesh(cells, outlines, seed=0)


def inclusion(cells):
    square = [[-1, -1], [1, -1], [1, 1], [-1, 1]]
    return rbvem.voronoi_mesh(
        cells, square, zones={"in": rbvem.Outline.circle((0, 0), 0.5)}, seed=0
    )


def pipe(rings, arcs):
    """A quarter of the ring 1 < r < 2, in cells between circles."""
    radii, angles = np.linspace(1, 2, rings + 1), np.linspace(0, np.pi / 2, 2 * arcs + 1)
    places = radii[:, None, None] * np.stack([np.cos(angles), np.sin(angles)], axis=1)
    index = np.arange((rings + 1) * (arcs + 1)).reshape(rings + 1, -1)
    cells = np.stack([index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]], axis=2)
    edges = np.stack([index[:, :-1], index[:, 1:]], axis=2)
    return rbvem.Mesh(
        places[:, ::2].reshape(-1, 2),
        cells.reshape(-1, 4),
        arcs=(edges.reshape(-1, 2), places[:, 1::2].reshape(-1, 2)),
        boundaries={
            "bore": edges[0],
            "bottom": lambda x, y: y < 1e-9,
            "left": lambda x, y: x < 1e-9,
        },
    )


@pytest.fixture(scope="module")
def annuli():
    """Two meshes of the ring 0.4 < r < 1, in cells between circles and rays."""
    meshes = []
    for n in (4, 8):
        z = np.linspace(0.4, 1, n + 1)[:, None] * np.exp(np.arange(12 * n) * 1j * np.pi / (6 * n))
        places = np.stack([z.real, z.imag], axis=2)
        index = np.arange(z.size // 2).reshape(n + 1, -1)
        edges = np.stack([index, np.roll(index, -1, axis=1)], axis=2)
        cells = np.concatenate([edges[1:], edges[:-1, :, ::-1]], axis=2).reshape(-1, 4)
        arcs = edges.reshape(-1, 2), places[:, 1::2].reshape(-1, 2)
        sides = {"inner": edges[0], "outer": edges[-1]}
        meshes.append(rbvem.Mesh(places[:, ::2].reshape(-1, 2), cells, arcs=arcs, boundaries=sides))
    return meshes


@pytest.fixture(scope="module")
def inclusions():
    mesh = inclusion(40).refine()
    return [mesh, mesh.refine()]


@both
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_rates_on_an_annulus(annuli, order, enriched):
    def exact(x, y):
        return np.sin(3 * x) * np.cos(2 * y) + np.log(np.hypot(x, y))

    def gradient(x, y):
        along_x, along_y = 3 * np.cos(3 * x) * np.cos(2 * y), -2 * np.sin(3 * x) * np.sin(2 * y)
        return along_x + x / (x * x + y * y), along_y + y / (x * x + y * y)

    problem = {
        "source": lambda x, y: 13 * np.sin(3 * x) * np.cos(2 * y),
        "dirichlet": {"inner": exact},
        "neumann": {"outer": lambda x, y: (np.array(gradient(x, y)) * [x, y]).sum(axis=0)},
    }
    errors = [
        rbvem.solve(mesh, order=order, enriched=enriched, **problem).errors(exact, gradient).h1
        for mesh in annuli
    ]
    assert rates([len(mesh.areas) for mesh in annuli], errors) == pytest.approx(order, abs=0.2)


@both
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_rates_with_a_round_inclusion(inclusions, order, enriched):
    """A disc of radius 1/2 and conductivity 10 in a uniform field."""

    def exact(x, y):
        return x * (1 - 9 / 11 / np.maximum(4 * (x * x + y * y), 1))

    def gradient(x, y):
        z = x + 1j * y
        slope = np.where(abs(z) < 0.5, 2 / 11, 1 + 9 / 44 / z**2)
        return slope.real, -slope.imag

    problem = {"diffusion": {"in": 10, "rest": 1}, "dirichlet": exact}
    errors = [
        rbvem.solve(mesh, order=order, enriched=enriched, **problem).errors(exact, gradient).h1
        for mesh in inclusions
    ]
    assert rates([len(mesh.areas) for mesh in inclusions], errors) == pytest.approx(order, abs=0.2)


@both
@pytest.mark.parametrize("order", [2, 5, 12])
def test_linear_solutions_are_exact(order, enriched):
    for mesh in [pipe(1, 1), *[annulus(16), inclusion(20)] * (order == 2)]:
        u = rbvem.solve(mesh, diffusion=SKEW, dirichlet=linear, order=order, enriched=enriched)
        errors = u.errors(linear, (2, -1.5)).relative
        assert max(errors.max, errors.h1) < 1e-9


@both
@pytest.mark.parametrize("order", [2, 4])
def test_a_rigid_rotation_has_no_stress(order, enriched):
    d = rbvem.elasticity.solve(
        annulus(16),
        young=1,
        poisson=0.3,
        plane="strain",
        displacement={"inner": lambda x, y: (-y, x)},
        order=order,
        enriched=enriched,
    )
    points = np.array([[0.999, 0], [0.3, 0.6], [-0.1, -0.41]])
    np.testing.assert_allclose(d(points), points[:, ::-1] * [-1, 1], atol=1e-9)
    np.testing.assert_allclose(d.stress(points), 0, atol=1e-9)


@both
def test_the_hoop_stress_of_a_thick_pipe(enriched):
    """Lamé's solution has 5/3 of the pressure at the bore."""
    angles = np.linspace(0, np.pi / 2, 41)[1:-1]
    points = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    along, mesh, errors = points[:, ::-1] * [-1, 1], pipe(5, 8), []
    for _ in range(2):
        d = rbvem.elasticity.solve(
            mesh,
            young=1,
            poisson=0.3,
            plane="strain",
            pressure={"bore": 1},
            displacement={"left": (0, None), "bottom": (None, 0)},
            order=4,
            enriched=enriched,
        )
        hoop = np.einsum("pa,pab,pb->p", along, d.stress(points * (1 + 1e-12)), along)
        errors.append(np.abs(hoop * 3 / 5 - 1).max())
        mesh = mesh.refine()
    assert errors[0] < 1e-3
    assert errors[1] < errors[0] / 4


def test_order_1_says_that_curved_cells_have_no_bound_on_their_basis():
    mesh = annulus(30)
    with pytest.raises(rbvem.RbvemError, match=r"cell \d+ has none, since it has an arc"):
        rbvem.Space(mesh).error_bounds()
    with pytest.warns(rbvem.RbvemWarning, match="does not apply to cells with arcs"):
        assert rbvem.Space(mesh, tol=0.1).treatments().tolist().count("cone") > 0
