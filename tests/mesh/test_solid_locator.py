"""Finding points among polyhedra."""

import numpy as np
import pytest
from scipy.spatial import Delaunay

import polyhedra
import rbvem
from rbvem.mesh.locator import Locator

pytestmark = pytest.mark.filterwarnings("error")
MESHES = {
    "voronoi": lambda: polyhedra.voronoi(3),
    "warped": lambda: polyhedra.hexahedra(3, 0.3),
    "tetrahedra": lambda: polyhedra.tetrahedra(2),
    "dented": polyhedra.dented,
    "tiny edges": lambda: polyhedra.tiny_edges(3, 1e-7),
}


def test_points_are_in_the_hulls_of_their_voronoi_cells():
    points, cells = polyhedra.voronoi(4)
    given = np.random.default_rng(0).uniform(-0.1, 1.1, (3000, 3))
    expected = np.full(len(given), -1)
    for k, cell in enumerate(cells):
        expected[Delaunay(points[np.unique(np.concatenate(cell))]).find_simplex(given) >= 0] = k
    assert np.array_equal(Locator(rbvem.Mesh(points, cells))(given), expected)


@pytest.mark.parametrize("name", MESHES)
def test_quadrature_points_are_found_in_their_own_cells(name):
    mesh = rbvem.Mesh(*MESHES[name]())
    locator = Locator(mesh)
    for table in mesh._solid.tables:
        points = mesh._solid.polyhedra(mesh.points, table.cells).quadrature(2)[0]
        assert (locator(points.reshape(-1, 3)) == table.cells.repeat(points.shape[1])).all()


@pytest.mark.parametrize("name", MESHES)
@pytest.mark.parametrize(("scale", "origin"), [(1, 0), (1e-9, 0), (1e3, 5e6)])
def test_points_on_faces_edges_and_vertices_or_a_rounding_outside_are_found(name, scale, origin):
    points, cells = MESHES[name]()
    mesh = rbvem.Mesh(points * scale + origin, cells)
    hubs, tails, heads = mesh._solid.triangles(mesh.points, np.arange(len(mesh._solid.fans.faces)))[
        0
    ]
    given = np.vstack([tails, (tails + heads) / 2, hubs, (hubs + tails + heads) / 3])
    given += (
        np.random.default_rng(0).uniform(-3e-9, 3e-9, given.shape)
        * scale
        * (given < origin + scale / 2)
    )
    u = rbvem.Space(mesh).interpolate(lambda x, y, z: (x - 2 * y + z) / scale)
    assert np.allclose(u(given), given @ [1, -2, 1] / scale, 0, 1e-8)  # rounding over a tiny edge
    assert Locator(mesh)(np.array([[0.3, 0.4, -3e-8]]) * scale + origin) == -1


def test_a_mesh_that_is_graded_over_nine_decades():
    points, cells = polyhedra.hexahedra(10)
    levels = np.append(0, np.logspace(-9, 0, 10))
    locator = Locator(rbvem.Mesh(levels[np.rint(10 * points).astype(int)], cells))
    given = 10 ** np.random.default_rng(0).uniform(-10, 0, (5000, 3))
    assert np.array_equal(locator(given), (levels.searchsorted(given) - 1) @ [100, 10, 1])
    assert locator._tree.lookup(given, np.zeros(1, int))[1].mean() < 100


def test_the_nearest_point_of_an_l_shaped_body():
    points, cells = polyhedra.dented(1)
    u = rbvem.Space(rbvem.Mesh(points, cells[:1])).interpolate(lambda x, y, z: x + 3 * y + 7 * z)
    given = np.random.default_rng(0).uniform(-0.5, 1.5, (2000, 3))
    arms = np.array([given.clip(0, high) for high in ([1, 0.2, 1], [0.2, 1, 1])])
    distances = np.linalg.norm(arms - given, axis=2)
    nearest = arms[distances.argmin(axis=0), np.arange(len(given))]
    assert np.allclose(u(given, outside="nearest"), nearest @ [1, 3, 7], 0, 1e-12)
    assert np.array_equal(np.isnan(u(given, outside=np.nan)), distances.min(axis=0) > 0)
    assert np.isfinite(u([1e300, -1e300, 0], outside="nearest"))
    assert u(np.empty((0, 3)), outside="nearest").shape == (0,)


def test_bad_points_are_named():
    u = rbvem.Space(rbvem.Mesh(*polyhedra.hexahedra(1))).interpolate(1)
    with pytest.raises(rbvem.RbvemError, match=r"point \[1\], at \(0, 0, 2\), is outside"):
        u([[0, 0, 1], [0, 0, 2]])
    with pytest.raises(rbvem.RbvemError, match=r"shape \(..., 3\), not \(2,\)"):
        u([0, 0])
    with pytest.raises(rbvem.RbvemError, match="is not finite"):
        u(0, 0, np.nan)


def test_functions_serve_as_data_and_sources_sit_at_points():
    coarse, fine = (rbvem.Mesh(*polyhedra.voronoi(n)) for n in (2, 3))
    linear = rbvem.Space(coarse).interpolate(lambda x, y, z: x - y + 2 * z)
    u = rbvem.solve(fine, dirichlet=linear)
    assert np.allclose(u.gradient(fine.centroids), [1, -1, 2])
    a, b = (0.3, 0.4, 0.5), (0.7, 0.6, 0.4)
    green = [rbvem.solve(fine, dirichlet=0, point_sources=[(p, 1)])(q) for p, q in ((a, b), (b, a))]
    assert green[0] == pytest.approx(green[1]) and green[0] > 0
