"""Pictures show a field and not its noise, and their labels can be read."""

import pickle
from itertools import pairwise

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest

import rbvem
from rbvem.drawing import draw_field

matplotlib.use("Agg")
UTM = np.array([508_000, 5_409_000])
POINTS = np.stack(np.meshgrid(*[np.linspace(0, 1, 21)] * 2), axis=-1).reshape(-1, 2)
CORNERS = np.arange(441).reshape(21, 21)[:-1, :-1].reshape(-1, 1)
TRIANGLES = np.vstack([CORNERS + np.array(steps) for steps in ([0, 1, 22], [0, 22, 21])])
NOISE = np.random.default_rng(0).uniform(-1, 1, len(POINTS))


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def colours(ax, left, right):
    """The distinct colours of the picture of the unit square, between two values of x."""
    ax.figure.canvas.draw()
    (x0, y0), (x1, y1) = ax.transData.transform([[left, 0.05], [right, 0.95]]).astype(int)
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[-y1:-y0, x0:x1, :3]
    return set(map(tuple, pixels.reshape(-1, 3).tolist()))


@pytest.mark.parametrize(
    ("heights", "style"),
    [
        ([0, 0, 815], {}),
        ([-40, 0, 815], {}),
        ([0, 400, 815], {}),
        ([-815, 0, 0], {}),
        ([-40, 0, 800], {"levels": 10}),
        ([0, 1, 100], {"levels": [0, 0.1, 1, 10, 100]}),
    ],
)
def test_noise_on_a_plateau_is_not_drawn(heights, style):
    values = np.interp(POINTS[:, 0], [0, 0.3, 0.7, 1], np.repeat(heights, [1, 2, 1]))
    ax = draw_field(POINTS, TRIANGLES, values + 1e-4 * NOISE, colorbar=False, style=style)
    (colour,) = colours(ax, 0.35, 0.65)
    assert colour != (255, 255, 255)
    assert len(colours(ax, 0.02, 0.98)) >= 3


@pytest.mark.parametrize(("value", "magnitude"), [(1, 0), (-3e8, 0), (0, 200)])
def test_a_constant_with_rounding_errors_is_plain(value, magnitude):
    values = value + 1e-10 * (abs(value) + magnitude) * NOISE
    ax = draw_field(POINTS, TRIANGLES, values, colorbar=False, magnitude=magnitude)
    (colour,) = colours(ax, 0.05, 0.95)
    assert colour != (255, 255, 255)


@pytest.mark.parametrize(("offset", "slope"), [(1e5, 1e-2), (0, 1e-20)])
def test_a_small_variation_is_not_taken_for_noise(offset, slope):
    ax = draw_field(POINTS, TRIANGLES, offset + slope * POINTS[:, 0], colorbar=False)
    assert len(colours(ax, 0.02, 0.98)) >= 15


@pytest.mark.parametrize("size", [(8500, 6000), (400, 6000), (9000, 200), (3, 2)])
@pytest.mark.parametrize("picture", ["field", "cells"])
def test_labels_of_map_coordinates_do_not_overlap(size, picture):
    mesh = rbvem.Mesh(UTM + size * np.array([[0, 0], [1, 0], [1, 1], [0, 1]]), [[0, 1, 2, 3]])
    ax = mesh.plot([1]) if picture == "cells" else draw_field(UTM + size * POINTS, TRIANGLES, NOISE)
    ax.figure.canvas.draw()
    for axis in (ax.xaxis, ax.yaxis):
        low, high = axis.get_view_interval()
        shown = [tick for tick in axis.get_major_ticks() if low <= tick.get_loc() <= high]
        boxes = [tick.label1.get_window_extent() for tick in shown[: len(axis.get_ticklocs())]]
        assert len(boxes) >= (1 if min(size) in (200, 400) else 3)
        assert not any(a.overlaps(b) for a, b in pairwise(boxes))


def test_short_labels_and_the_users_ticks_stay():
    _, (ours, plain, own) = plt.subplots(3)
    own.set_xticks([0.25])
    for ax in (ours, own):
        draw_field(POINTS, TRIANGLES, NOISE, ax=ax, colorbar=False).set_aspect("auto")
    assert ours.get_xticks().tolist() == plain.get_xticks().tolist()
    assert own.get_xticks().tolist() == [0.25]
    assert pickle.loads(pickle.dumps(ours)).get_xticks().tolist() == plain.get_xticks().tolist()
