"""Bodies that their supports do not hold."""

import numpy as np
import pytest

import rbvem
from rbvem.elasticity import solve, vibrations
from samples import SQUARE
from solids import PLATE, left, named


@pytest.mark.parametrize(
    ("supports", "message"),
    [
        (None, "it can slide in any direction, and turn\\."),
        ({"left": (0, None)}, "it can slide along y\\."),
        ({"top": (None, 0)}, "it can slide along x\\."),
        ({"foot": (0, 0)}, r"it can turn about \(1, 0\)\."),
        ({"top": (0, None), "left": (None, 0)}, r"it can turn about \(0, 1\)\."),
        ({"top": (0, None)}, r"it can slide along y, and turn about \(0.5, 1\)\."),
    ],
)
def test_a_body_that_can_move(supports, message):
    with pytest.raises(rbvem.RbvemError, match="the body is not held: " + message):
        solve(named(), **PLATE, displacement=supports, order=2)


def chain(corners, **names):
    """Unit squares with these lower left corners, joined wherever they share a vertex."""
    points, cells = np.unique(np.vstack([SQUARE + c for c in corners]), axis=0, return_inverse=True)
    return rbvem.Mesh(points, cells.reshape(-1, 4), **names)


def test_each_loose_piece_is_named():
    with pytest.raises(rbvem.RbvemError) as error:
        supports = {left: (0, 0), lambda x, y: x == 4: (0, None)}
        solve(chain([(0, 0), (1, 1), (4, 0), (7, 0)]), **PLATE, displacement=supports)
    assert str(error.value).startswith(
        "the body is not held: the piece with cell 1, which is joined to another at vertex 3 "
        "alone, can turn about (1, 1); the piece with cell 2 can slide along y; the piece with "
        "cell 3 can slide in any direction, and turn."
    )


def test_three_hinges_hold_unless_they_are_in_line():
    def pinned(x, y):
        mesh = chain(
            [(0, 0), (1, 1)], vertex_sets={"pins": lambda a, b: (a + b == 0) | (a == x) & (b == y)}
        )
        return solve(mesh, **PLATE, displacement={"pins": (0, 0)}, body_force=(0, -1))

    assert pinned(2, 1).reaction("pins") == pytest.approx([0, 2])
    with pytest.raises(rbvem.RbvemError, match=r"turn about \(0, 0\);.*turn about \(2, 2\)"):
        pinned(2, 2)


def test_a_checkerboard_is_a_mechanism_until_its_frame_is_held():
    mesh = chain([(i, j) for i in range(21) for j in range(21) if (i + j) % 2 == 0])
    with pytest.raises(rbvem.RbvemError, match="more pieces can move too"):
        solve(mesh, **PLATE, displacement={lambda x, y: (x == 0) & (y < 1): (0, 0)})
    frame = lambda x, y: (x % 21 == 0) | (y % 21 == 0)  # noqa: E731
    d = solve(mesh, **PLATE, displacement={frame: (0, 0)}, body_force=(1, 0))
    assert d.reaction(frame) == pytest.approx([-221, 0], abs=1e-9)


@pytest.mark.parametrize(("supports", "count"), [(None, 7), ({left: 0}, 4)])
def test_each_rigid_motion_is_a_mode_of_frequency_zero(supports, count):
    mesh = chain([(0, 0), (1, 1), (4, 0)])
    hertz, _ = vibrations(mesh, 9, **PLATE, density=1, displacement=supports, order=2)
    assert not hertz[:count].any()
    assert hertz[count] > 0.05
