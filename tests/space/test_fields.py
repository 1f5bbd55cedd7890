"""Named and further fields in a function's file."""

import meshio
import numpy as np
import pytest

import rbvem
from samples import linear, squares, zoo


@pytest.mark.parametrize("polygons", [False, True])
@pytest.mark.parametrize("broken", [False, True])
def test_fields_are_written_where_they_belong(polygons, broken, tmp_path):
    mesh = rbvem.Mesh(zoo().points, zoo().cells, regions={"u": [0], "rest": [1, 2, 3]})
    u = rbvem.Space(mesh).interpolate(linear)
    wide = rbvem.Mesh(4 * squares(2).points, squares(2).cells)
    fields = {
        "same": rbvem.Space(mesh).interpolate(lambda x, y: x),
        "other": rbvem.Space(wide, order=2).interpolate(lambda x, y: x * y),
        "slope": u.gradient,
        "number": np.arange(4),
        "K": {"u": 5, "rest": 7},
    }
    path = tmp_path / "u.vtu"
    (u.projection if broken else u).write(path, name="head", fields=fields, polygons=polygons)
    file = meshio.read(path)
    used = np.unique(np.concatenate([block.data.ravel() for block in file.cells]))
    x, y, _ = file.points[used].T
    for name, values in {"head": linear(x, y), "same": x, "other": x * y}.items():
        assert np.allclose(file.point_data[name][used], values)
    assert np.allclose(file.point_data["slope"][used], [2, -1.5, 0], atol=1e-3)
    number, k = (np.concatenate(file.cell_data[name]) for name in ("number", "K"))
    assert np.array_equal(number, range(4) if polygons else file.cell_data["cell"][0])
    assert np.array_equal(k, np.where(number == 0, 5, 7))


@pytest.mark.parametrize("polygons", [False, True])
def test_a_certificate_adds_its_indicators(polygons, tmp_path):
    u = rbvem.solve(squares(3), source=lambda x, y: x)
    u.write(tmp_path / "u.vtu", polygons=polygons)
    assert "error_indicator" not in meshio.read(tmp_path / "u.vtu").cell_data
    indicators = u.certify().cells
    u.write(tmp_path / "u.vtu", polygons=polygons)
    data = meshio.read(tmp_path / "u.vtu").cell_data
    cells = range(9) if polygons else data["cell"][0]
    assert np.array_equal(data["error_indicator"][0], indicators[cells])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"name": 3}, "must be a string"),
        ({"fields": [1]}, "must be a dict"),
        ({"fields": {"u": 1}}, "two fields are named 'u'"),
        ({"fields": {"v": np.ones(9)}}, r"each of the 4 cells.*space.function\(values\)"),
        ({"fields": {"v": np.ones((4, 5))}}, "'v' must be real numbers of shape"),
    ],
)
def test_bad_fields_leave_nothing(options, message, tmp_path):
    with pytest.raises(rbvem.RbvemError, match=message):
        rbvem.Space(squares(2)).interpolate(1).write(tmp_path / "u.vtu", **options)
    assert not list(tmp_path.iterdir())
