"""Data by name, and data that would give a wrong number without a word."""

import numpy as np
import pytest

import rbvem
from samples import SIDES, grid, squares

MESH = rbvem.voronoi_mesh(300, seed=0)
LAYERS = rbvem.Mesh(
    *grid(*[np.linspace(0, 1, 5)] * 2),
    boundaries=SIDES,
    regions={"all": range(16), "sand": lambda x, y: x < 0.5, "7": lambda x, y: x > 0.5},
    curves={"drain": lambda x, y: x == 0.5},
    vertex_sets={"well": [12]},
)


@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize(
    "diffusion",
    [
        {"sand": 1, "7": 10},
        {"all": 1, 7: [[10, 0], [0, 3]]},
        {"sand": lambda x, y: np.where(x < 0.5, 1, np.nan), "7": np.full(16, 10)},
    ],
)
def test_diffusion_by_region(diffusion, order):
    space = rbvem.Space(LAYERS, order=order, adapt_to=diffusion)
    u = rbvem.solve(space, diffusion=diffusion, dirichlet={"left": 0, "right": 1})
    assert u([0.5, 0.3]) == pytest.approx(10 / 11, abs=1e-12)


def test_source_by_region_and_values_on_a_curve():
    u = rbvem.solve(LAYERS, order=2, source={"sand": 2, "7": 0}, dirichlet={"drain": 3})
    assert u.errors(lambda x, y: 3 + np.maximum(0.25 - x * x, 0)).max < 1e-12


def test_value_at_a_named_vertex():
    u = rbvem.solve(LAYERS, dirichlet={"well": 5}, neumann={"left": -1, "right": 1})
    assert u.errors(lambda x, y: 4.5 + x).max < 1e-12


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        ({"diffusion": {"sand": 1}}, "leaves 8 of the 16 cells without a value, such as cell 8"),
        ({"source": {"clay": 1}}, r"source\['clay'\]: the mesh has no such region.*'sand'"),
        ({"diffusion": {"sand": 1, "7": -1}}, "not positive definite on cell 8"),
        ({"periodic": [("drain", "left")]}, "'drain' is an interior curve"),
        ({"robin": {"well": (1, 1)}}, "'well' is a set of vertices"),
    ],
)
def test_names_that_do_not_fit(problem, message):
    with pytest.raises(rbvem.RbvemError, match=message):
        rbvem.solve(LAYERS, **problem)


@pytest.mark.parametrize("name", ["source", "diffusion", "reaction", "dirichlet", "neumann"])
@pytest.mark.parametrize(
    "function",
    [
        lambda x, y: np.linalg.norm([x, y]),
        lambda x, y: 1 + np.sum([x * x, y * y]),
        lambda x, y: 2 + x - x.mean(),
        lambda x, y: 1 + np.cumsum(x),
    ],
)
def test_a_function_that_mixes_its_points_is_refused(name, function):
    with pytest.raises(rbvem.RbvemError, match=f"{name} does not act point by point"):
        rbvem.solve(MESH, **{name: function})


def test_functions_that_act_point_by_point_are_not():
    assert rbvem.solve(MESH, source=np.hypot)([0.5, 0.5]) == pytest.approx(0.054, abs=1e-3)
    rng = np.random.default_rng(0)
    noisy = rbvem.solve(MESH, source=lambda x, y: rng.uniform(0, 2, x.shape))
    assert noisy([0.5, 0.5]) == pytest.approx(0.0737, abs=3e-3)

    def in_place(x, y):
        x -= 0.5
        return x

    assert rbvem.solve(MESH, dirichlet=in_place)([0.8, 0.5]) == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("stabilization", "size"), [("dofi", 1e-5), ("dofi", 1e5), ("d-recipe", 1e-5)]
)
def test_a_stabilization_out_of_scale_warns(stabilization, size):
    with pytest.warns(rbvem.RbvemWarning, match="not scaled by the diffusion") as caught:
        rbvem.solve(MESH, diffusion=size, source=size, stabilization=stabilization)
    assert len(caught) == 1
    assert rbvem.solve(MESH, diffusion=size, source=size)([0.5, 0.5]) == pytest.approx(
        0.0735, abs=3e-4
    )


def test_a_condition_with_no_edge_left_warns():
    with pytest.warns(rbvem.RbvemWarning, match="neumann has no effect") as caught:
        u = rbvem.solve(MESH, dirichlet=dict.fromkeys(SIDES, 1), neumann=5)
    assert caught[0].filename == __file__
    assert u([0.5, 0.5]) == pytest.approx(1)
    with pytest.warns(rbvem.RbvemWarning, match=r"dirichlet\['top'\] has no effect"):
        rbvem.solve(squares(2), dirichlet={"top": 1, SIDES["top"]: 2})


def test_a_negative_diffusion_that_the_mean_hides_warns():
    with pytest.warns(rbvem.RbvemWarning, match=r"not positive definite at \(0\.(49|50)"):
        rbvem.solve(MESH, source=1, diffusion=lambda x, y: np.where(abs(x - 0.5) < 0.002, -0.5, 1))
