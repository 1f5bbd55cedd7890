"""Pictures of a mesh show what it names."""

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest

from rbvem import Mesh, RbvemError

matplotlib.use("Agg")

POINTS = [[0, 0], [1, 0], [1, 1], [0, 1], [2, 0], [2, 1]]
CELLS = [[0, 1, 2, 3], [1, 4, 5, 2]]


@pytest.fixture
def mesh():
    yield Mesh(
        POINTS,
        CELLS,
        regions={"clay": [1], "_all $x^$": [0, 1]},
        boundaries={"floor": [0, 1, 4]},
        curves={"fault": [[1, 2]]},
        vertex_sets={"well": [3]},
        cell_data={"k": [0, 1], "v": np.ones((2, 2))},
    )
    plt.close("all")


def colour_at(ax, point):
    ax.figure.canvas.draw()
    x, y = ax.transData.transform(point).astype(int)
    return np.asarray(ax.figure.canvas.buffer_rgba())[-y - 1, x, :3] / 255


def test_each_part_has_the_colour_of_its_legend_entry(mesh):
    ax = mesh.plot()
    legend = ax.get_legend()
    handles = getattr(legend, "legend_handles", None) or legend.legendHandles
    rows = dict(zip((text.get_text() for text in legend.get_texts()), handles, strict=True))
    colours = {
        (1.5, 0.5): rows["clay"].get_facecolor(),
        (0.5, 0.5): rows[r"_all \$x^\$"].get_facecolor(),
        (0.5, 0): rows["floor"].get_color(),
        (1, 0.5): rows["fault"].get_color(),
        (0, 1): rows["well"].get_color(),
    }
    assert len(set(colours.values())) == 5
    for point, colour in colours.items():
        assert colour_at(ax, point) == pytest.approx(matplotlib.colors.to_rgb(colour), abs=0.02)
    assert legend.get_window_extent().x1 <= ax.figure.bbox.x1


def test_a_cell_field_is_drawn_by_name(mesh):
    ax = mesh.plot("k", cmap="gray")
    assert colour_at(ax, [0.5, 0.5]).max() == 0 and colour_at(ax, [1.5, 0.5]).min() == 1
    assert ax.figure.axes[1].get_ylabel() == "k" and ax.get_legend() is None
    with pytest.raises(RbvemError, match="no cell field 'c': it has 'k', 'v'"):
        mesh.plot("c")
    with pytest.raises(RbvemError, match=r"one component, such as mesh.cell_data\['v'\]\[:, 0\]"):
        mesh.plot("v")


def test_a_mesh_over_a_picture_does_not_hide_it(mesh):
    ax = mesh.plot(ax=mesh.plot("k", cmap="gray"))
    assert colour_at(ax, [0.5, 0.5]).max() == 0 and ax.get_legend() is None


def test_arcs_are_drawn_round():
    arcs = [[1, 2]], [[0.6, 0.8]]
    names = {"regions": {"all": [0]}, "boundaries": {"rim": [[1, 2]]}}
    ax = Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]], arcs=arcs, **names).plot()
    inside, rim, outside = (colour_at(ax, np.multiply(r, [0.6, 0.8])) for r in (0.96, 1, 1.04))
    assert inside == pytest.approx(ax.collections[0].get_facecolor()[0, :3], abs=0.02)
    assert rim == pytest.approx(matplotlib.colors.to_rgb(ax.lines[0].get_color()), abs=0.02)
    assert outside.min() == 1
    plt.close("all")


def test_rounding_in_a_constant_field_is_not_drawn(mesh):
    ax = mesh.plot([1, 1 + 1e-15])
    assert colour_at(ax, [0.5, 0.5]) == pytest.approx(colour_at(ax, [1.5, 0.5]), abs=0.02)


def test_a_legend_of_many_names_fits_its_figure():
    ax = Mesh(POINTS, CELLS, vertex_sets={f"set {k}": [k % 6] for k in range(100)}).plot()
    ax.figure.canvas.draw()
    assert ax.get_legend().get_texts()[-1].get_text() == "and 80 more"
    assert ax.get_legend().get_window_extent().y0 >= 0
    plt.close("all")
