"""Meshes that follow zones, lines and slits, against Shapely, closed forms and exact solutions."""

import hashlib

import numpy as np
import pytest
import shapely
from scipy.spatial import Delaunay

import rbvem
from rbvem import Mesh, MeshError, Outline, RbvemError, voronoi_mesh
from rbvem.meshing.relaxation import GradedDelaunay
from sites import RandomSite, length

UTM = np.array([512_000.0, 5_403_000.0])
HAIRLINE = [(0, 0), (1, 0), (1, 0.5), (0.3, 0.5), (1, 0.5 + 1e-7), (1, 1), (0, 1)]
BOWTIE = [(0.2, 0.2), (0.8, 0.8), (0.8, 0.2), (0.2, 0.8)]


def box(left, bottom, right, top):
    return np.array([(left, bottom), (right, bottom), (right, top), (left, top)], float)


def quick(n=60, domain=None, **options):
    return voronoi_mesh(n, domain, 3, 0, **options)


def areas(mesh):
    return {name: mesh.areas[cells].sum() for name, cells in mesh.regions.items()}


def assert_sound(mesh):
    """The mesh passes the checks of a user's mesh, parts included, and its cells are modest."""
    named = {"boundaries": mesh.boundaries, "curves": mesh.curves, "regions": mesh.regions}
    assert Mesh(mesh.points, mesh.cells, arcs=mesh.arcs, **named).areas == pytest.approx(mesh.areas)
    assert max(map(len, mesh.cells)) <= 14


@pytest.mark.parametrize("seed", range(8))
def test_random_sites_are_exact_and_well_shaped(seed):
    site = RandomSite.draw(seed)
    mesh = site.mesh(lloyd=seed % 3)
    assert site.worst_error(mesh) < 1e-9
    assert (rbvem.Space(mesh).treatments() == "direct").mean() < 0.02
    for name, zone in site.zones.items():
        inside = shapely.contains_xy(zone, *mesh.centroids.T)
        assert np.array_equal(np.flatnonzero(inside), mesh.regions[name])
    if not site.slits:
        assert_sound(mesh)


def test_plain_calls_give_the_meshes_of_release_0_2():
    """The checksums are of the release's meshes. The last digits of points vary with NumPy."""
    ell = [[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]]
    holed = [ell[::-1], [[0.3, 0.3], [0.7, 0.3], [0.5, 0.7]]]
    for arguments, checksum, moment in [
        ((300, None, 30, 0), "5e95a9344db3", 412.26958959451963),
        ((200, holed, 10, 1), "26d06fcbbc0a", 813.2170387047706),
    ]:
        mesh = voronoi_mesh(*arguments, zones={}, lines=None)
        indices = np.concatenate([*mesh.cells, *map(np.ravel, mesh.boundaries.values())])
        assert hashlib.sha256(indices.astype("<i8").tobytes()).hexdigest()[:12] == checksum
        assert (mesh.points**2).sum() == pytest.approx(moment, rel=1e-13)


def test_the_count_is_about_n_and_the_seed_decides():
    first, again, other = (
        voronoi_mesh(400, None, 5, seed, zones={"a": Outline.circle((0.5, 0.5), 0.3)})
        for seed in (0, 0, 1)
    )
    assert len(first.cells) == pytest.approx(400, rel=0.05)
    assert np.array_equal(first.points, again.points)
    assert not np.array_equal(first.points, other.points)
    for cell in first.cells:
        edges = np.linalg.norm(first.points[cell] - first.points[np.roll(cell, 1)], axis=1)
        assert edges.min() > 0.1 * edges.max()


def test_widths_follow_size():
    mesh = voronoi_mesh(800, None, 10, 0, size=lambda x, y: 1 + 4 * x)
    assert len(mesh.cells) == pytest.approx(800, rel=0.07)
    # Cells are as dense as 1 / size^2, of whose integral these strips have equal shares.
    counts = np.histogram(mesh.centroids[:, 0], [0, 1 / 16, 1 / 6, 3 / 8, 1])[0]
    assert counts == pytest.approx(counts.mean(), rel=0.15)


def test_size_is_asked_only_in_the_domain():
    ring = [Outline.circle((0, 0), 2), Outline.circle((0, 0), 1)]
    assert_sound(quick(100, ring, size=lambda x, y: 0.2 + np.sqrt(np.hypot(x, y) - 1 + 1e-12)))


def test_curves_run_in_order_along_their_lines():
    lines = {
        "down": [(0.9, 1.2), (0.9, 0.6), (0.1, 0.6)],
        "up": [(0.1, 0.6), (0.5, 0.6), (0.5, 0.9)],
    }
    mesh = quick(lines=lines, zones={"a": box(0.3, 0.6, 0.7, 0.8)})
    for name, ends in {"down": [[0.9, 1], [0.1, 0.6]], "up": [[0.1, 0.6], [0.5, 0.9]]}.items():
        edges = mesh.curves[name]
        assert np.array_equal(edges[1:, 0], edges[:-1, 1])
        assert mesh.points[[edges[0, 0], edges[-1, 1]]].tolist() == ends


def test_a_line_names_the_boundary_that_it_runs_along():
    mesh = quick(
        lines={"bank": [(0.2, 0), (0.6, 0), (0.6, 0.3)], "ring": Outline.circle((0, 1), 0.5)}
    )
    assert length(mesh, mesh.boundaries["bank"]) == pytest.approx(0.4)
    assert length(mesh, mesh.curves["bank"]) == pytest.approx(0.3)
    assert length(mesh, mesh.curves["ring"]) == pytest.approx(np.pi / 4)


def test_a_slit_has_two_sides_and_one_tip():
    mesh = quick(slits={"crack": [(-1, 0.5), (0.6, 0.5)]}, lines={"l": [(0.3, 0.2), (0.3, 0.8)]})
    assert length(mesh, mesh.boundaries["crack"]) == pytest.approx(1.2)
    points, copies = np.unique(
        mesh.points[np.unique(mesh.boundaries["crack"])], axis=0, return_counts=True
    )
    assert points[-1].tolist() == [0.6, 0.5] and copies.tolist() == [2] * (len(copies) - 1) + [1]
    assert length(mesh, mesh.curves["l"]) == pytest.approx(0.6)
    finer = mesh.refine()
    assert length(finer, finer.boundaries["crack"]) == pytest.approx(1.2)


def test_nothing_flows_through_a_slit():
    mesh = quick(slits={"wall": [(0.4, -1), (0.6, 2)]})
    u = rbvem.solve(mesh, dirichlet={"left": 0, "right": 1})
    assert u([[0.45, 0.5], [0.55, 0.5]]) == pytest.approx([0, 1], abs=1e-12)


@pytest.mark.parametrize("domain", [None, box(0, 0, 1, 1)[::-1]])
def test_a_periodic_laminate_has_the_harmonic_mean(domain):
    zones = {"layer": box(0.2, -1, 0.45, 2), "dot": Outline.circle((1, 0.3), 0.07)}
    mesh = quick(80, domain, zones=zones, periodic=True, size=lambda x, y: 1 + x + y)
    for shift, pairs in zip(np.eye(2), mesh.periodic, strict=True):
        assert (mesh.points[pairs[:, 1]] - mesh.points[pairs[:, 0]] == shift).all()
    data = {"diffusion": {"rest": 1, "dot": 1, "layer": 5}, "order": 2}
    u = rbvem.solve(mesh, **data, periodic=[("left", "right", 1), ("bottom", "top")])
    assert u([0.2, 0.5]) - u([0, 0.5]) == pytest.approx(0.2 / (0.75 + 0.25 / 5))
    wave = rbvem.solve(mesh, reaction=1, source=lambda x, y: x * y, periodic=True)
    assert wave([0, 0.61]) == pytest.approx(wave([1, 0.61]))


def test_a_periodic_cell_may_have_notches():
    corners = [(0.2, 0), (0.8, 0), (1, 0.2), (1, 0.8), (0.8, 1), (0.2, 1), (0, 0.8), (0, 0.2)]
    mesh = quick(40, Outline(corners, [0, -np.pi / 2] * 4), periodic=True)
    assert len(mesh.periodic) == 2 and length(mesh, mesh.boundaries["top"]) == pytest.approx(0.6)


@pytest.mark.parametrize("miss", [1e-9, -1e-6, 2e-3, -2e-3])
def test_zones_that_miss_by_a_hair_are_joined(miss):
    """The east zones end on the middle of the west one's edge, and all miss the outline."""
    zones = {
        "west": box(miss, -50, 400, 1000 + miss),
        "south": box(400 + miss, miss, 1000 - miss, 300),
        "north": box(400 - miss, 300 + miss, 1200, 1000 - miss),
    }
    mesh = quick(
        domain=UTM + box(0, 0, 1000, 1000),
        zones={name: UTM + corners for name, corners in zones.items()},
        lines={"ditch": UTM + np.array([(700, 600), (1000 - miss / 4, 600)])},
    )
    assert areas(mesh) == pytest.approx({"west": 4e5, "south": 1.8e5, "north": 4.2e5}, rel=2e-5)
    assert sum(map(len, mesh.regions.values())) == len(mesh.cells) < 80
    assert mesh.areas.sum() == pytest.approx(1e6, rel=1e-12)
    assert mesh.curves["ditch"][-1, 1] in mesh.boundary_vertices


def test_a_layer_thinner_than_a_hair_is_kept():
    zones = {"a": box(0, 0, 1, 0.5), "film": box(0, 0.5, 1, 0.500004), "b": box(0, 0.500004, 1, 1)}
    mesh = quick(zones=zones)
    assert areas(mesh) == pytest.approx({"a": 0.5, "film": 4e-6, "b": 0.499996}, rel=1e-9)
    assert len(mesh.cells) < 600


def test_overlapping_zones_both_hold_the_overlap():
    discs = {name: Outline.circle((x, 0.5), 0.2) for name, x in (("a", 0.4), ("b", 0.6))}
    mesh = quick(zones=discs)
    shared = mesh.areas[np.intersect1d(mesh.regions["a"], mesh.regions["b"])].sum()
    assert shared == pytest.approx(0.04 * (2 * np.pi / 3 - np.sqrt(3) / 2), rel=1e-12)
    disc = 0.04 * np.pi
    assert areas(mesh) == pytest.approx({"a": disc, "b": disc, "rest": 1 - 2 * disc + shared})


def test_circles_may_touch_each_other_and_the_boundary():
    touching = [Outline.circle((0.25, 0.5), 0.25), Outline.circle((0.61, 0.77), 0.2)]
    mesh = quick(zones={"fibres": touching, "core": Outline.circle((0.1, 0.5), 0.1)})
    assert areas(mesh)["fibres"] == pytest.approx(np.pi * (0.25**2 + 0.2**2), rel=1e-9)
    assert areas(mesh)["core"] == pytest.approx(np.pi * 0.01, rel=1e-9)
    assert_sound(mesh)


def test_a_zone_inside_the_first_of_a_list_is_its_hole():
    mesh = quick(zones={"coat": [Outline.circle((0.5, 0.5), r) for r in (0.3, 0.2)]})
    assert areas(mesh)["coat"] == pytest.approx(0.05 * np.pi, rel=1e-12)


def test_a_pinhole_is_graded_down_to():
    mesh = quick(50, [Outline.circle((0, 0), 5e4), Outline.circle((7, 3), 0.01, "well")])
    assert length(mesh, mesh.boundaries["well"]) == pytest.approx(0.02 * np.pi, rel=1e-9)
    cells = np.argsort(distances := np.linalg.norm(mesh.centroids - [7, 3], axis=1))
    assert (np.sqrt(mesh.areas[cells]) < 0.8 * distances[cells]).all() and len(cells) < 1000
    assert_sound(mesh)


def test_thiems_well():
    rings = [Outline.circle((0, 0), 5000, "far"), Outline.circle((0, 0), 0.1, "well")]
    u = rbvem.solve(voronoi_mesh(100, rings, seed=0), dirichlet={"far": 1, "well": 0}, order=3)
    assert u.flux("well") == pytest.approx(-2 * np.pi / np.log(5e4), rel=1e-3)


def test_geojson_as_it_comes():
    def polygon(*rings):
        return [
            [[*(UTM + point), 12.5 + k] for k, point in enumerate([*r, r[-1], r[0]])] for r in rings
        ]

    islands = [polygon(box(0, 0, 90, 90), box(10, 10, 30, 30)), polygon(box(200, 0, 260, 60)[::-1])]
    stray = {"type": "LineString", "coordinates": [UTM, UTM + 5]}
    features = [
        {"type": "Feature", "geometry": {"type": "MultiPolygon", "coordinates": islands}},
        {"type": "Feature", "geometry": None},
        {"type": "Feature", "geometry": {"type": "GeometryCollection", "geometries": [stray]}},
        {
            "type": "Feature",
            "geometry": {"type": "Polygon", "coordinates": polygon(box(90, 0, 99, 90))},
        },
    ]
    parts = [
        shapely.Polygon(UTM + box(50, -9, 230, 20)),
        shapely.Polygon(UTM + box(60, 10, 70, 40)),
    ]
    road = shapely.MultiLineString([UTM + box(0, 20, 300, 50)[:2], UTM + box(0, 20, 300, 50)[2:]])
    domain = {"type": "FeatureCollection", "features": features}
    mesh = quick(domain=domain, zones={"a": parts}, lines={"road": road})
    assert areas(mesh) == pytest.approx({"a": 1780, "rest": 12110 - 1780}, rel=1e-10)
    assert length(mesh, mesh.boundaries["outer"]) == pytest.approx(378 + 240)
    assert length(mesh, mesh.boundaries["hole0"]) == pytest.approx(80)
    assert length(mesh, mesh.curves["road"]) == pytest.approx(2 * 159 - 20)
    assert_sound(mesh)


def test_a_polygon_is_graded_only_if_it_has_small_features():
    square = shapely.box(0, 0, 1, 1)
    plain = quick(50, square)
    assert np.array_equal(plain.points, quick(50, np.array(square.exterior.coords)).points)
    assert_sound(graded := quick(50, square - shapely.Point(0.5, 0.5).buffer(1e-3)))
    assert graded.areas.min() < 1e-6


def test_crowded_seeds_are_triangulated_as_if_they_were_apart():
    rng = np.random.default_rng(0)
    crowd = np.vstack([rng.random((200, 2)), np.c_[np.arange(9) / 8, np.full(9, 0.5)]])
    seeds = np.append(2.0**-30 * crowd @ [1, 1j], 0.5 * np.exp(1j * np.arange(6)))
    ours = {tuple(sorted(row)) for row in GradedDelaunay(seeds).tails.reshape(-1, 3).tolist()}
    inner = [row for row in Delaunay(crowd).simplices if np.abs(crowd[row] - 0.5).max() < 0.4]
    assert len(inner) > 100 and {tuple(sorted(row)) for row in inner} <= ours


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"zones": {"a": BOWTIE}}, r"zone 'a': a ring is self-intersecting at \(0.5, 0.5\)"),
        ({"domain": Outline(BOWTIE)}, r"domain: a ring is self-intersecting at \(0.5, 0.5\)"),
        ({"domain": Outline([(0, 0), (1, 1), (2, 2)])}, r"outline at \(0, 0\) has no area"),
        ({"domain": [box(0, 0, 1, 1), Outline.circle((1, 0.5), 0.1)]}, r"crosses.* \(1, 0.[46]\)"),
        ({"domain": [Outline.circle((0, 0), 1), Outline.circle((0, 0), 2)]}, "comes first"),
        ({"zones": {"a": UTM + box(0, 0, 1, 1)}}, r"'a', which starts at \(512000, 5403000\)"),
        ({"domain": [box(-1, -1, 1, 1), Outline.circle((0, 0), 1e-10)]}, "hole at .* too small"),
        ({"domain": HAIRLINE, "size": np.hypot}, r"cannot be meshed near \(0.3.*, 0.5.*slit"),
        ({"slits": {"a": [(2, 0), (2, 1)]}}, "slit 'a', .* nothing inside the domain"),
        ({"lines": {"a": [(0, 0), (0, 0)]}}, "line 'a' has no line in it"),
        ({"lines": {"a": [(0, 0), (np.inf, 0)]}}, "line 'a': vertex 1 .* not finite"),
        ({"zones": {"a": shapely.Polygon()}}, "zone 'a' has no polygon"),
        ({"zones": {"a": {"type": "Polygon"}}}, "zone 'a': the Polygon is not valid GeoJSON"),
        ({"zones": {"a": 3}}, "zone 'a' must be points"),
        ({"zones": {"a": "POLYGON ((0 0, 1 0, 0 1, 0 0))"}}, "zone 'a' must be"),
        ({"zones": [box(0, 0, 1, 1)]}, "zones must be a dict"),
        ({"zones": shapely.box(0, 0, 1, 1).__geo_interface__}, "zones must be a dict"),
        ({"domain": [(0, 0), (1, 0), (0, 1)], "periodic": True}, "left and right sides do not"),
    ],
)
def test_bad_geometry_is_an_error_that_says_where(options, message):
    with pytest.raises(MeshError, match=message):
        quick(**options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": 0.1}, "size must be a function"),
        ({"size": lambda x, y: x - 0.5}, r"size must be positive and finite, but is -.* at \("),
        ({"size": lambda x, y: [1, 2]}, "size must return an array of the shape"),
        ({"periodic": "x"}, "periodic must be True or False"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(RbvemError, match=message):
        quick(**options)
