"""Files that are easy to misread: our own small ones, and public ones in ../shared/formats."""

from pathlib import Path

import numpy as np
import pytest

import rbvem
from rbvem.formats.values import read_points
from rbvem.mesh.files import read_values

INPUTS = Path(__file__).parents[1] / "fixtures" / "inputs"
PUBLIC = Path(__file__).resolve().parents[3] / "shared" / "formats"
needs_public = pytest.mark.skipif(
    not PUBLIC.is_dir(), reason="the public files (../shared/formats) are absent"
)
PERIODIC = "periodic=True"


def check(mesh, cells, area, parts):
    """`parts` gives, for each kind, the size of every part or just the number of parts."""
    assert len(mesh.areas) == cells
    assert mesh.areas.sum() == pytest.approx(area, abs=5e-7)
    for kind, expected in parts.items():
        sizes = {name: len(part) for name, part in getattr(mesh, kind).items()}
        assert (len(sizes) if isinstance(expected, int) else sizes) == expected


@pytest.mark.parametrize(
    ("name", "cells", "area", "parts", "told"),
    [
        ("lymph.mat", 1, 0.5, {"boundaries": {"2": 1, "3": 2}}, []),
        (
            "partitioned.msh",
            162,
            1,
            {"boundaries": {"left": 8, "right": 8, "all": 32}, "regions": {"domain": 162}},
            [],
        ),
        ("periodic.msh", 2, 2, {}, [PERIODIC]),
        ("two_parts.inp", 2, 4, {"regions": {"a": 1, "b": 1}}, []),
        ("ref_point.inp", 1, 1, {}, []),
        ("DC2D4.inp", 1, 1, {}, []),
        ("surface.inp", 1, 1, {"boundaries": {"floor": 1}}, []),
        ("veamy.txt", 1, 0.5, {}, []),
        ("toolbox_quadratic.mat", 128, 1, {"regions": {"1": 128}}, []),
        ("lagrange.vtu", 1, 0.5, {}, []),
        ("clipped.vtu", 32, 0.5, {"boundaries": 0, "curves": 0}, ["left, right, bottom, top"]),
    ],
)
def test_small_meshes(read, name, cells, area, parts, told):
    check(read(INPUTS / name, *told), cells, area, parts)


def test_materials(read, named):
    mesh = read(INPUTS / "materials.msh")
    assert named(mesh.regions) == {"sand": [0], "clay": [1]}
    assert named(mesh.curves) == {"drain": [[1, 4]]}
    ends = {(lambda x, y: x == 0): 0, (lambda x, y: x == 2): 1}
    u = rbvem.solve(mesh, diffusion={"sand": 1, "clay": 10}, dirichlet=ends)
    assert u([1, 0.5]) == pytest.approx(10 / 11, abs=1e-12)


def test_fields_sets_links_and_places(read, named):
    assert named(read(INPUTS / "materials.vtk").cell_data) == {"k": [1, 10]}
    assert named(read(INPUTS / "one.inp").vertex_sets) == {"well": [0]}
    assert np.array_equal(read(INPUTS / "periodic.msh", PERIODIC).periodic, [[[2, 0], [3, 5]]])
    assert read(INPUTS / "moved.inp").points[:, 0].tolist() == [10, 11, 11, 10]


@pytest.mark.parametrize(
    ("name", "points"),
    [
        ("ids.csv", [[25, 50], [75, 50]]),
        ("swapped.csv", [[80, 10]]),
        ("wells.csv", [[10, 20], [20, 20], [30, 40]]),
    ],
)
def test_tables_of_points(name, points):
    assert read_points(INPUTS / name).tolist() == points


@needs_public
@pytest.mark.parametrize(
    ("name", "cells", "area", "parts", "told"),
    [
        ("lymph/UnitSquare_100_el.mat", 100, 1, {"boundaries": 4, "regions": {"1": 100}}, []),
        ("sfepy/circles_in_square.vtk", 588, 4, {"cell_data": {"mat_id": 588}, "regions": 8}, []),
        ("sfepy/circle_in_square.mesh", 2102, 1, {"regions": 2}, []),
        ("mfem/compass.msh", 12, 2.828427, {"regions": 9, "boundaries": 8}, []),
        (
            "mfem/square_in_square.msh",
            16,
            4,
            {"regions": 2, "curves": dict.fromkeys("5678", 1)},
            [],
        ),
        ("gridap/periodic.msh", 656, 1, {"vertex_sets": {"PL": 2, "PR": 2}}, [PERIODIC]),
        ("freefem/aile.msh", 184, 460.460470, {"boundaries": {"1": 40}}, []),
        ("abaqus/2D_CPE3_CPE4R.inp", 95, 323.463312, {}, []),
        ("abaqus/compact_tension.inp", 1046, 1604.128318, {"regions": 3}, []),
        ("borio/polymesher.mat", 100, 1, {"boundaries": 4}, []),
        ("triangle/la.1.node", 1566, 479.326693, {"vertex_sets": 7}, []),
        ("triangle/la.1.ele", 1566, 479.326693, {"vertex_sets": 7}, []),
        ("modflow/tri_model_cnst.disv", 200, 100, {"cell_data": 9}, []),
        ("mdal/simplebox_clm.nc", 40, 4000, {"cell_data": 3}, ["last time step"]),
        ("mdal/SimpleChannel.2dm", 77, 100, {"regions": {"0": 77}, "boundaries": 2}, []),
    ],
)
def test_public_files(read, name, cells, area, parts, told):
    if extra := {".mesh": "meshio", ".nc": "netCDF4"}.get(Path(name).suffix):
        pytest.importorskip(extra)
    check(read(PUBLIC / name, *told), cells, area, parts)


@needs_public
def test_public_sector_of_third_order_and_mfem_file(read):
    mesh = read(PUBLIC / "mfem/periodic-annulus-sector.msh", PERIODIC)
    assert [len(cell) for cell in mesh.cells] == [9] * 26
    assert mesh.areas.sum() == pytest.approx(np.pi / 2, rel=1e-3)
    vertex, partner = mesh.points[mesh.periodic[0].T] @ [1, 1j]
    assert len(vertex) == 7 and np.allclose(vertex * np.exp(1j * np.pi / 3), partner)
    with pytest.raises(rbvem.MeshError, match="it is an MFEM mesh"):
        rbvem.read_mesh(PUBLIC / "mfem/star.mesh")


@pytest.mark.parametrize(
    ("name", "content", "known_as"),
    [
        ("a.mesh", "MFEM mesh v1.0\n", "MFEM"),
        ("a.SLF", b"\0\0\0P", "Selafin"),
        ("a.shp", b"\0\0'\n", "shapefile"),
        ("a.geo", "Point(1) = {0, 0, 0};", "still to be meshed"),
    ],
)
def test_known_formats_are_refused_by_name(saved, name, content, known_as):
    with pytest.raises(rbvem.MeshError, match=f"{name}: it is .*{known_as}"):
        rbvem.read_mesh(saved(name, content))


@pytest.mark.parametrize("suffix", [".vtu", ".mat", ".obj"])
def test_meshes_that_the_first_release_wrote(sample, read, named, suffix):
    mesh = read(sample.fixtures / "release-0.1" / f"mesh{suffix}")
    assert np.array_equal(mesh.cells, [[4, 5, 8, 7], [0, 1, 4, 3], [1, 2, 5, 4], [3, 4, 7, 6]])
    assert named(mesh.boundaries) == {
        "left": [[0, 3], [3, 6]],
        "côté 100%41": [[2, 5], [5, 8]],
        "default": [[0, 1], [1, 2]],
        "top\\": [[6, 7], [7, 8]],
    }


@pytest.mark.parametrize("name", ["polygons.vtu", "triangles.vtu"])
def test_results_that_the_first_release_wrote(sample, read, name):
    mesh = read(path := sample.fixtures / "release-0.1" / name)
    assert read_values(path, mesh) == pytest.approx(mesh.points[:, 0])
