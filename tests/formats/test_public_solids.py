"""The public meshes of solids: their sizes, volumes and names, and the patch tests on them."""

import numpy as np
import pytest

import rbvem
from public_meshes import SOLIDS, needs_solids

pytestmark = [needs_solids, pytest.mark.filterwarnings("ignore:.*the mesh is periodic")]
SIDES = "x0 x1 y0 y1 z0 z1"
ELBOW = "wall-4 velocity-inlet-5 velocity-inlet-6 pressure-outlet-7 wall-8 frontAndBackPlanes"
# The cells, points, volume, and some names: of boundary parts, regions and cell fields
MESHES = {
    "geos/pebi3d_with_properties.vtu": (1630, 3388, 1, "", "", "PORO PERM DENSITY"),
    "porepy/single_subdomain_3d_polytop_grid.vtu": (5, 48, 1, "", "43", "cell_id"),
    "vtk/polyhedron2pieces.vtu": (4, 18, 8 / 3, "", "", ""),
    "arcane/cross_a_2x1x1.vtu": (2, 16, 2e6, "", "", "CellArrayReal"),
    "arcane/faultx2_8x8x6.vtk": (384, 657, 3.84e8, "", "", ""),
    "arcane/hex_tetra_pyramics.msh": (1888, 746, 0.004, "Fixed top_bot", "quads_vol Tria_vol", ""),
    "arcane/sod3d-penta6.msh": (2295, 2184, 0.01, "XMIN XMAX YMIN YMAX ZMIN ZMAX", "ZD ZG", ""),
    "petsc/hybrid_3d_cube.msh": (177, 91, 1136.914, "Unspecified", "Unspecified", ""),
    "hardcore/voro-4.ele": (125, 678, 1, "", "", ""),
    "hardcore/gdual_5x5x5.ele": (216, 630, 1, "", "", ""),
    "hardcore/gcube.1.ele": (176, 275, 1, "", "", ""),
    "mvem/mesh3data3.mat": (64, 329, 1, "", "", ""),
    "mvem/SimpleMesh3data1.mat": (64, 170, 1, "", "", ""),
    "neper/n100.tess": (100, 495, 1, SIDES, "", "rodrigues rotation"),
    "neper/statpoly_per.tess": (10, 171, 1, "", "", "rodrigues rotation"),
    "neper/transform_cut_sphere.tess": (18, 105, 0.9233, f"{SIDES} cut1", "", "id rotation"),
    "cappuccino/elbow2D/constant/polyMesh": (918, 1074, 3156.296, ELBOW, "", ""),
    "dual/lshape": (308, 1948, 0.75, "walls", "", ""),
}
GRADIENT = np.array([[1, 2, -3], [0.5, -1, 0.25], [2, 1, 1.5]])


@pytest.mark.parametrize("name", MESHES)
def test_a_mesh_reads_whole(name):
    mesh, (cells, points, volume, *names) = rbvem.read_mesh(SOLIDS / name), MESHES[name]
    assert (len(mesh.volumes), len(mesh.points)) == (cells, points)
    # Where the boundary is warped, the volume depends on how its faces are spanned.
    assert mesh.volumes.sum() == pytest.approx(volume, rel=1e-3 if "cut" in name else 1e-6)
    for wanted, found in zip(names, [mesh.boundaries, mesh.regions, mesh.cell_data], strict=True):
        assert set(wanted.split()) <= set(found) and bool(wanted) == bool(found)


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.long] * (MESHES[n][1] > 1000)) for n in MESHES]
)
def test_the_patch_tests(name):
    mesh = rbvem.read_mesh(SOLIDS / name)

    def linear(*x):
        return tuple(np.tensordot(GRADIENT, x, 1))

    used = np.unique(mesh._complex.vertices)
    exact = mesh.points[used] @ GRADIENT.T
    u = rbvem.solve(mesh, dirichlet=lambda x, y, z: linear(x, y, z)[0])
    assert np.abs(u.values[used] - exact[:, 0]).max() < 1e-8 * np.ptp(exact)
    d = rbvem.elasticity.solve(
        mesh, young=1, poisson=0.3, displacement=lambda x, y, z: linear(x, y, z)
    )
    assert np.abs(d.values[used] - exact).max() < 1e-8 * np.ptp(exact)


def test_the_links_of_a_periodic_tessellation_close_it():
    mesh = rbvem.read_mesh(SOLIDS / "neper/statpoly_per.tess")
    for link in mesh.periodic:
        shifts = np.subtract(*mesh.points[link.T])
        assert np.abs(shifts - shifts[0].round()).max() < 1e-10
    # Only if no boundary is left, where u would be 0, does -div grad u + u = 1 give u = 1.
    u = rbvem.solve(mesh, reaction=1, source=1, periodic=True)
    np.testing.assert_allclose(u.values, 1, atol=1e-9)


def test_the_sides_of_a_tessellation_are_where_their_names_say():
    mesh = rbvem.read_mesh(SOLIDS / "neper/n100.tess")
    for name in SIDES.split():
        places = mesh.points[np.concatenate(mesh.boundaries[name]), "xyz".index(name[0])]
        np.testing.assert_allclose(places, int(name[1]), atol=1e-11)
