"""The direct computation without a tolerance: one solve on a coarse mesh."""

import numpy as np
import pytest

import rbvem
from public_meshes import FOLDER, needs_meshes
from rbvem.element.triangulated import coarse as coarse_module
from reference import cell_error
from samples import SKEW, SQUARE, U_SHAPE, apart, grid, linear

ABOVE = [[1, 0], [1, 1], [-1, 1], [-1, 0]]
GRADED = {
    "corner": np.vstack([[0, 1e-12], [1e-12, 0], SQUARE[1:]]),
    "straight": np.vstack([[0, 0], [1e-12, 0], ABOVE]),
    "step": np.vstack([[0, 0], [0, 1e-12], ABOVE]),
    "two in a row": np.vstack([[0, 2e-12], [0, 0], [1e-12, 0], SQUARE[1:]]),
    "two scales": np.vstack([[0, 1e-6], [0, 1e-13], [0, 0], SQUARE[1:]]),
    "beyond one float": np.vstack([[0, 1e-20], [1e-20, 0], SQUARE[1:]]),
    "neck": np.array([[-1, -1], [0, -1e-12], [1, -1], [1, 1.1], [0, 1e-12], [-1, 1]]),
    "halving edges": np.vstack([[0, 0], 0.5 ** np.arange(40, 0, -1)[:, None] * [1, 0], SQUARE[1:]]),
}
NEAR_AN_EDGE = np.array([[-1.3, 0], [1, 0], [1, 1.1], [0, 1e-12], [-1, 1]])


@pytest.fixture
def never_adaptive(monkeypatch):
    monkeypatch.delattr(coarse_module, "adaptive_elements")


def alone(polygon, **options):
    return rbvem.Space(rbvem.Mesh(polygon, [range(len(polygon))]), **options)


def ring(n):
    angles = 2 * np.pi * np.arange(n) / n
    return np.c_[np.cos(angles), np.sin(angles)]


def split_corners(n, length):
    """A grid of n x n squares with each inner corner drawn out into an edge of about `length`."""
    points, squares = grid(*[np.linspace(0, 1, n + 1)] * 2)
    rng, count = np.random.default_rng(0), len(points)
    inner, rising = (points % 1 > 0).all(axis=1), rng.random(count) < 0.5
    halves = np.c_[np.ones(count), np.where(rising, 1, -1)] * rng.uniform(0.2, 1, (count, 1))
    halves *= length * inner[:, None]
    # The copies, left (0) and right (1), that a square has at each of its corners in turn.
    copies = {True: [[1], [0, 1], [0], [1, 0]], False: [[0, 1], [0], [1, 0], [1]]}
    cells = [
        [
            v + count * copy
            for k, v in enumerate(square)
            for copy in (copies[rising[v]][k] if inner[v] else [0])
        ]
        for square in squares
    ]
    return rbvem.Mesh(np.vstack([points - halves, points + halves]), cells)


@pytest.mark.parametrize("adapt_to", [None, SKEW], ids=["harmonic", "adapted"])
@pytest.mark.parametrize("name", GRADED)
def test_tiny_edges_are_graded(never_adaptive, name, adapt_to):
    polygon = GRADED[name]
    space, n = alone(polygon, adapt_to=adapt_to), len(polygon)
    assert space.treatments() == ["direct"]
    assert space.stiffness().max() < 3e4
    assert np.allclose(polygon.T @ space.mass() @ np.ones(n), first_moments(polygon), atol=1e-11)
    ahead = np.roll(np.eye(n), 1, axis=1)
    traces = 0.75 * np.eye(n) + 0.25 * ahead
    long = np.abs(ahead @ polygon - polygon).max(axis=1) > 0.1
    assert np.abs(space.probes(traces[long] @ polygon).toarray() - traces[long]).max() < 1e-9
    assert np.abs(space.probes(polygon).toarray() - np.eye(n)).max() < 1e-9


def first_moments(polygon):
    ahead = np.roll(polygon, -1, axis=0)
    return (polygon[:, 0] * ahead[:, 1] - polygon[:, 1] * ahead[:, 0]) @ (polygon + ahead) / 6


def test_a_vertex_close_to_an_edge_is_refined_adaptively():
    polygons = [NEAR_AN_EDGE, NEAR_AN_EDGE * [1, 0.9], NEAR_AN_EDGE * 2]
    polygons[1][3, 1] = 1e-4
    matrices = rbvem.element_stiffness(polygons)
    assert matrices[[0, 2]].max() < 200
    assert np.allclose(matrices[1], rbvem.element_stiffness(polygons[1:2])[0])


@pytest.mark.parametrize(
    "polygon",
    [U_SHAPE, U_SHAPE * [1, 1e-4], ring(20), GRADED["corner"], GRADED["step"], GRADED["neck"]],
    ids=["U", "thin", "regular", "corner", "step", "neck"],
)
def test_the_bound_holds_and_is_of_use(polygon):
    coarse, fine = alone(polygon), alone(polygon, tol=0.03)
    error = cell_error(coarse.stiffness().toarray(), fine.stiffness().toarray())
    assert error <= coarse.error_bounds() <= 2.5 * error


def test_a_cell_too_thin_for_floating_point_has_a_large_bound():
    assert alone(SQUARE * [1, 1e-9]).error_bounds() > 1


@pytest.mark.parametrize("length", [1e-4, 3e-6, 1e-7, 1e-10, 1e-13])
def test_short_edges_on_every_cell_do_not_show_in_the_solution(never_adaptive, length):
    mesh = split_corners(8, length)
    used = np.unique(np.concatenate(mesh.cells))
    patch = rbvem.solve(mesh, dirichlet=linear)
    assert np.abs(patch.values - linear(*mesh.points.T))[used].max() < 1e-10
    squares = rbvem.Mesh(*grid(*[np.linspace(0, 1, 9)] * 2))
    u, plain = (rbvem.solve(m, source=1.0, dirichlet=0.0) for m in (mesh, squares))
    assert np.abs(u(squares.points) - plain.values).max() < 0.01 * plain.values.max()


def test_cells_are_the_same_alone_and_together():
    polygons = [U_SHAPE, ring(15) * [1, 0.7], GRADED["step"], ring(33), U_SHAPE[::-1] * [-2, 1]]
    shifts = [[0, 5], [0, 10], [0, 0], [0, 15], [0, 20]]
    ends = np.cumsum([len(p) for p in polygons])
    cells = np.split(np.arange(ends[-1]), ends[:-1])
    points = np.vstack([p + shift for p, shift in zip(polygons, shifts, strict=True)])
    matrix = rbvem.Space(rbvem.Mesh(points, cells)).stiffness(SKEW).toarray()
    for polygon, cell in zip(polygons, cells, strict=True):
        assert np.allclose(matrix[np.ix_(cell, cell)], alone(polygon).stiffness(SKEW).toarray())


def test_many_vertices_give_the_energy_of_a_harmonic_function():
    """On the unit disc, Re z^k has the energy k pi."""
    polygon = ring(400)
    space, z = alone(polygon), polygon @ [1, 1j]
    matrix = space.stiffness()
    for k, tolerance in [(1, 1e-4), (2, 1e-3), (3, 0.03)]:
        assert (z**k).real @ matrix @ (z**k).real == pytest.approx(k * np.pi, rel=tolerance)
    probes = space.probes([[0.3, 0.4], [-0.5, 0.1]])
    assert probes @ (z**2).real == pytest.approx([-0.07, 0.24], abs=1e-3)
    assert (z**2).real @ space.mass() @ (z**2).real == pytest.approx(np.pi / 6, rel=1e-3)


@pytest.mark.parametrize(
    ("n", "options", "message"),
    [
        (2001, {}, "cell 1 has 2,001 vertices, and the limit is 2,000"),
        (501, {"tol": 0.1}, "cell 1 has 501 vertices, and the limit is 500 with tol="),
    ],
)
def test_too_many_vertices_are_refused(n, options, message):
    mesh = rbvem.Mesh(np.vstack([SQUARE + 2, ring(n)]), [range(4), range(4, 4 + n)])
    with pytest.raises(rbvem.MeshError, match=message):
        rbvem.Space(mesh, **options).stiffness()


def test_extreme_anisotropy_gives_bounds_and_no_failure():
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    mesh = apart(ring(6) + 0.2 * np.random.default_rng(0).uniform(-1, 1, (40, 6, 2)))[0]
    bounds = rbvem.Space(mesh, adapt_to=turn @ np.diag([1, 1e-14]) @ turn.T).error_bounds()
    assert (bounds > 0).all()


@needs_meshes
@pytest.mark.parametrize(
    ("file", "exact"),
    [
        ("quality/Ulike2.off", 0.03514425374),
        ("sutton/L-domain.mat", 0.2140758),
    ],
)
def test_the_solution_is_nearly_as_good_as_with_a_tolerance(file, exact):
    mesh, errors = rbvem.read_mesh(FOLDER / file), []
    for space in (rbvem.Space(mesh), rbvem.Space(mesh, tol=0.1)):
        u = rbvem.solve(space, source=1.0, dirichlet=0.0).values
        errors.append(np.sqrt(exact - 2 * (space.mass() @ u).sum() + u @ space.stiffness() @ u))
    assert errors[0] < 1.06 * errors[1]
