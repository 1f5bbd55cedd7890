"""The multifrontal factorization, against dense solves and on awkward graphs."""

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial import KDTree

from rbvem.algebra.frontal import Factorization, factorization, fronts
from rbvem.algebra.frontal.dissection import dissect
from rbvem.algebra.unassembled import Unassembled


def neighbours(points, count, seed=0):
    """A matrix that is neither symmetric nor of a symmetric pattern, but diagonally dominant."""
    size, count = len(points), min(count, len(points))
    columns = KDTree(points).query(points, list(range(1, count + 1)))[1].ravel()
    entries = np.random.default_rng(seed).uniform(-1, 1, size * count)
    matrix = sparse.csr_matrix((entries, (np.arange(size).repeat(count), columns)), (size, size))
    weights = abs(matrix) + abs(matrix.T)
    return (matrix + sparse.diags(1 + weights @ np.ones(size))).tocsr()


def lattice(rows, columns):
    bands = [sparse.diags([-1.0, 2, -1], [-1, 0, 1], (n, n)) for n in (rows, columns)]
    return sparse.kronsum(*bands[::-1], "csr"), 1.0 * np.argwhere(np.ones((rows, columns)))


def check(matrix, points, symmetric, tolerance=1e-11, kind=float):
    expected = np.cos(np.arange(len(points)))
    found = Factorization(Unassembled(matrix), points, symmetric, kind).solve(matrix @ expected)
    assert np.abs(found - expected).max() < tolerance


CLOUD = np.random.default_rng(1).random((3000, 2))
POINTS = {
    "one": CLOUD[:1],
    "few": CLOUD[:40],
    "cloud": CLOUD,
    "graded": CLOUD**8,
    "line": CLOUD * [1, 0],
    "islands": CLOUD + 5 * (np.arange(3000) % 7)[:, None],
    "far away": CLOUD + 1e9,
}


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("name", POINTS)
def test_any_cloud_of_points(name, symmetric):
    matrix = neighbours(POINTS[name], 7)
    check(matrix + matrix.T if symmetric else matrix, POINTS[name], symmetric)


@pytest.mark.parametrize("places", [np.zeros((600, 2)), CLOUD[600:1200]], ids=["equal", "wrong"])
def test_useless_points_cost_only_time(places):
    check(neighbours(CLOUD[:600], 7), places, False)


@pytest.mark.parametrize("symmetric", [True, False])
def test_depth_first_with_slices(monkeypatch, symmetric):
    monkeypatch.setattr(factorization, "_SUBTREE", 300)
    monkeypatch.setattr(fronts, "_WIDE", 20)
    matrix, points = lattice(120, 90)
    check(matrix if symmetric else matrix + 0.5 * sparse.triu(matrix), points, symmetric)


def test_single_precision():
    matrix, points = lattice(60, 60)
    check(1e-60 * matrix, points, True, 1e-4, np.float32)


def test_zero_stored_on_one_side_only():
    matrix, points = lattice(40, 40)
    stray = sparse.csr_matrix(([1e-30], ([3], [1500])), matrix.shape)
    check(matrix + stray, points, True)


@pytest.mark.parametrize("stretch", [1, 1e4, 1e-4])
def test_separators_are_short_on_stretched_cells(stretch):
    matrix, points = lattice(200, 200)
    tree = dissect(Unassembled(matrix), points * [stretch, 1])
    lengths = [np.diff(starts).max() for starts in tree.starts[::-1]]
    assert np.all(np.array(lengths[:3]) <= [205, 105, 105])


def test_indefinite_and_singular_fronts():
    matrix, points = lattice(30, 30)
    shifted = (matrix - 0.123 * sparse.identity(900)).tocsr()
    check(shifted, points, False, 1e-8)
    with pytest.raises(np.linalg.LinAlgError):
        Factorization(Unassembled(shifted), points, True)
