"""A problem that follows its mesh through refinement, and functions as data."""

import numpy as np
import pytest

import rbvem
from samples import SIDES, dented, grid, squares

MESH = rbvem.Mesh(
    *grid(*[np.linspace(0, 1, 5)] * 2),
    boundaries=SIDES,
    regions={"sand": lambda x, y: x < 0.5, "clay": lambda x, y: x > 0.5},
    curves={"drain": lambda x, y: x == 0.5},
    vertex_sets={"well": [6]},
)


def test_parts_keep_the_edges_that_they_first_chose():
    def problem(end):
        return {
            "order": 2,
            "diffusion": {"sand": 1, "clay": lambda x, y: 2 + y},
            "advection": {"sand": (1, 2), "clay": (0, 1)},
            "point_sources": [((0.1, 0.9), 1)],
            "dirichlet": {"drain": 1, "well": 0, lambda x, y: (x == 0) & (y < end): 2},
            "robin": {"top": (1, 2)},
        }

    coarse = rbvem.solve(MESH, **problem(0.4))
    refined = coarse._origin.problem
    for marked in (None, [0, 5, 6, 7]):
        refined = refined.refined(*refined.space.mesh._split(marked))
    expected = rbvem.solve(refined.space.mesh, **problem(0.5))
    start = refined.space.interpolate(coarse)._unknowns
    for u in (refined.solve(), refined.solve(start)):
        assert np.allclose(u.values, expected.values, rtol=0, atol=1e-11)


def test_periodic_parts_are_matched_again():
    u = rbvem.solve(MESH, periodic=[("left", "right", 1)])
    fine = u._origin.problem.refined(*MESH._split())
    assert fine.solve(np.ones(fine.space.size)).errors(lambda x, y: x - 0.5).max < 1e-12
    with pytest.raises(rbvem.RbvemError, match=r"on the refined mesh.*has no partner"):
        u._origin.problem.refined(*MESH._split([1]))


@pytest.mark.parametrize("host", [MESH, dented(3)], ids=["same mesh", "another"])
@pytest.mark.parametrize("name", ["diffusion", "reaction", "source", "dirichlet", "neumann"])
def test_a_function_is_a_datum(host, name):
    def datum(x, y):
        return 1 + x * y

    function = rbvem.Space(host, order=2).interpolate(datum)
    problem = {"order": 2, "reaction": 1, "source": 1}
    expected = rbvem.solve(MESH, **problem | {name: datum}).values
    for given in (function, function.projection):
        assert np.allclose(
            rbvem.solve(MESH, **problem | {name: given}).values, expected, atol=1e-11
        )


def test_functions_as_components_and_by_region():
    space = rbvem.Space(MESH)
    x, y = space.interpolate(lambda x, y: x), space.interpolate(lambda x, y: y)
    u = rbvem.solve(space, advection=(y, 2), source={"sand": x, "clay": 0})
    v = rbvem.solve(space, advection=lambda x, y: (y, 2), source=lambda x, y: x * (x < 0.5))
    assert np.allclose(u.values, v.values, rtol=0, atol=1e-13)


def test_a_function_must_cover_the_mesh():
    small = rbvem.Space(rbvem.Mesh(squares(2).points / 2, squares(2).cells)).interpolate(1)
    with pytest.raises(rbvem.RbvemError, match="source is a Function whose mesh does not cover"):
        rbvem.solve(MESH, source=small)
