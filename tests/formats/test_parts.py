"""Whatever a mesh names is written back, or the user is told."""

import numpy as np
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from rbvem import Mesh, RbvemError, RbvemWarning, read_mesh

KINDS = "boundaries", "curves", "regions", "vertex_sets"


def with_names(sample, first, second, **more):
    return Mesh(
        sample.points,
        sample.cells,
        boundaries={first: [[0, 3]], second: [[0, 1], [3, 6]]},
        curves={first: [[4, 1], [7, 4]]},
        regions={first: [0, 4], second: [1, 4] if more else [1]},
        vertex_sets={second: [4], first: [0, 8]},
        **more,
    )


def assert_same(mesh, again, kinds):
    for kind in kinds:
        parts, found = getattr(mesh, kind), getattr(again, kind)
        assert set(found) == set(parts)
        for name, part in parts.items():
            assert found[name].shape == part.shape
            np.testing.assert_array_equal(found[name], part)


@pytest.mark.parametrize("suffix", [".vtu", ".mat", ".obj"])
def test_everything_is_written_back(sample, tmp_path, read, suffix):
    values = np.random.default_rng(0).random((5, 3, 3))
    data = {
        "K": values,
        "v": values[:, 0, :2],
        "one": values[:, 0, :1],
        "wet": values[:, 0, 0] > 0.5,
    }
    data |= {"n": np.arange(5) + 2**60, "vtkGhostType": np.r_[np.nan, np.ones(4)]}
    links = [[[2, 0], [5, 3], [8, 6]], [[6, 0]]]
    mesh, path = (
        with_names(sample, "a b", "c", cell_data=data, periodic=links),
        tmp_path / f"a{suffix}",
    )
    if suffix == ".obj":
        with pytest.warns(RbvemWarning, match=r"no place for mesh\.cell_data, mesh\.periodic"):
            mesh.write(path)
        assert_same(mesh, read(path), KINDS)
    else:
        mesh.write(path)
        assert_same(mesh, again := read(path, "periodic=True"), (*KINDS, "cell_data"))
        assert [link.tolist() for link in again.periodic] == links


@pytest.mark.parametrize("suffix", [".vtu", ".mat", ".obj"])
@settings(
    max_examples=25,
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(name=st.text(" \t\n\r\x01\x7f\x85\\%#<>&\"'41aé\xa0−\ufeff\uffff😀", max_size=4))
@example(name="bell\x07")
@example(name="folder\\")
@example(name="default")
@example(name="")
def test_any_name_survives(sample, tmp_path, suffix, name):
    mesh = with_names(sample, name, "%41")
    mesh.write(tmp_path / f"a{suffix}")
    assert_same(mesh, read_mesh(tmp_path / f"a{suffix}"), KINDS)


def test_a_name_that_matlab_cannot_hold(sample, tmp_path):
    with pytest.raises(RbvemError, match="cannot hold the name"):
        with_names(sample, "a\0", "b").write(tmp_path / "a.mat")
    assert not list(tmp_path.iterdir())


def test_groups_materials_and_objects_of_other_obj_files(sample, saved, read, named):
    text = "o plate\ng default\n" + sample.texts["mesh.obj"].replace(
        "f 4", "usemtl oak\ng top row\nf 4"
    )
    mesh = read(saved("a.obj", text + "g pin\np 5\n"))
    assert named(mesh.regions) == {"top row": [3, 4], "oak": [3, 4], "plate": [0, 1, 2, 3, 4]}
    assert named(mesh.vertex_sets) == {"pin": [4]} and list(mesh.boundaries) == ["left"]
