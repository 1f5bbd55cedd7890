"""Enriched spaces: their accuracy beside the plain ones, and their use with everything else."""

import pickle

import numpy as np
import pytest

import rbvem
from manufactured import CONDITIONS, Polynomial, diffusion_source, exact, gradient, tensor
from public_meshes import FOLDER, every_mesh
from rbvem.cli import main
from samples import SIDES, SKEW, dented, hooked, inner_points, linear, rates, squares, zoo

# The integral of u, for -laplace u = 1 on the unit square, from its Fourier series.
_ODD = np.arange(1, 4000, 2)
TORSION = 1 / 12 - 16 / np.pi**5 * (np.tanh(np.pi * _ODD / 2) / _ODD**5.0).sum()


def wave(x, y):
    return np.sin(2 * np.pi * x) * np.sin(2 * np.pi * y)


def wave_gradient(x, y):
    x, y = 2 * np.pi * x, 2 * np.pi * y
    return 2 * np.pi * np.cos(x) * np.sin(y), 2 * np.pi * np.sin(x) * np.cos(y)


def check_polynomial(mesh, order, enriched=True, **options):
    truth = Polynomial(order, mesh)
    space = rbvem.Space(mesh, order=order, enriched=enriched, **options)
    u = rbvem.solve(space, diffusion=SKEW, source=truth.source(SKEW), dirichlet=truth)
    errors = u.errors(truth, truth.gradient).relative
    assert max(errors.max, errors.h1) < 1e-8
    return u, truth


SMALL_MESHES = [p for p in every_mesh.args[1] if not p.values[0] or int(p.values[0]["cells"]) < 300]


@pytest.mark.parametrize("row", SMALL_MESHES)
def test_public_meshes_hold_polynomials_and_lose_nothing(row):
    mesh = rbvem.read_mesh(FOLDER / row["file"])
    check_polynomial(mesh, 2)
    plain, enriched = (rbvem.solve(mesh, source=1, enriched=e) for e in (False, True))
    assert enriched.integral() > 2 * plain.integral() - plain.errors(0, (0, 0)).h1 ** 2


@pytest.mark.parametrize("order", [1, 4])
@pytest.mark.parametrize("adapt_to", [None, SKEW], ids=["harmonic", "adapted"])
def test_polynomials_on_odd_cells(order, adapt_to):
    for mesh in (zoo(), dented(3)):
        u, truth = check_polynomial(mesh, order, adapt_to=adapt_to)
        assert u.projection.errors(truth, truth.gradient).relative.h1 < 1e-8


@pytest.mark.parametrize("enriched", [True, False])
def test_the_highest_order_holds_polynomials_and_its_values_determine_them(enriched):
    u, truth = check_polynomial(rbvem.voronoi_mesh(12, lloyd=0, seed=0), 12, enriched)
    again = u.space.function(u.values)
    assert again.errors(truth, truth.gradient).relative.h1 < 1e-8
    np.testing.assert_allclose(u.space.interpolate(truth).values, u.values, atol=1e-8)


@pytest.mark.parametrize(("order", "share"), [(2, 0.3), (4, 0.1), (8, 0.03)])
def test_the_gain_on_a_smooth_solution(order, share):
    mesh = rbvem.voronoi_mesh(100, seed=0)
    problem = {"source": lambda x, y: 8 * np.pi**2 * wave(x, y), "order": order}
    plain, enriched = (
        rbvem.solve(mesh, enriched=enriched, **problem).errors(wave, wave_gradient).h1
        for enriched in (False, True)
    )
    assert enriched < share * plain


@pytest.mark.parametrize("order", [2, 5, 8])
def test_no_loss_at_the_corners_of_a_square(order):
    # The squared energy error is the integral that the solution lacks. The figures are those of
    # all polynomials of the order on each square's four triangles, with the plain unknowns.
    fans = {2: 3.307e-2, 5: 6.886e-4, 8: 1.147e-4}
    plain, enriched = (
        np.sqrt(1 - rbvem.solve(squares(4), source=1, order=order, enriched=e).integral() / TORSION)
        for e in (False, True)
    )
    assert enriched < plain < 1.1 * fans[order]


@pytest.mark.parametrize("order", [1, 3, 6])
def test_no_loss_at_a_reentrant_corner(order):
    outline = [[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]]
    mesh, gains = rbvem.voronoi_mesh(20, outline, seed=0), []
    for enriched in (False, True):
        space = rbvem.Space(mesh, order=order, enriched=enriched)
        u = rbvem.solve(space, source=1)
        gains.append(2 * u.integral() - u.values @ space.stiffness() @ u.values)
    assert gains[0] < gains[1] < 0.2140758027  # the exact solution's, which no other reaches


@pytest.mark.parametrize("order", [2, 4])
def test_no_loss_under_strong_anisotropy(order):
    """A strip of the paper's Test 1, with more than a wave across each cell."""
    mesh = rbvem.voronoi_mesh(50, [[0, 0], [0.5, 0], [0.5, 0.1], [0, 0.1]], seed=0)
    diffusion = np.diag([1, 1 / 1600])

    def slopes(x, y):
        return wave_gradient(x, 40 * y) * np.array([[1], [40]])

    errors = []
    for enriched in (False, True):
        space = rbvem.Space(mesh, order=order, enriched=enriched, adapt_to=diffusion)
        u = rbvem.solve(
            space, diffusion=diffusion, source=lambda x, y: 8 * np.pi**2 * wave(x, 40 * y)
        )
        errors.append(u.errors(0, slopes, diffusion=diffusion).energy)
    assert errors[1] < errors[0]


@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize("condition", ["mixed", "neumann"])
def test_rates_with_variable_coefficients_and_natural_conditions(order, condition):
    meshes = [dented(n) for n in (6, 12)]
    problem = CONDITIONS[condition] | {
        "diffusion": tensor,
        "reaction": lambda x, y: 1 + y,
        "source": lambda x, y: diffusion_source(x, y) + (1 + y) * exact(x, y),
    }
    errors = [
        rbvem.solve(mesh, order=order, enriched=True, **problem).errors(exact, gradient)
        for mesh in meshes
    ]
    found = rates([len(mesh.areas) for mesh in meshes], [[e.h1, e.l2] for e in errors])
    assert found == pytest.approx([order, order + 1], abs=0.2)


def test_the_unknowns_are_the_same_on_every_kind_of_cell():
    for mesh in (squares(3), hooked(2)):
        space, truth = rbvem.Space(mesh, order=3, enriched=True), Polynomial(3, mesh)
        u, points = space.interpolate(truth), inner_points(mesh)
        np.testing.assert_allclose(space.function(u.values)(points), truth(*points.T), atol=1e-10)
        np.testing.assert_allclose(space.probes(points) @ u.values, truth(*points.T), atol=1e-10)
        means = u.values[-10 * len(mesh.areas) :: 10]
        assert means @ mesh.areas == pytest.approx(u.integral())
        x, one = space.interpolate(lambda x, y: x).values, space.interpolate(1).values
        assert x @ space.stiffness(SKEW) @ x == pytest.approx(2)
        assert x @ space.mass() @ x == pytest.approx(1 / 3)
        assert one @ space.load(lambda x, y: x * y) == pytest.approx(1 / 4)
    treatments = rbvem.Space(squares(3), order=3, enriched=True).treatments()
    assert np.flatnonzero(treatments != "cone").tolist() == [0, 2, 6, 8]


def test_a_cell_matrix_of_its_own():
    triangle = [[0, 0], [1, 0], [0.2, 1]]
    space = rbvem.Space(rbvem.Mesh(triangle, [[0, 1, 2]]), order=2, enriched=True)
    (matrix,) = rbvem.element_stiffness([triangle], SKEW, order=2, enriched=True)
    own = [0, 1, 2, 3, 5, 4, *range(6, 12)]
    np.testing.assert_allclose(matrix, space.stiffness(SKEW).toarray()[own][:, own], atol=1e-10)


@pytest.fixture(scope="module")
def space():
    mesh = rbvem.voronoi_mesh(30, seed=0)
    return rbvem.Space(
        rbvem.Mesh(mesh.points, mesh.cells, boundaries=SIDES), order=3, enriched=True
    )


def test_materials_advection_and_fluxes(space):
    truth = Polynomial(3, space.mesh)

    def source(x, y):
        along_x, along_y = truth.gradient(x, y)
        return truth.source(SKEW)(x, y) + 3 * along_x - along_y + 2 * truth(x, y)

    each = np.broadcast_to(SKEW, (30, 2, 2))
    u = rbvem.solve(
        space, diffusion=each, advection=(3, -1), reaction=2, source=source, dirichlet=truth
    )
    assert u.errors(truth, truth.gradient).relative.h1 < 1e-9
    u = rbvem.solve(
        space, source=1, dirichlet={"left": 0}, neumann={"right": 2, "top": 0, "bottom": 0}
    )
    assert u.flux("left") == pytest.approx(-3)


def test_periodic_conditions():
    u = rbvem.solve(
        squares(5),
        source=lambda x, y: 8 * np.pi**2 * wave(x, y),
        periodic=[("left", "right"), ("bottom", "top")],
        order=5,
        enriched=True,
    )
    assert u.errors(wave, wave_gradient).relative.l2 < 1e-4


@pytest.mark.parametrize("solver", ["amg", "petsc"])
def test_other_solvers(space, solver):
    pytest.importorskip("petsc4py" if solver == "petsc" else "pyamg")
    direct, other = (rbvem.solve(space, source=1, solver=s).values for s in ("direct", solver))
    np.testing.assert_allclose(other, direct, atol=1e-8)


def test_eigenmodes_and_time_steps(space):
    values, _ = rbvem.eigenmodes(space, 3)
    np.testing.assert_allclose(values / np.pi**2, [2, 5, 5], rtol=1e-4)
    *_, last = rbvem.evolve(
        space, [0, 0.5, 1], initial=linear, source=2, dirichlet=lambda x, y, t: linear(x, y) + 2 * t
    )
    assert last.errors(lambda x, y: linear(x, y) + 2).max < 1e-9


def test_elasticity_holds_pure_bending(space):
    def bent(x, y):
        return x * y, -(x**2 + 0.3 * y**2) / 2

    d = rbvem.elasticity.solve(space, young=1, poisson=0.3, plane="stress", displacement=bent)
    points = inner_points(space.mesh)
    np.testing.assert_allclose(d(points), np.transpose(bent(*points.T)), atol=1e-10)


def test_forms_and_certificates(space):
    matrix = space.assemble(lambda u, v, x: (u.grad * v.grad).sum(axis=0))
    assert abs(matrix - space.stiffness()).max() < 1e-8
    u = rbvem.solve(space, source=lambda x, y: 8 * np.pi**2 * wave(x, y))
    error = u.errors(wave, wave_gradient).h1
    assert error <= u.certify().bound < 3 * error


def test_files_pictures_and_the_command_line(space, tmp_path):
    u, points = rbvem.solve(space, source=1), inner_points(space.mesh)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(u))(points), u(points), atol=1e-12)
    u.write(tmp_path / "u.vtu")
    written = rbvem.read_mesh(tmp_path / "u.vtu")
    assert written.areas.sum() == pytest.approx(1)
    space.mesh.write(tmp_path / "mesh.vtu")
    words = ["solve", str(tmp_path / "mesh.vtu"), "--source", "1", "--order", "3", "--enriched"]
    assert main([*words, "--plot", str(tmp_path / "u.png"), "-o", str(tmp_path / "u.npy")]) == 0
    np.testing.assert_allclose(np.load(tmp_path / "u.npy")[:, 2], u(space.mesh.points), atol=1e-12)
    assert (tmp_path / "u.png").stat().st_size > 10_000
