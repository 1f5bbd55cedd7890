"""What must hold on every polygon."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rbvem
from reference import KINDS, cell_error, star_polygons, true_stiffness, valtr_polygons
from samples import SKEW, SQUARE, U_SHAPE, apart

seeded = settings(derandomize=True, max_examples=40, deadline=None, database=None)


@st.composite
def polygons(draw, most=16):
    kind, seed = draw(st.sampled_from(KINDS)), draw(st.integers(0, 10**6))
    n = draw(st.integers(4, min(most, 9 if kind is KINDS[1] else 16)))
    return kind(n, 1, seed)[0]


def stiffness(polygon, *arguments, **options):
    return rbvem.element_stiffness([polygon], *arguments, **options)[0]


def close(a, b, tolerance=1e-8):
    return np.abs(a - b).max() < tolerance * np.abs(b).max()


@seeded
@given(polygons() | st.just(U_SHAPE), st.integers(1, 15), st.sampled_from([1, 2, 5]))
def test_first_vertex_orientation_and_mirror_change_nothing(polygon, shift, modes):
    matrix = stiffness(polygon, modes=modes)
    rolled = stiffness(np.roll(polygon, shift, axis=0), modes=modes)
    assert close(rolled, np.roll(matrix, shift, axis=(0, 1)))
    assert close(stiffness(polygon[::-1], modes=modes), matrix[::-1, ::-1])
    assert close(stiffness(polygon * [-1, 1], modes=modes), matrix)


@seeded
@given(polygons() | st.just(U_SHAPE), st.floats(0, 7), st.floats(-9, 9), st.floats(-100, 100))
def test_rotation_scaling_and_translation_change_nothing(polygon, angle, power, shift):
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    moved = (polygon @ turn.T + shift) * 10**power
    assert close(stiffness(moved, turn @ SKEW @ turn.T), stiffness(polygon, SKEW))


@seeded
@given(polygons(), st.sampled_from(["rb", "dofi", "d-recipe"]), st.sampled_from(["joint", "paper"]))
def test_only_constants_are_in_the_kernel(polygon, stabilization, library):
    matrix = stiffness(polygon, SKEW, stabilization=stabilization, library=library)
    assert max(np.abs(matrix.sum(axis=k)).max() for k in (0, 1)) < 1e-11 * np.abs(matrix).max()
    assert np.linalg.eigvalsh(matrix + matrix.T)[1] > 1e-4


@seeded
@given(polygons(most=10))
def test_more_modes_never_raise_the_energy(polygon):
    matrices = np.array([stiffness(polygon, modes=modes) for modes in (1, 2, 3, 5, 8, 16)])
    assert np.linalg.eigvalsh(-np.diff(matrices, axis=0)).min() > -1e-10 * matrices.max()


@seeded
@given(polygons(most=14))
def test_adapting_never_raises_the_energy(polygon):
    tensor = np.diag([1, 1e-2])
    if rbvem.Space(apart([polygon])[0]).treatments() != ["direct"]:
        gain = stiffness(polygon, tensor) - stiffness(polygon, tensor, adapt_to=tensor)
        assert np.linalg.eigvalsh(gain).min() > -1e-10


def turned(arm, count):
    z = np.outer(np.exp(2j * np.pi * np.arange(count) / count), arm).ravel()
    return np.c_[z.real, z.imag]


SYMMETRIC = {
    "U": np.array([[0.0, 0], [3, 0], [3, 3], [2, 3], [2, 1], [1, 1], [1, 3], [0, 3]]),
    "axis through vertices": np.array(
        [[0.0, 0], [4, 0], [4, 3], [3, 1], [1, 1], [1, 3], [3, 4], [0, 4]]
    ),
    "Z": turned([-1 - 2j, 3 - 2j, 3 - 1j, 0.3 - 1.2j], 2),
    "H": turned([-1 - 0.5j, 1 - 0.5j, 1 - 2j, 2 - 2j, 2 + 2j, 1 + 2j], 2),
    "pinwheel": turned([0.5, 3, 3 + 2j, 2 + 2j, 2 + 0.7j], 3),
    "regular": turned([1], 17),
    "thin parallelogram": turned([1, 1.3 + 2e-4j], 2),
}


@pytest.mark.parametrize("name", SYMMETRIC)
def test_symmetric_direct_cells_have_symmetric_matrices(name):
    polygon = SYMMETRIC[name]
    space = rbvem.Space(apart([polygon])[0])
    assert space.treatments() == ["direct"]
    matrix = stiffness(polygon)
    assert close(stiffness(polygon * [-1, 1]), matrix)
    for shift in (1, 2, 3):
        turn = np.array([[np.cos(shift), -np.sin(shift)], [np.sin(shift), np.cos(shift)]])
        moved = stiffness(np.roll(polygon @ turn, shift, axis=0))
        assert close(moved, np.roll(matrix, shift, axis=(0, 1)))
    assert space.mass().sum() == pytest.approx(space.mesh.areas[0], rel=1e-10)
    assert np.abs(space.probes(polygon).toarray() - np.eye(len(polygon))).max() < 1e-9
    if "thin" not in name:
        error = cell_error(matrix, true_stiffness(polygon))
        assert error <= space.error_bounds() <= 2 * error


def spiral():
    t = np.linspace(0, 3.5 * np.pi, 20)
    z = np.r_[(2 + t) * np.exp(1j * t), ((0.5 + t) * np.exp(1j * t))[::-1]]
    return np.c_[z.real, z.imag]


HARD = {
    "spiral of 40": spiral(),
    "star of 40": star_polygons(40, 1, 0)[0],
    "tiny edge at a corner": np.vstack([[0, 1e-12], [1e-12, 0], SQUARE[1:]]),
    "two tiny edges": np.vstack([[0, 2e-12], [0, 0], [1e-12, 0], SQUARE[1:]]),
    "thin": valtr_polygons(7, 1, 0)[0] * [1, 1e-4] @ [[0.6, 0.8], [-0.8, 0.6]],
    "thin and dented": U_SHAPE * [1, 1e-4],
    "narrow neck": np.array([[0, 0], [3, 0], [3, 3], [1.5, 1e-7], [0, 3]]),
    "slit": np.vstack([SQUARE[:3], [0.5 + 1e-6, 1], [0.5, 0.3], [0.5 - 1e-6, 1], SQUARE[3:]]),
    "thirty hanging nodes": np.vstack([np.linspace([0, 0], [1, 0], 32), SQUARE[2:]]),
    "small": U_SHAPE * 1e-9,
    "far away": U_SHAPE + 1e6,
}


@pytest.mark.parametrize("name", HARD)
def test_hard_polygons(name):
    polygon = HARD[name]
    space = rbvem.Space(rbvem.Mesh(polygon, [range(len(polygon))]), tol=0.03)
    assert space.error_bounds() <= 0.03
    local, matrix = polygon - polygon[0], space.stiffness(SKEW)
    assert close(local.T @ matrix @ local, space.mesh.areas * SKEW, 1e-7)
    assert np.abs(space.probes(polygon).toarray() - np.eye(len(polygon))).max() < 1e-9


def test_similar_cells_are_solved_once():
    copies = [np.roll(U_SHAPE, k, axis=0) * [(-1) ** k, 1] / 2 ** (k % 3) for k in range(50)]
    (element,) = rbvem.Space(apart(copies)[0], tol=0.1)._dofs.basis.elements.batches

    assert len(element._shapes.functions) <= 3


def test_an_edge_beyond_floating_point_is_refused():
    mesh = rbvem.Mesh([[0, 0], [1e-200, 0], [1, 1], [0, 1]], [range(4)])
    with pytest.raises(rbvem.MeshError, match="cell 0 is degenerate"):
        rbvem.Space(mesh).stiffness()
