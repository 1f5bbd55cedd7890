"""The stiffness matrix: what it reproduces, and what costs it no energy."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import eigsh

import rbvem
from public_meshes import FOLDER, every_mesh
from rbvem.elasticity import solve, stiffness
from samples import SKEW, dented, hooked, inner_points, rates, squares, zoo
from solids import hooke, triangles

STEEL = {"young": 2e11, "poisson": 0.3, "plane": "strain"}
SLOPES = np.array([[0.3, 0.7], [-0.2, 0.5]])


def linear(x, y):
    return np.stack([x, y], axis=-1) @ SLOPES.T + [0.1, -0.4]


def check_patch(space, material, places):
    d = solve(space, **material, displacement=linear)
    exact, strain = linear(*places.T), (SLOPES + SLOPES.T) / 2
    stress = hooke(strain, **material)
    assert np.abs(d(places) - exact).max() < 1e-9 * np.abs(exact).max()
    assert np.abs(d.strain(places) - strain).max() < 1e-9
    assert np.abs(d.stress(places) - stress).max() < 1e-9 * np.abs(stress).max()
    assert np.nanmax(np.abs(d.vertex_stresses() - stress)) < 1e-9 * np.abs(stress).max()


@every_mesh
def test_patch_and_three_modes_of_no_energy_on_public_meshes(row):
    space = rbvem.Space(rbvem.read_mesh(FOLDER / row["file"]))
    check_patch(space, STEEL, inner_points(space.mesh, 40))
    matrix = stiffness(space, young=1, poisson=0.3, plane="strain")
    assert connected_components(matrix)[0] == 1
    start = np.cos(np.arange(matrix.shape[0]) ** 2.0)
    values = np.sort(eigsh(matrix.tocsc(), 5, sigma=-1e-6, v0=start, return_eigenvectors=False))
    assert np.abs(values[:3]).max() < 1e-12
    assert values[3] > 1e-6


@pytest.mark.parametrize("order", range(1, 9))
def test_odd_cells(order):
    space = rbvem.Space(zoo(), order=order)
    check_patch(space, STEEL, inner_points(space.mesh))


@pytest.mark.parametrize(
    "options",
    [
        {"modes": 1},
        {"tol": 0.05},
        {"library": "paper"},
        {"adapt_to": SKEW},
        {"adapt_to": SKEW, "order": 3},
    ],
    ids=str,
)
def test_options_of_the_space(options):
    space = rbvem.Space(rbvem.voronoi_mesh(12, lloyd=1, seed=0), **options)
    check_patch(space, STEEL, inner_points(space.mesh))
    values = np.linalg.eigvalsh(stiffness(space, **STEEL).toarray())
    assert np.abs(values[:3]).max() < 1e-14 * values[-1] < 1e-4 * values[3]


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("poisson", [-0.99, 0.0, 0.4999, lambda x, y: 0.49 - 0.3 * x])
def test_semidefinite_with_three_zero_modes(order, poisson):
    for mesh in (hooked(1), squares(1), rbvem.voronoi_mesh(4, seed=0)):
        material = {"young": lambda x, y: 1 + 30 * x * y, "poisson": poisson, "plane": "strain"}
        matrix = stiffness(mesh, **material, order=order).toarray()
        assert np.abs(matrix - matrix.T).max() < 1e-14 * np.abs(matrix).max()
        values = np.linalg.eigvalsh(matrix)
        assert np.abs(values[:3]).max() < 1e-14 * values[-1] < 1e-3 * values[3]


@pytest.mark.parametrize("order", [1, 3, 4])
def test_matrix_acts_on_the_users_unknowns(order):
    """(x^k, 0) has the energy (lambda + 2 mu) k^2 / (2 k - 1), twice over, on the unit square."""
    space = rbvem.Space(dented(2), order=order)
    matrix = stiffness(space, young=2.6, poisson=0.3, plane="strain")
    assert sparse.isspmatrix_csr(matrix)
    field = np.kron(space.interpolate(lambda x, y: x**order).values, [1, 0])
    assert field @ matrix @ field == pytest.approx(3.5 * order**2 / (2 * order - 1), rel=1e-10)

    d = solve(space, young=2.6, poisson=0.3, plane="strain", displacement=0, body_force=(0, -1))
    residual = (matrix @ d.values.ravel()).reshape(-1, 2) + np.outer(space.load(1), [0, 1])
    assert np.abs(residual[(d.values != 0).any(axis=1)]).max() < 1e-12


def test_triangles_are_linear_finite_elements():
    skfem = pytest.importorskip("skfem")
    from skfem.models.elasticity import linear_elasticity

    points, cells = triangles(3)
    points = points + 0.1 * points[:, ::-1] ** 2
    basis = skfem.Basis(skfem.MeshTri(points.T, cells.T), skfem.ElementVector(skfem.ElementTriP1()))
    ours = stiffness(rbvem.Mesh(points, cells), young=2.6, poisson=0.3, plane="strain")
    assert abs(ours - linear_elasticity(1.5, 1.0).assemble(basis)).max() < 1e-13


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("form", ["regions", "cells", "function"])
def test_patch_across_a_jump(order, form):
    """Two layers, each with its own constant strain, and with one traction between them."""
    plain = hooked(2)
    mesh = rbvem.Mesh(
        plain.points,
        plain.cells,
        regions={"soft": lambda x, y: x < 0.5, "hard": lambda x, y: x > 0.5},
    )
    soft, hard = (1.0, 0.4999, "strain"), (50.0, -0.4, "strain")
    stress = hooke((SLOPES + SLOPES.T) / 2, *soft)
    kinks = [np.outer(unit, [1, 0]) for unit in np.eye(2)]
    pulls = np.column_stack([hooke((k + k.T) / 2, *hard)[0] for k in kinks])
    kink = np.linalg.solve(pulls, stress[0] - hooke((SLOPES + SLOPES.T) / 2, *hard)[0])
    beyond = SLOPES + np.outer(kink, [1, 0])
    stresses = np.array([stress, hooke((beyond + beyond.T) / 2, *hard)])

    def exact(x, y):
        return linear(x, y) + np.maximum(x - 0.5, 0)[:, None] * kink

    def datum(k):
        if form == "regions":
            return {"soft": soft[k], "hard": hard[k]}
        pick = lambda x, y: np.where(x < 0.5, soft[k], hard[k])  # noqa: E731
        return pick if form == "function" else pick(*mesh.centroids.T)

    d = solve(
        mesh, young=datum(0), poisson=datum(1), plane="strain", displacement=exact, order=order
    )
    places, size = inner_points(mesh), np.abs(stresses).max()
    assert np.abs(d(places) - exact(*places.T)).max() < 1e-9 * np.abs(kink).max()
    assert np.abs(d.stress(places) - stresses[1 * (places[:, 0] > 0.5)]).max() < 1e-9 * size
    x = mesh.points[:, 0]
    assert (np.isnan(d.vertex_stresses()[:, 0, 0]) == (x == 0.5)).all()
    for name, own, stress in zip(mesh.regions, (x <= 0.5, x >= 0.5), stresses, strict=True):
        assert np.abs(d.vertex_stresses(name)[own] - stress).max() < 1e-9 * size
        assert np.isnan(d.vertex_stresses(name)[~own]).all()


@pytest.mark.parametrize("order", [1, 2, 3])
def test_rates_with_a_material_that_varies_in_a_cell(order):
    """u = (sin y + x^4, sin x), with mu = exp(x) and lambda = 2 + y."""

    def exact(x, y):
        return np.sin(y) + x**4, np.sin(x)

    def stress(x, y):
        xy, yy = np.exp(x) * (np.cos(x) + np.cos(y)), 4 * x**3 * (2 + y)
        return np.moveaxis([[8 * x**3 * np.exp(x) + yy, xy], [xy, yy]], 2, 0)

    def force(x, y):
        return (
            -np.exp(x) * (8 * x**3 + 24 * x**2 - np.sin(y)) - 12 * x**2 * (2 + y),
            -np.exp(x) * (np.cos(x) + np.cos(y) - np.sin(x)) - 4 * x**3,
        )

    def poisson(x, y):
        return (2 + y) / (2 * (2 + y + np.exp(x)))

    places, errors = np.random.default_rng(0).random((20_000, 2)), []
    for n in (6, 12):
        d = solve(
            dented(n),
            young=lambda x, y: 2 * np.exp(x) * (1 + poisson(x, y)),
            poisson=poisson,
            plane="strain",
            displacement={"left": exact, "bottom": exact, "top": exact},
            traction={"right": lambda x, y: stress(x, y)[:, 0]},
            body_force=force,
            order=order,
        )
        misses = d.stress(places) - stress(*places.T), d(places) - np.c_[exact(*places.T)]
        errors.append([np.linalg.norm(miss) for miss in misses])
    assert rates([36, 144], errors) == pytest.approx([order, order + 1], abs=0.2)
