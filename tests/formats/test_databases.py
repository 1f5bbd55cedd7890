"""The formats in netCDF and HDF5 files: UGRID's sets, Exodus, MED and XDMF."""

import numpy as np
import pytest

from rbvem import MeshError, RbvemWarning, read_mesh
from rbvem.mesh.files import read_values

pytestmark = pytest.mark.usefixtures("no_child")
SQUARES = np.array([[0, 0], [1, 0], [2, 0], [0, 1], [1, 1], [2, 1]], float)


def add(file, name, values, dimensions=None, **attributes):
    """Add a netCDF variable. A list of strings becomes rows of characters."""
    values = np.asarray(values)
    if values.dtype.kind == "U":
        values = values.astype("S33").view("S1").reshape(-1, 33)
    dimensions = dimensions or [f"size{size}" for size in values.shape]
    for dimension, size in zip(dimensions, values.shape, strict=True):
        if dimension not in file.dimensions:
            file.createDimension(dimension, size)
    variable = file.createVariable(name, values.dtype, dimensions)
    variable.setncatts(attributes)
    variable[...] = values


def test_ugrid_index_sets_shared_meanings_and_strays(ugrid, read, named):
    path = ugrid("NETCDF4", False)
    with pytest.importorskip("netCDF4").Dataset(path, "a") as file:
        meanings = {"flag_meanings": "dry wet"}
        add(file, "ebb", [0, 0, 0, 1, 1], ["f"], flag_values=[0, 1], **meanings)
        add(file, "flood", [1, 2, 2, 3, 2], ["f"], flag_masks=[1, 2], **meanings)
        add(file, "level", [2.5], ["1"], location_index_set="pond")
        add(file, "shape", [1.0, 2.0], ["two"], mesh="grid", location="volume")
    mesh = read(path, "last time step", "variables shape are left out")
    regions = named(mesh.regions)
    assert (regions["ebb.dry"], regions["ebb.wet"]) == ([0, 1, 2], [3, 4])
    assert (regions["flood.dry"], regions["flood.wet"]) == ([0, 3], [1, 2, 3, 4])
    np.testing.assert_array_equal(mesh.cell_data["level"], [np.nan] * 4 + [2.5])


def test_exodus_shells_polygons_sets_and_fields(tmp_path, read, named):
    with pytest.importorskip("netCDF4").Dataset(path := tmp_path / "a.exo", "w") as file:
        add(file, "coord", np.c_[SQUARES, np.zeros(6)].T)
        add(file, "connect1", [[1, 2, 5, 4]], elem_type="SHELL4")
        add(file, "connect2", [2, 3, 6, 2, 6, 5], elem_type="nsided")
        add(file, "ebepecnt2", [3, 3])
        add(file, "eb_prop1", [40, 50])
        add(file, "eb_names", ["", "clay"])
        for k, (cells, sides) in enumerate([([1, 2], [6, 2]), ([1], [1])], 1):
            add(file, f"elem_ss{k}", cells)
            add(file, f"side_ss{k}", sides)
        add(file, "ss_names", ["ends", "lid"])
        add(file, "node_ns1", [1, 2, 3])
        add(file, "ns_names", ["floor"])
        add(file, "elem_els1", [1, 3])
        add(file, "es_names", ["seam"])
        add(file, "name_elem_var", ["K"])
        add(file, "vals_elem_var1eb2", [[1.0, 2.0], [3.0, 4.0]])
        add(file, "name_nod_var", ["u"])
        add(file, "vals_nod_var1", [SQUARES[:, 0]])
    mesh = read(path, "last time step of K", "no edges, in lid", "seam")
    assert named(mesh.regions) == {"40": [0], "clay": [1, 2], "set 1": [0, 2]}
    assert named(mesh.boundaries) == {"ends": [[0, 3], [2, 5]], "floor": [[0, 1], [1, 2]]}
    np.testing.assert_array_equal(mesh.cell_data["K"], [np.nan, 3, 4])
    assert read_values(path, mesh).tolist() == [0, 1, 2, 0, 1, 2]


def test_med_groups_of_cells_lines_and_nodes(tmp_path, read, named):
    meshio = pytest.importorskip("meshio")
    blocks = [("quad", [[0, 1, 4, 3], [1, 2, 5, 4]]), ("line", [[0, 3]])]
    on_cells = {"cell_tags": [[-1, -2], [-3]], "K": [[1.0, 10.0], [0.0]]}
    on_cells["stress"] = [np.ones((2, 4, 2)), np.ones((1, 2, 2))]
    source = meshio.Mesh(
        SQUARES, blocks, {"point_tags": [1, 2, 2, 0, 0, 0], "u": SQUARES}, on_cells
    )
    source.cell_tags = {-1: ["sand"], -2: ["sand", "wet"], -3: ["left"]}
    source.point_tags = {1: ["floor", "pin"], 2: ["floor"]}
    source.write(path := tmp_path / "a.med")
    mesh = read(path, "fields stress are left out")
    assert named(mesh.regions) == {"sand": [0, 1], "wet": [1], "sand wet": [1]}
    assert named(mesh.boundaries) == {"left": [[0, 3]], "floor": [[0, 1], [1, 2]]}
    assert named(mesh.vertex_sets) == {"floor": [0, 1, 2], "pin": [0]}
    assert mesh.cell_data["K"].tolist() == [1, 10]
    assert read_values(path, mesh, "u:1").tolist() == [0, 0, 0, 1, 1, 1]


def item(values):
    values = np.asarray(values)
    kind = "Int" if values.dtype.kind == "i" else "Float"
    shape, text = (" ".join(map(str, part)) for part in (values.shape, values.ravel().tolist()))
    return f'<DataItem Dimensions="{shape}" NumberType="{kind}">{text}</DataItem>'


def grid(name, kind="", cells=None, points=None, centre="Cell", values=None):
    text = f'<Topology TopologyType="{kind}">{item(cells)}</Topology>' if kind else ""
    if points is not None:
        text += f'<Geometry GeometryType="XY">{item(points)}</Geometry>'
    if values is not None:
        text += f'<Attribute Name="{name}" Center="{centre}">{item(values)}</Attribute>'
    return f'<Grid Name="{name}">{text}</Grid>'


def test_xdmf_with_polygons_tags_and_time_steps(saved, read, named):
    pytest.importorskip("h5py")
    steps = "".join(grid("u", centre="Node", values=k * SQUARES[:, :1]) for k in (1, 2))
    grids = [
        grid("mesh", "Mixed", [3, 4, 0, 1, 4, 3, 4, 1, 2, 5, 4, 1, 5, 4], SQUARES),
        grid("soils", "Triangle", [[5, 4, 1]], values=[3]),
        grid("facets", "PolyLine", [[0, 3], [2, 5]], values=[[7], [8]]),
        grid("loads", "PolyLine", [[0, 1]], values=[7]),
        grid("moved", "Triangle", [[0, 1, 3]], SQUARES + 1),
        f'<Grid GridType="Collection" CollectionType="Temporal">{steps}</Grid>',
    ]
    path = saved("a.xdmf", f'<Xdmf Version="3.0"><Domain>{"".join(grids)}</Domain></Xdmf>')
    mesh = read(path, "grids moved are left out", "last time step of u")
    assert mesh.areas.tolist() == [1, 0.5, 0.5] and named(mesh.regions) == {"3": [2]}
    assert named(mesh.boundaries) == {"7": [[0, 3]], "8": [[2, 5]], "loads.7": [[0, 1]]}
    with pytest.warns(RbvemWarning, match="last time step of u"):
        assert read_values(path, mesh).tolist() == [0, 2, 4, 0, 2, 4]
    with pytest.raises(MeshError, match="XDMF type 16"):
        read_mesh(saved("b.xdmf", path.read_text().replace(">3 4 0", ">16 4 0")))


@pytest.mark.parametrize("form", ["HDF", "Binary"])
def test_xdmf_with_its_arrays_in_other_files(tmp_path, read, named, form):
    meshio = pytest.importorskip("meshio")
    blocks = [("line", [[0, 3]]), ("quad", [[0, 1, 4, 3], [1, 2, 5, 4]])]
    source = meshio.Mesh(SQUARES, blocks, cell_data={"gmsh:physical": [[5], [1, 2]]})
    source.write(tmp_path / "a.xdmf", data_format=form)
    mesh = read(tmp_path / "a.xdmf")
    assert (named(mesh.regions), named(mesh.boundaries)) == ({"1": [0], "2": [1]}, {"5": [[0, 3]]})
