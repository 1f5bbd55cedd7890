"""The shipped libraries and the direct computation against boundary elements."""

import numpy as np
import pytest

import rbvem
from reference import KINDS, Harmonic, cell_errors, valtr_polygons, voronoi_polygons
from samples import SKEW, SQUARE, U_SHAPE, apart


@pytest.mark.parametrize(
    ("library", "n", "modes", "median"),
    [("joint", 6, 2, 0.35), ("joint", 6, 8, 0.10), ("joint", 9, 5, 0.18), ("paper", 6, 1, 0.7)],
)
def test_median_cell_error(library, n, modes, median):
    polygons = valtr_polygons(n, 150, seed=1)
    matrices = rbvem.element_stiffness(polygons, modes=modes, library=library)
    assert np.median(cell_errors(matrices, polygons)) < median


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "options", [{}, {"modes": 8}, {"tol": 0.05}, {"library": "paper"}], ids=str
)
def test_bound_holds_and_is_sharp(kind, options):
    ratios = []
    for n in (5, 6, 8):
        polygons = kind(n, 12, seed=n)
        bounds = rbvem.Space(apart(polygons)[0], **options).error_bounds()
        ratios += list(bounds / cell_errors(rbvem.element_stiffness(polygons, **options), polygons))
        assert bounds.max() <= options.get("tol", np.inf)
    assert min(ratios) >= 1
    assert np.median(ratios) <= 2


@pytest.mark.parametrize("options", [{"modes": 4}, {"tol": 0.05}, {"library": "paper"}], ids=str)
def test_adapted_bound_refers_to_the_stretched_cell(options):
    tensor = np.array([[5.0, 2.5], [1.5, 1.0]])
    symmetric = (tensor + tensor.T) / 2
    stretch = np.linalg.inv(np.linalg.cholesky(symmetric)).T
    for polygons in (voronoi_polygons(6, 10, seed=2), U_SHAPE[None]):
        matrices = rbvem.element_stiffness(polygons, symmetric, adapt_to=tensor, **options)
        errors = cell_errors(matrices / np.sqrt(np.linalg.det(symmetric)), polygons @ stretch, 16)
        bounds = rbvem.Space(apart(polygons)[0], adapt_to=tensor, **options).error_bounds()
        assert (errors <= bounds).all()
        assert np.median(bounds / errors) < 2.5


def test_basis_functions_inside_hexagons():
    polygons = valtr_polygons(6, 60, seed=3)
    mesh, shifts = apart(polygons)
    weights = np.random.default_rng(0).dirichlet(np.full(6, 0.4), 200) * 0.98 + 0.02 / 6
    points = weights @ polygons
    probes = rbvem.Space(mesh, modes=8).probes(points + shifts).data.reshape(60, 200, 6)
    exact = [Harmonic(polygon)(inside) for polygon, inside in zip(polygons, points, strict=True)]
    assert np.median(np.abs(probes - exact).max(axis=(1, 2))) < 0.01


def test_direct_basis_functions_inside():
    points = np.array([[0.5, 0.5], [1.5, 0.9], [2.6, 2.5], [0.4, 2.0], [2.1, 0.95]])
    space = rbvem.Space(rbvem.Mesh(U_SHAPE, [range(8)]), tol=0.01)
    assert np.abs(space.probes(points).toarray() - Harmonic(U_SHAPE, 20)(points)).max() < 1e-3


@pytest.mark.parametrize("height", [1, 1e-2, 1e-4])
def test_rectangles_are_bilinear(height):
    line, mass = np.array([[1, -1], [-1, 1]]), np.array([[2, 1], [1, 2]]) / 6
    order = np.ix_([0, 1, 3, 2], [0, 1, 3, 2])
    exact = (np.kron(mass, line) * height + np.kron(line, mass) / height)[order]
    (matrix,) = rbvem.element_stiffness([SQUARE * [1, height]], tol=0.01)
    assert np.abs(matrix - exact).max() < 1e-4 * np.abs(exact).max()


def test_tiny_edge_has_the_energy_of_its_logarithm():
    """A unit step over a length e of a straight boundary costs log(1 / e) / pi, plus a constant."""

    def step_energy(length):
        polygon = [[0, 0], [length, 0], [1, 0], [1, 1], [-1, 1], [-1, 0]]
        return rbvem.element_stiffness([polygon], tol=0.03)[0, 1, 1]

    assert step_energy(1e-12) - step_energy(1e-6) == pytest.approx(np.log(1e6) / np.pi, rel=3e-3)


def test_triangles_are_linear_elements():
    triangle = np.array([[0.1, 0.2], [1.3, 0.1], [0.4, 0.9]])
    vandermonde = np.c_[np.ones(3), triangle]
    gradients = np.linalg.inv(vandermonde)[1:]
    exact = np.linalg.det(vandermonde) / 2 * gradients.T @ SKEW @ gradients
    for stabilization in ("rb", "dofi", "d-recipe"):
        matrix = rbvem.element_stiffness([triangle], SKEW, stabilization=stabilization)
        assert np.allclose(matrix, exact, rtol=0, atol=1e-14)


def test_diagonal_stabilizations_on_the_square():
    hourglass = np.outer([1, -1, 1, -1], [1, -1, 1, -1]) / 4
    consistency = np.array([[1, 0, -1, 0], [0, 1, 0, -1], [-1, 0, 1, 0], [0, -1, 0, 1]]) / 2
    for k, stabilization, weight in [(10, "dofi", 1), (10, "d-recipe", 5), (0.1, "d-recipe", 1)]:
        matrix = rbvem.element_stiffness([SQUARE], k, stabilization=stabilization)
        assert np.allclose(matrix, k * consistency + weight * hourglass)
