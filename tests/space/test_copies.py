"""Spaces and functions survive pickle and deepcopy."""

import copy
import multiprocessing
import operator
import pickle

import numpy as np
import pytest

import rbvem
from samples import dented, inner_points, linear


def pickled(thing):
    return pickle.loads(pickle.dumps(thing))


@pytest.mark.parametrize("clone", [pickled, copy.deepcopy])
@pytest.mark.parametrize("options", [{"modes": 4}, {"tol": 0.3}, {"order": 3}], ids=str)
def test_copies_give_the_same_numbers(clone, options):
    mesh = dented(3)
    space = rbvem.Space(mesh, adapt_to=lambda x, y: [[1 + x, 0], [0, 1]], **options)
    u = rbvem.solve(space, source=lambda x, y: x, robin={lambda x, y: x > 0.5: (lambda x, y: y, 1)})
    points, again = inner_points(mesh), clone(u)
    assert np.allclose(again(points), u(points), rtol=0, atol=1e-13)
    assert np.allclose(again.values, u.values, rtol=0, atol=1e-13, equal_nan=True)
    assert abs(clone(space).stiffness() - space.stiffness()).max() < 1e-9
    assert again.space.mesh is not mesh
    with pytest.raises(ValueError, match="read-only"):
        again.space.mesh.points[0] = 1
    with pytest.raises(AttributeError):
        again.space.mesh = mesh


def test_a_lambda_that_was_left_behind_is_named_when_it_is_needed():
    u = rbvem.solve(dented(2), diffusion=lambda x, y: 2 + 0 * x, dirichlet=linear)
    assert copy.deepcopy(u).errors(0, (0, 0)).energy == pytest.approx(np.sqrt(2 * 6.25))
    assert pickled(u).errors(linear).l2 < 1e-12
    with pytest.raises(rbvem.RbvemError, match="diffusion was a function that pickle cannot"):
        pickled(u).errors(0, (0, 0))


def test_a_space_goes_to_another_process():
    space = rbvem.Space(dented(2), order=2)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        u = pool.apply(rbvem.solve, (space,), {"source": 1})
        matrix = pool.apply(operator.methodcaller("mass"), (space,))
    assert u([0.5, 0.5]) == pytest.approx(0.0737, abs=1e-3)
    assert abs(matrix - space.mass()).max() < 1e-15
