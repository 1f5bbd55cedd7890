"""Meshes of solids that gmsh, OpenFOAM, meshio and MATLAB's formats hold."""

import numpy as np
import pytest
import scipy.io

import rbvem
from solid_files import CELLS, CORNERS, FLOOR, POINTS, check, flat, from_1, unordered

pytestmark = pytest.mark.usefixtures("no_child")
PERIODIC, CORNERS_ONLY = "the mesh is periodic", "by their corners"


def check_box(mesh):
    """The box of the fixtures, with its two halves in series."""
    volumes = {name: mesh.volumes[mesh.regions[name]].sum() for name in ("sand", "clay")}
    assert volumes == pytest.approx({"sand": 1, "clay": 1})
    assert (mesh.points[np.concatenate(mesh.curves["fault"]), 0] == 1).all()
    assert not mesh.points[mesh.vertex_sets["well"][0]].any()
    u = rbvem.solve(mesh, diffusion={"sand": 1, "clay": 3}, dirichlet={"left": 0, "right": 4})
    assert u.flux("right") == pytest.approx(3)
    return u


@pytest.mark.parametrize(
    "name",
    ["text-2.msh", "text-4.msh", "binary-2.msh", "binary-4.msh", "partitions.msh", "gmsh.med"],
)
def test_files_of_gmsh(sample, read, name):
    if name.endswith("med"):
        pytest.importorskip("h5py")
    mesh = read(sample.fixtures / "solids" / name, *[CORNERS_ONLY] * ("binary" in name))
    check_box(mesh)
    assert {len(cell) for cell in mesh.cells} == {4, 5, 6}
    assert mesh.points[mesh.vertex_sets["rail"]].tolist() == [[0, 0, 0], [0, 0, 1]]


def test_periodic_faces_of_gmsh(sample, read):
    mesh = read(sample.fixtures / "solids/periodic.msh", CORNERS_ONLY, PERIODIC)
    pairs = np.unique(np.concatenate(mesh.periodic), axis=0)
    np.testing.assert_allclose(np.subtract(*mesh.points[pairs.T]) - [0, 0, 1], 0, atol=1e-12)
    assert len(pairs) == (mesh.points[mesh.boundary_vertices, 2] == 1).sum()


def test_an_abaqus_file_of_gmsh(sample, read):
    check_box(read(sample.fixtures / "solids/gmsh.inp"))


def test_a_binary_case_of_openfoam(sample, read):
    mesh = read(sample.fixtures / "solids/foam", PERIODIC)
    u = check_box(mesh)
    assert u.flux("fault") == pytest.approx(-3)  # the zone's faces look away from the clay
    assert len(mesh.boundaries["rock"]) == 16 and "wall" not in mesh.boundaries
    (link,) = mesh.periodic
    assert len(link) == 15 and (np.subtract(*mesh.points[link.T]) == [0, 1, 0]).all()


@pytest.mark.parametrize(
    ("name", "kind", "key"),
    [
        ("a.xdmf", None, "gmsh:physical"),
        ("a.med", None, "cell_tags"),
        ("a.avs", "avsucd", "avsucd:material"),
        ("a.meshb", None, "medit:ref"),
        ("a.vol", None, "netgen:index"),
        ("a.vtu", None, "material"),
        ("a.vtk", None, "material"),
    ],
)
def test_files_of_meshio(tmp_path, read, named, name, kind, key):
    meshio = pytest.importorskip("meshio")
    pytest.importorskip("h5py")
    kinds = ["hexahedron", "wedge", "pyramid", "tetra", "quad", "triangle"]
    blocks = [(kind, np.array([nodes])) for kind, nodes in zip(kinds, CORNERS + FLOOR, strict=True)]
    labels = list(np.array([[1], [1], [2], [2], [7], [7]]))
    meshio.Mesh(POINTS, blocks, cell_data={key: labels}).write(tmp_path / name, kind)
    mesh = read(tmp_path / name)
    assert sorted(map(unordered, mesh.cells)) == sorted(map(unordered, CELLS))
    # meshio names Netgen's labels like cd0_1.
    volumes = {name[-1]: mesh.volumes[cells].sum() for name, cells in mesh.regions.items()}
    assert volumes == pytest.approx({"1": 1.5, "2": 0.5})
    assert {n[-1]: unordered(p) for n, p in mesh.boundaries.items()} == {"7": unordered(FLOOR)}


def test_xdmf_with_the_tags_of_faces_in_a_second_grid(saved, read):
    pytest.importorskip("h5py")

    def grid(kind, cells, tags=""):
        tags = tags and f'<Attribute Name="t" Center="Cell">{item(tags)}</Attribute>'
        return (
            f'<Grid><Topology TopologyType="{kind}">{item(cells)}</Topology>'
            f"<Geometry>{item('0 0 0 1 0 0 0 1 0 0 0 1')}</Geometry>{tags}</Grid>"
        )

    def item(text):
        return f'<DataItem NumberType="Int">{text}</DataItem>'

    grids = [grid("Tetrahedron", "0 1 2 3"), grid("Triangle", "0 1 2 0 1 3", "7 0")]
    mesh = read(saved("a.xdmf", f"<Xdmf><Domain>{''.join(grids)}</Domain></Xdmf>"))
    assert {name: unordered(part) for name, part in mesh.boundaries.items()} == {"7": [[0, 1, 2]]}
    with pytest.raises(rbvem.MeshError, match="a later one has solids"):
        read(saved("a.xdmf", f"<Xdmf><Domain>{''.join(grids[::-1])}</Domain></Xdmf>"))


def test_exodus_numbers_the_sides_of_each_solid_as_its_manual_does(tmp_path, read):
    manual = [
        "1265 2376 3487 1584 1432 5678",
        "1254 2365 1463 132 456",
        "125 235 345 415 1432",
        "124 234 143 132",
    ]
    wanted = {}
    with pytest.importorskip("netCDF4").Dataset(path := tmp_path / "a.exo", "w") as file:

        def add(name, values, **attributes):
            values = np.array(values)
            axes = [file.createDimension(f"{name}{k}x", n).name for k, n in enumerate(values.shape)]
            file.createVariable(name, values.dtype, axes)[...] = values
            file[name].setncatts(attributes)

        add("coord", POINTS.T)
        for cell, kind in enumerate(["HEX8", "WEDGE", "pyramid5", "TETRA"]):
            add(f"connect{cell + 1}", from_1([CORNERS[cell]]), elem_type=kind)
            for side, face in enumerate(manual[cell].split(), 1):
                name = str(len(wanted) + 1)
                wanted[name] = unordered([[CORNERS[cell][int(k) - 1] for k in face]])
                add(f"elem_ss{name}", [cell + 1])
                add(f"side_ss{name}", [side])
    mesh = read(path)
    assert {n: unordered(part) for n, part in (mesh.boundaries | mesh.curves).items()} == wanted


def test_polyhedra_in_med(tmp_path, read):
    faces = from_1(flat(CELLS))
    with pytest.importorskip("h5py").File(path := tmp_path / "a.med", "w") as file:
        file["ENS_MAA/hut/NOE/COO"] = POINTS.T.ravel()
        file["ENS_MAA/hut/NOE/COO"].attrs["NBR"] = len(POINTS)
        group = file.create_group("ENS_MAA/hut/MAI/POE")
        group["NOD"] = flat(faces)
        group["INN"], group["IFN"] = (np.cumsum([1, *map(len, lists)]) for lists in (faces, CELLS))
    check(read(path))


def column(items):
    array = np.empty((len(items), 1), object)
    for k, item in enumerate(items):
        array[k, 0] = item
    return array


@pytest.mark.parametrize("version", [5, 7.3])
def test_mvem(tmp_path, read, version):
    cells, path = [[np.uint8([face]) for face in from_1(c)] for c in CELLS], tmp_path / "a.mat"
    if version == 5:
        scipy.io.savemat(path, {"node3": POINTS, "elem3": column(list(map(column, cells)))})
    else:
        h5py = pytest.importorskip("h5py")
        with h5py.File(path, "w") as file:

            def stored(value, name=None):
                if isinstance(value, list):
                    value = np.array([[stored(item)] for item in value], h5py.ref_dtype)
                name = name or f"#refs#/{len(file.get('#refs#', []))}"
                return file.create_dataset(name, data=value.T).ref

            stored(POINTS, "node3")
            stored(cells, "elem3")
    check(read(path))
