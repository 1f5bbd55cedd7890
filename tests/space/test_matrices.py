"""Global matrices, loads and norms."""

import numpy as np
import pytest
import scipy.linalg

import rbvem
from rbvem.element.reduced.affine import AffineForm
from samples import SKEW, dented, linear, rates, squares, zoo


def test_assembly_is_the_sum_of_the_cell_matrices():
    mesh = zoo()
    tensors = SKEW * np.arange(1, 5)[:, None, None]
    for stabilization in ("rb", "dofi", "d-recipe"):
        expected = np.zeros((15, 15))
        for cell, tensor in zip(mesh.cells, tensors, strict=True):
            local = rbvem.element_stiffness(
                [mesh.points[cell]], tensor, stabilization=stabilization
            )
            expected[np.ix_(cell, cell)] += local[0]
        matrix = rbvem.Space(mesh).stiffness(tensors, stabilization)
        assert matrix.format == "csr"
        assert matrix.has_canonical_format
        assert np.allclose(matrix.toarray(), expected, rtol=0, atol=1e-12)


def test_forms_of_the_diffusion_agree():
    space = rbvem.Space(dented(2))
    for forms in (
        [3, np.full(4, 3), 3 * np.eye(2), lambda x, y: 3, lambda x, y: 3 + 0 * x],
        [
            SKEW,
            np.tile(SKEW, (4, 1, 1)),
            lambda x, y: SKEW,
            lambda x, y: [[2 + 0 * x, 0.7], [-0.3, 0.5]],
            lambda x, y: SKEW[..., None] + 0 * x,
            lambda x, y: SKEW + 0 * x[:, None, None],
        ],
    ):
        first, *others = (space.stiffness(form).toarray() for form in forms)
        assert np.abs(np.array(others) - first).max() < 1e-12


def test_threads_give_the_same_matrix(monkeypatch):
    mesh, matrices = rbvem.voronoi_mesh(12_000, lloyd=2, seed=0), []
    for threads in ("1", "3"):
        monkeypatch.setenv("RBVEM_NUM_THREADS", threads)
        matrices.append(rbvem.Space(mesh).stiffness(SKEW))
    assert (matrices[0] != matrices[1]).nnz == 0


def test_the_basis_is_computed_once(monkeypatch):
    space = rbvem.Space(squares(3))
    first = space.stiffness()
    monkeypatch.delattr(AffineForm, "solve")
    assert abs(space.stiffness(2) - 2 * first).max() < 1e-13


@pytest.mark.parametrize("options", [{}, {"library": "paper"}, {"adapt_to": SKEW}], ids=str)
def test_mass_and_load_integrate_polynomials(options):
    space = rbvem.Space(zoo(), **options)
    monomials = np.c_[np.ones(15), space.mesh.points]
    exact = [[12, 18, 24], [18, 36, 36], [24, 36, 64]]  # over [0, 3] x [0, 4]
    assert np.allclose(monomials.T @ space.mass() @ monomials, exact, rtol=1e-12)
    assert np.allclose(space.load(lambda x, y: x**2 * y) @ monomials, [72, 162, 192], rtol=1e-12)
    assert np.allclose(space.load(2) @ monomials, [24, 36, 48], rtol=1e-12)


def test_source_is_asked_only_inside_the_mesh():
    mesh = zoo()
    hook = rbvem.Mesh(mesh.points, mesh.cells[:1])
    inside = rbvem.Space(hook).function(np.ones(15))
    total = rbvem.Space(hook).load(lambda x, y: inside(np.c_[x, y])).sum()
    assert total == pytest.approx(hook.areas[0])


def test_eigenvalues_converge_from_above():
    exact = np.pi**2 * np.array([2, 5, 5, 8, 10, 10, 13, 13, 17, 17])
    sizes, errors = [60, 240, 960], []
    for size in sizes:
        space = rbvem.Space(rbvem.voronoi_mesh(size, seed=0))
        free = np.delete(np.arange(len(space.mesh.points)), space.mesh.boundary_vertices)
        a, m = (matrix[free][:, free].toarray() for matrix in (space.stiffness(), space.mass()))
        errors.append(
            scipy.linalg.eigh(a, m, eigvals_only=True, subset_by_index=[0, 9]) / exact - 1
        )
    assert np.min(errors) > 0
    assert np.abs(rates(sizes, errors) - 2).max() < 0.2


def test_norms_of_a_known_difference():
    mesh = zoo()
    u = rbvem.Space(mesh).function(linear(*mesh.points.T))
    for function in (u, u.projection):
        errors = function.errors(
            lambda x, y: linear(x, y) + x * y, lambda x, y: (2 + y, x - 1.5), diffusion=SKEW
        )
        assert errors.l2**2 == pytest.approx(9 * 64 / 3)
        assert errors.h1**2 == pytest.approx(64 + 36)
        assert errors.energy**2 == pytest.approx(2 * 64 + 0.4 * 36 + 0.5 * 36)
        assert errors.max == pytest.approx(12)
        assert errors.relative.max == pytest.approx(12 / 12.3)
    assert np.isnan(u.errors(linear).h1)


@pytest.mark.parametrize("options", [{}, {"modes": 8}, {"library": "paper"}, {"tol": 0.1}], ids=str)
def test_norms_resolve_the_basis(options):
    """Random vertex values are all hourglass modes, and their exact norms are the matrices'."""
    for mesh in (rbvem.voronoi_mesh(60, seed=0), dented(3), zoo()):
        space, values = (
            rbvem.Space(mesh, **options),
            np.random.default_rng(0).normal(size=len(mesh.points)),
        )
        errors = space.function(values).errors(0, (0, 0))
        assert errors.l2**2 == pytest.approx(values @ space.mass() @ values, rel=1e-4)
        assert errors.h1**2 == pytest.approx(values @ space.stiffness() @ values, rel=3e-3)


def test_data_may_evaluate_a_function_of_another_space(monkeypatch):
    monkeypatch.setenv("RBVEM_NUM_THREADS", "2")
    mesh = rbvem.voronoi_mesh(30, seed=0)
    u = rbvem.Space(mesh).function(1 + mesh.points[:, 0])
    matrices = [
        rbvem.Space(mesh, adapt_to=tensor).stiffness(tensor)
        for tensor in (
            lambda x, y: [[u(np.c_[x, y]), 0], [0, 1]],
            lambda x, y: [[1 + x, 0], [0, 1]],
        )
    ]
    assert abs(matrices[0] - matrices[1]).max() < 1e-10
