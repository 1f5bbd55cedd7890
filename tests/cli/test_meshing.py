"""`rbvem mesh` on GeoJSON files."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import rbvem
from sites import length


def feature(kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties or None}


def box(left, bottom, right, top, **properties):
    ring = [[left, bottom], [right, bottom], [right, top], [left, top], [left, bottom]]
    return feature("Polygon", [ring], **properties)


def save(*features, name="site.geojson", encoding="utf-8"):
    Path(name).write_text(json.dumps({"type": "FeatureCollection", "features": features}), encoding)


def test_the_manuals_site_is_meshed_and_solved(run):
    page = (Path(__file__).parents[2] / "docs" / "meshes.md").read_text()
    Path("site.geojson").write_text(re.search(r"(?s)```json\n(.*?)```", page)[1])
    meshing, solving = re.findall(r"(?m)^rbvem (.*)", page)
    assert "regions: clay, rest\ncurves: river" in run(meshing)
    mesh = rbvem.read_mesh("site.vtu")
    assert mesh.areas[mesh.regions["clay"]].sum() == pytest.approx(400 * 300, rel=1e-12)
    assert length(mesh, mesh.curves["river"]) == pytest.approx(600, rel=1e-12)
    assert length(mesh, mesh.boundaries["well"]) == pytest.approx(0.3 * np.pi, rel=1e-9)
    assert "flux through well: -" in run(solving)


def test_roles_and_names_as_a_gis_saves_them(run):
    save(
        box(0, 0, 4, 2, Name="aquifer", ROLE="Domain"),
        box(-1, -1, 1, 1, NAME=7),
        box(3, 1, 5, 3, NAME=7),
        box(2, 0.5, 2.5, 1, role="hole", name="pit"),
        feature("LineString", [[4, 0], [4, 2]], name="coast"),
        feature("LineString", [[1.5, 1.5], [2.5, 1.5]], role="slit"),
        feature("Point", [1, 1], name="gauge"),
        {"type": "Feature", "geometry": None, "properties": {"name": "lost"}},
        encoding="utf-8-sig",
    )
    printed = run("mesh --cells 40 --lloyd 2 --domain site.geojson -o a.vtu", warnings=1)
    assert 'feature 6 is a point with no "radius"' in printed
    with pytest.warns(rbvem.RbvemWarning, match="Unless a slit is intended"):
        mesh = rbvem.read_mesh("a.vtu")
    assert mesh.areas.sum() == pytest.approx(7.75)
    assert mesh.areas[mesh.regions["7"]].sum() == pytest.approx(2)
    lengths = {name: length(mesh, edges) for name, edges in mesh.boundaries.items()}
    assert lengths == pytest.approx({"outer": 12, "hole0": 2, "pit": 2, "coast": 2, "slit5": 2})


def test_zones_alone_make_up_the_domain(run):
    save(box(0, 0, 1, 1, name="a"), box(1, 0, 3, 1, name="b"))
    save(box(0.2, 0.2, 0.7, 0.7), name="holes.json")
    run("mesh --cells 30 --lloyd 2 --domain site.geojson --hole holes.json --periodic -o a.vtu")
    with pytest.warns(rbvem.RbvemWarning, match="periodic"):
        mesh = rbvem.read_mesh("a.vtu")
    areas = {name: mesh.areas[cells].sum() for name, cells in mesh.regions.items()}
    assert areas == pytest.approx({"a": 0.75, "b": 2})


def test_size_is_an_expression(run):
    run("mesh --cells 60 --lloyd 2 --seed 0 --size 1+3*x -o a.vtu")
    expected = rbvem.voronoi_mesh(60, None, 2, 0, size=lambda x, y: 1 + 3 * x)
    assert np.array_equal(rbvem.read_mesh("a.vtu").points, expected.points)
    assert "--size" in run("mesh --cells 60 --size 1+z -o a.vtu", 2)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"type": ', "site.geojson is not valid JSON: .*line 1"),
        ([1, 2], "site.geojson is not GeoJSON"),
        (feature("LineString", [[0, 0], [1, 1]]), "site.geojson has no polygon"),
        (box(0, 0, 1, 1, role="lake"), "feature 0 has the role 'lake'"),
        (feature("Point", [0, 0], radius="wide"), "feature 0: .*radius must be a positive number"),
        (feature("Polygon", [[[0, 0], [2, 2], [2, 0], [0, 2]]]), r"site.geojson: .* at \(1, 1\)"),
    ],
)
def test_a_bad_file_is_named(run, content, message):
    Path("site.geojson").write_text(content if isinstance(content, str) else json.dumps(content))
    assert re.search(message, run("mesh --cells 9 --domain site.geojson -o a.vtu", 1))
