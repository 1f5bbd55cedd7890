"""Pictures of polyhedra and of functions on them, checked by their pixels and their lines."""

from functools import cache

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d import proj3d

import polyhedra
import rbvem
from rbvem.drawing import as_plane
from rbvem.geometry.sections import doubled_areas
from rbvem.space.subdivision import visible

MESHES = {
    "cubes": lambda: polyhedra.hexahedra(2),
    "voronoi": lambda: polyhedra.voronoi(2),
    "warped": lambda: polyhedra.hexahedra(2, 0.3),
    "dented": polyhedra.dented,
    "tiny edges": lambda: polyhedra.tiny_edges(2, 1e-7),
}


@cache
def mesh_of(name):
    return polyhedra.mesh_of(MESHES[name]())


def axes(projection=None):
    ax = FigureCanvasAgg(Figure((3, 3))).figure.add_subplot(projection=projection)
    ax.set_axis_off()  # Ticks take most of the time.
    return ax


def colours_at(ax, points):
    ax.figure.canvas.draw()
    if ax.name == "3d":
        points = np.column_stack(proj3d.proj_transform(*np.transpose(points), ax.get_proj())[:2])
    x, y = ax.transData.transform(points).astype(int).T
    return np.asarray(ax.figure.canvas.buffer_rgba())[::-1][y, x, :3] / 255


def length(segments):
    return np.linalg.norm(np.diff(segments, axis=1), axis=2).sum()


@pytest.mark.parametrize("name", MESHES)
@pytest.mark.parametrize(
    ("plane", "area"),
    [
        (("z", 0.5), 1),
        (("x", 0), 1),
        (("y", 1), 1),
        (((0, 0, 0), (1, -1, 0)), 2**0.5),
        (((0.5, 0.5, 0.5), (1, 1, 1)), 3 * 3**0.5 / 4),
    ],
)
def test_a_slice_covers_its_plane_once(name, plane, area):
    u = rbvem.Space(mesh_of(name)).interpolate(lambda x, y, z: x - 2 * y + 3 * z)
    grid, view = visible(u._dofs.basis, 2, False, plane)
    areas = doubled_areas(view.plane.project(grid.points), grid.corners) / 2
    assert [areas.sum(), np.abs(areas).sum()] == pytest.approx([area, area], rel=1e-5)
    assert np.abs(view.plane.heights(grid.points)).max() < 2e-6
    assert np.allclose(grid.values(u._dofs.basis.elements, u.values), grid.points @ [1, -2, 3])


def test_the_outlines_are_those_of_the_cells():
    for plane in (("z", 0.5), ("x", 0.2)):
        lines = mesh_of("cubes").plot(ax=axes(), slice=plane, names=False).collections[1]
        assert length(lines.get_segments()) == pytest.approx(4 * 2, rel=1e-4)
    grid, view = visible(rbvem.Space(mesh_of("cubes"))._dofs.basis, 3, False, None)
    assert length(grid.points[grid.corners[view.outlined, 1:]]) == pytest.approx(24 * 2)


def test_a_face_that_was_cut_shows_no_inner_edges():
    """A cube's top has a face like a U, which no point sees whole, round a rectangle."""
    notch = [(0.7, 1, 1), (0.7, 0.2, 1), (0.3, 0.2, 1), (0.3, 1, 1)]
    sides = [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 11, 8, 7, 6], [0, 2, 6, 4]]
    top = [[1, 5, 7, 8, 9, 10, 11, 3], [8, 9, 10, 11]]
    mesh = rbvem.Mesh([*np.ndindex(2, 2, 2), *notch], [sides + top])
    grid, view = visible(rbvem.Space(mesh)._dofs.basis, 1, False, None)
    assert len(np.unique(view.facets)) > 7
    assert length(grid.points[grid.corners[view.outlined, 1:]]) == pytest.approx(2 * (12 + 2))


@pytest.mark.parametrize("azimuth", [-60, 130])
def test_the_surface_hides_what_is_behind_it(azimuth):
    """Two cubes apart, of which the nearer covers the other."""
    points, cells = polyhedra.hexahedra(1)
    mesh = rbvem.Mesh(np.vstack([points, np.add(points, [-1.2, 1.6, 0])]), [cells[0], cells[0] + 8])
    ax = mesh.plot([0, 1], ax=axes("3d"), cmap="bwr", colorbar=False)
    ax.view_init(0, azimuth)
    ((red, green, blue),) = colours_at(ax, [[-0.1, 1.3, 0.5]])
    assert green < 0.05 and (blue if azimuth < 0 else red) > 0.75
    assert ax.get_box_aspect() / ax.get_box_aspect()[2] == pytest.approx([2.2, 2.6, 1])


def test_the_colours_are_the_values():
    u = rbvem.Space(mesh_of("voronoi"), order=2).interpolate(lambda x, y, z: x * y + z**2 - 0.5)
    points = np.random.default_rng(0).uniform(0.1, 0.9, (20, 3))
    scale = {"cmap": "gray", "vmin": -0.5, "vmax": 1.5, "colorbar": False, "refine": 6}
    points[:, 2] = 1
    shown = colours_at(u.plot(ax=axes("3d"), **scale), points)[:, 0]
    assert np.abs(shown - (u(points) + 0.5) / 2).max() < 0.05
    for plane in (("y", 0.3), ((0.5, 0.5, 0.5), (1, 0.2, -0.1))):
        ax, cut = u.plot(ax=axes(), slice=plane, **scale), as_plane(plane, 3)
        flat = cut.project(0.1 + 0.8 * points)
        assert np.abs(colours_at(ax, flat)[:, 0] - (u(cut.lift(flat)) + 0.5) / 2).max() < 0.03
    assert u.plot(ax=axes(), slice=("y", 0.3), refine=1).get_ylabel() == "z"


def test_names():
    regions = {"low": lambda x, y, z: z < 0.5, "corner": [7]}
    named = {"curves": {"wall": lambda x, y, z: x == 0.5}, "vertex_sets": {"tip": [26]}}
    mesh = polyhedra.mesh_of(polyhedra.hexahedra(2), regions=regions, **named)

    def legend(ax):
        return " ".join(text.get_text() for text in ax.get_legend().get_texts())

    assert legend(mesh.plot(ax=axes("3d"))) == (
        "regions low corner boundaries left right front back bottom top curves wall (inside) "
        "vertex sets tip"
    )
    ax = mesh.plot(ax=axes(), slice=("z", 0.25))
    assert legend(ax) == "regions low boundaries left right front back curves wall"
    x = [np.unique(line.get_xdata().round(9))[:-1].tolist() for line in ax.lines]
    assert [0] in x and [1] in x and [0.5] in x
    ax.get_legend().remove()
    assert np.allclose(colours_at(ax, [[0.2, 0.2]]), matplotlib.colors.to_rgb("#fbe3a6"))
    assert "tip" in legend(mesh.plot(ax=axes(), slice=("z", 1)))


@pytest.mark.parametrize(
    ("space", "value", "options"),
    [
        ({"components": 3}, (0, 3j, 4), {"levels": 4}),
        ({"order": 0, "continuous": False}, 5, {"slice": ("x", 0.4), "kind": "surface"}),
    ],
)
def test_other_kinds_of_function_and_picture(space, value, options):
    u = rbvem.Space(mesh_of("cubes"), **space).interpolate(value).projection
    ax = u.plot(ax=axes("3d"), edges=True, refine=1, **options)
    low, high = ax.figure.axes[1].get_ylim()
    assert 4 <= low < 5 < high <= 6


@pytest.mark.parametrize(
    ("plane", "cause"),
    [
        (("z", 1.5), "misses the mesh: the nearest vertex is 0.5 from"),
        (("w", 0), "an axis and a coordinate"),
        (("z", [0, 1, 2]), "an axis and a coordinate"),
        (("z", np.nan), "an axis and a coordinate"),
        (0.5, "an axis and a coordinate"),
        (((0, 0), (0, 1)), "three coordinates each"),
        (((0, 0, 0), (0, 0, 0)), "must not be zero"),
    ],
)
def test_bad_slices(plane, cause):
    with pytest.raises(rbvem.RbvemError, match=cause):
        mesh_of("cubes").plot(ax=axes(), slice=plane)


def test_the_wrong_dimension():
    flat = rbvem.Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]])
    for subject in (flat, rbvem.Space(flat).interpolate(1)):
        with pytest.raises(rbvem.RbvemError, match="slice is for meshes in three dimensions"):
            subject.plot(slice=("z", 0))
    with pytest.raises(rbvem.RbvemError, match="with projection='3d'"):
        mesh_of("cubes").plot(ax=axes())
