"""Periodic conditions on polyhedra."""

from itertools import product

import numpy as np
import pytest
from numpy import cos, pi, sin
from scipy.spatial import Voronoi

import rbvem
from polyhedra import hexahedra, mesh_of, prisms, tetrahedra, tiny_edges

PAIRS = [("left", "right"), ("front", "back"), ("bottom", "top")]
SLOPE = np.array([1.0, -2.0, 0.5])
JUMPS = [(*pair, jump) for pair, jump in zip(PAIRS, SLOPE, strict=True)]
K = np.array([[2, 0.5, 0.2], [0.5, 1, 0.1], [0.2, 0.1, 3]])


def shuffled(points, cells, seed=0):
    """The same mesh, with other numbers, and faces that start anywhere and run either way."""
    rng = np.random.default_rng(seed)
    order = rng.permutation(len(points))
    numbers = order.argsort()

    def turned(face):
        return np.roll(numbers[face], rng.integers(9))[:: rng.choice([-1, 1])].tolist()

    return points[order], [[turned(face) for face in cell] for cell in cells]


def wavy(n=2):
    """Hexahedra whose faces are all warped, and repeat, with the six sides by their vertices."""
    points, cells = shuffled(*hexahedra(n))
    sides = {
        name: np.flatnonzero(points[:, axis] == end)
        for axis, pair in enumerate(PAIRS)
        for end, name in enumerate(pair)
    }
    moves = np.random.default_rng(1).uniform(-0.15, 0.15, (n, n, n, 3)) / n
    return points + moves[tuple((points * n).round().astype(int).T % n)], cells, sides


def grains(count=5):
    """Whole Voronoi cells of sites that repeat, and a link for each translation."""
    sites = np.random.default_rng(0).uniform(size=(count, 3))
    steps = sorted(product(range(-1, 2), repeat=3), key=np.linalg.norm)
    far = sorted(product(range(-2, 3), repeat=3), key=np.linalg.norm)
    diagram, cells = Voronoi(np.vstack([sites + step for step in far])), [[] for _ in sites]
    for pair, face in zip(diagram.ridge_points.tolist(), diagram.ridge_vertices, strict=True):
        for cell in pair:
            if cell < count:
                cells[cell].append(face)
    used = np.unique([vertex for cell in cells for face in cell for vertex in face])
    points = diagram.vertices[used]
    links = [
        np.argwhere(np.abs(points[:, None] + step - points).max(axis=2) < 1e-9)
        for step in steps
        if step > (0, 0, 0)
    ]
    cells = [[used.searchsorted(face).tolist() for face in cell] for cell in cells]
    numbers = np.random.default_rng(0).permutation(len(points)).argsort()
    return *shuffled(points, cells), [numbers[link] for link in links if len(link)]


def notched(seed):
    """A cube whose top and bottom each consist of a U, which is not star-shaped, and its notch."""
    plane = np.array([[0, 0], [3, 0], [3, 3], [2, 3], [2, 1], [1, 1], [1, 3], [0, 3]]) / 3
    points, (cell,) = prisms(plane, [[0, 1, 2, 3, 6, 7]])
    lids = [np.array(face) + lift for face in (range(8), range(3, 7)) for lift in (0, 8)]
    return shuffled(points, [lids + cell[2:]], seed)


def wedge(digits, angle=1.0):
    """A sector of a thick pipe, whose coordinates are rounded."""
    points, cells = shuffled(*hexahedra(3))
    sides = {"start": points[:, 1] == 0, "end": points[:, 1] == 1, "bore": points[:, 0] == 0}
    radii, angles = 1 + points[:, 0] + 0.01 * points[:, 2] ** 2, angle * points[:, 1]
    heights = points[:, 2] * (1 + 0.3 * radii**2)
    points = np.column_stack([radii * cos(angles), radii * sin(angles), heights]).round(digits)
    return rbvem.Mesh(points, cells, boundaries={k: np.flatnonzero(v) for k, v in sides.items()})


def spread(u, slope=SLOPE):
    """How far the values at the vertices are from a linear function."""
    points = u.space.mesh.points
    return np.ptp(u.values[: len(points)] - points @ slope)


@pytest.mark.parametrize("order, enriched", [(1, False), (1, True), (2, False), (3, False)])
def test_jumps_give_a_linear_function_and_its_fluxes(order, enriched):
    points, cells, sides = wavy()
    meshes = [rbvem.Mesh(points, cells, boundaries=sides), mesh_of(shuffled(*tetrahedra(1)))]
    for mesh in [*meshes, mesh_of(shuffled(*tiny_edges(2, 1e-7)))][:: 1 if order < 3 else 2]:
        u = rbvem.solve(mesh, diffusion=K, periodic=JUMPS, order=order, enriched=enriched)
        assert spread(u) < 1e-7
        for (first, second), flux in zip(PAIRS, K @ SLOPE, strict=True):
            assert u.flux(first) == pytest.approx(-u.flux(second), abs=1e-7)
            if mesh is not meshes[0]:
                assert u.flux(second) == pytest.approx(flux, abs=1e-6)


@pytest.mark.parametrize("order, error", [(1, 0.6), (2, 0.08), (3, 0.02)])
def test_a_wave_on_warped_faces_with_six_digits(order, error):
    points, cells, sides = wavy(3)
    mesh = rbvem.Mesh((points + pi * np.arange(3)).round(6), cells, boundaries=sides)

    def wave(x, y, z):
        return sin(2 * pi * x) + cos(2 * pi * z)

    data = {"reaction": 1, "source": lambda x, y, z: (1 + 4 * pi**2) * wave(x, y, z)}
    u = rbvem.solve(mesh, periodic=PAIRS, order=order, **data)
    assert np.abs(u.values[: len(points)] - wave(*mesh.points.T)).max() < error
    # Each node that is tied has its partner one period away.
    numbering = u.space._dofs.basis.numbering
    pairs = u._origin.problem.conditions.periodic.ties(numbering)[0]
    steps = np.sort(np.diff(numbering.points[pairs], axis=1)[:, 0])
    np.testing.assert_allclose(steps - [0, 0, 1], 0, atol=1e-5)


def test_a_face_that_is_smaller_than_the_rounding_of_its_corners():
    plane = np.array([[0, 0], [1, 0], [0, 1], [0.3, 0.3], [0.3 + 1e-7, 0.3], [0.3, 0.3 + 1e-7]])
    points, cells = prisms(plane, [[3, 4, 5], [0, 1, 4, 3], [1, 2, 5, 4], [2, 0, 3, 5]])
    points[9:] += [1e-7, 1e-7, 0] - 1e-7 * np.array([[0, 0, 0], [0.3, 0, 0], [0, 0.9, 0]])
    ends = {"bottom": range(6), "top": range(6, 12)}
    mesh = rbvem.Mesh(points, cells, boundaries={k: list(v) for k, v in ends.items()})
    u = rbvem.solve(mesh, periodic=[("bottom", "top")], reaction=1, source=1)
    pairs = u._origin.problem.conditions.periodic.ties(u.space._dofs.basis.numbering)[0]
    assert (pairs[:, 1] - pairs[:, 0] == 6).all()


@pytest.mark.parametrize("order", [1, 3])
def test_the_links_of_a_mesh_of_whole_grains(order):
    points, cells, links = grains()
    mesh = rbvem.Mesh(points, cells, periodic=links)
    values, _ = rbvem.eigenmodes(mesh, 7, periodic=True, order=order)
    assert values[0] == pytest.approx(0, abs=1e-9)
    ratios = values[1:] / (4 * pi**2)
    assert (ratios > 1).all()
    assert ratios.max() < (2.5 if order == 1 else 1.07)


def test_links_that_name_only_the_first_image_of_each_vertex():
    points, cells, links = grains()
    pairs, firsts = np.vstack(links), np.arange(len(points))
    np.minimum.at(firsts, pairs.max(axis=1), pairs.min(axis=1))
    star = np.column_stack([firsts, range(len(points))])[firsts != np.arange(len(points))]
    few, all_ = (
        rbvem.eigenmodes(rbvem.Mesh(points, cells, periodic=given), 3, periodic=True, order=2)[0]
        for given in ([star], links)
    )
    np.testing.assert_allclose(few, all_, atol=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_faces_that_are_cut_into_triangles(seed):
    u = rbvem.solve(mesh_of(notched(seed)), periodic=JUMPS[2:], order=3)
    assert spread(u, [0, 0, 0.5]) < 1e-10
    assert u.flux("top") == pytest.approx(0.5)


@pytest.mark.parametrize("digits, order", [(15, 3), (6, 1)])
def test_a_rotation(digits, order):
    mesh, jump = wedge(digits), [("start", "end", 1.0)]
    u = rbvem.solve(mesh, periodic=jump, order=order)
    x, y, _ = mesh.points.T
    assert np.ptp(u.values[: len(x)] - np.arctan2(y, x)) < 0.03
    assert u.flux("end") == pytest.approx(np.log(2) + 0.45, rel=0.03)
    assert u._origin.problem.conditions.periodic.turns() == "periodic ('start', 'end')"


@pytest.mark.parametrize("options", [{"modes": 2}, {"adapt_to": K}])
def test_faces_with_other_functions(options):
    plane = rbvem.voronoi_mesh(6, seed=0)
    space = rbvem.Space(mesh_of(shuffled(*prisms(plane.points, plane.cells))), **options)
    given = {"dirichlet": lambda x, y, z: x - 2 * y + z / 2, "periodic": JUMPS[2:]}
    assert spread(rbvem.solve(space, diffusion=K, **given)) < 1e-10


def test_parts_that_do_not_match():
    def refused(mesh, message, periodic=PAIRS[2:], **options):
        with pytest.raises(rbvem.RbvemError, match=message):
            rbvem.solve(mesh, periodic=periodic, **options)

    refused(mesh_of(hexahedra(2, 0.2)), r"vertex \d+, at .* has no partner.*4 and 4 faces")
    points, (cell,) = prisms(np.array([[0, 0], [1, 0], [1, 1], [0, 1]]), [range(4)])
    crossed = mesh_of((points, [[[0, 1, 2], [0, 2, 3], [4, 5, 7], [5, 6, 7], *cell[2:]]]))
    refused(crossed, "the face .* has no partner.*the faces differ")
    refused(crossed, "both parts hold the face", [("top", "top")])
    refused(wedge(6), "only one of them is planar", [("start", "end")], order=2)
    refused(rbvem.Space(wedge(15), adapt_to=K), "leave out .* adapt_to", [("start", "end")])
    refused(mesh_of(hexahedra(1), periodic=[[[0, 7]]]), "pair no faces", True)


def test_a_thin_wedge_is_no_translation():
    points, cells = hexahedra(2)
    sides = {name: np.flatnonzero(points[:, 1] == y) for name, y in [("a", 0), ("b", 1)]}
    ring = (1 + points[:, 0]) * np.exp(1j * np.radians(0.3) * points[:, 1])
    mesh = rbvem.Mesh(np.c_[ring.real, ring.imag, points[:, 2]], cells, boundaries=sides)
    with pytest.raises(rbvem.RbvemError, match="a translation must match"):
        rbvem.elasticity.solve(mesh, young=1, poisson=0.3, periodic=[("a", "b")], displacement=0)
