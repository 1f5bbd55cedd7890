import numpy as np
import pytest

from rbvem.element.reduced import affine
from rbvem_shared.library import pack


@pytest.mark.parametrize("piece", [1, 40_000, 10**6])
@pytest.mark.parametrize("cells", [1, 17, 1003])
@pytest.mark.parametrize(("size", "n"), [(1, 4), (14, 6), (60, 5)])
def test_batches_agree_with_dense_algebra(monkeypatch, piece, cells, size, n):
    monkeypatch.setattr(affine, "_PIECE", piece)
    rng = np.random.default_rng(0)
    roots = rng.standard_normal((3 * n, n + size, n + size))
    terms, coefficients = roots @ roots.transpose(0, 2, 1), rng.random((cells, 3 * n))
    dense = np.tensordot(coefficients, terms, 1)

    form = affine.AffineForm(np.roll(terms, (-n, -n), (1, 2)), n)
    weights, least = form.solve(coefficients)
    assert np.abs(weights + np.linalg.solve(dense[:, n:, n:], dense[:, n:, :n])).max() < 1e-12
    expected = pack(dense[:, :n, :n] + dense[:, :n, n:] @ weights)
    assert np.abs(least.T - expected).max() < 1e-13 * np.abs(expected).max()

    weights = rng.standard_normal(weights.shape)
    whole = np.concatenate([np.tile(np.eye(n), (cells, 1, 1)), weights], axis=1)
    expected = whole.transpose(0, 2, 1) @ dense @ whole
    found = form.galerkin(coefficients, weights)
    assert np.abs(found - expected).max() < 1e-13 * np.abs(expected).max()

    sizes = [(size + 1) // 2, size]
    for inner, found in zip(sizes, form.minima(coefficients, sizes), strict=True):
        expected = np.linalg.inv(np.linalg.inv(dense[:, : n + inner, : n + inner])[:, :n, :n])
        assert np.abs(found - expected).max() < 1e-12 * np.abs(expected).max()


def test_a_known_null_vector_changes_nothing():
    rng, (size, n) = np.random.default_rng(0), (9, 5)
    constant = rng.standard_normal(size)
    null = np.append(constant, np.ones(n))
    roots = rng.standard_normal((7, size + n, size + n))
    roots -= null[:, None] * (null @ roots)[:, None] / (null @ null)
    terms, coefficients = roots @ roots.transpose(0, 2, 1), rng.random((300, 7))
    plain, quick = (affine.AffineForm(terms, n, c).solve(coefficients) for c in (None, constant))
    for expected, found in zip(plain, quick, strict=True):
        assert np.abs(found - expected).max() < 1e-12 * np.abs(expected).max()


def test_a_matrix_that_rounding_has_spoilt_gives_a_minimum_that_is_not_too_low():
    terms = np.array([[[1, 1, 1], [1, 1 - 1e-15, 1], [1, 1, 3]]])
    (minimum,) = affine.AffineForm(terms, 1).minima(np.ones((1, 1)), [2]).ravel()
    assert 2 <= minimum < 2 + 1e-9
