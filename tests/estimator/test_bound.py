"""The guaranteed bound on the error: that it holds, how sharp it is, and what it refuses."""

import pickle

import numpy as np
import pytest
from numpy import pi

import rbvem
from rbvem.algebra import System
from samples import SIDES, SKEW, dented, grid, hooked, squares, zoo
from solutions import (
    FRAME,
    L_ENERGY,
    L_SHAPE,
    SQUARE_ENERGY,
    energy_norms,
    kellogg_error,
    kellogg_problem,
    nine_tiles_energy,
    smooth_solution,
    tiled,
    torsion_energy,
    torsion_error,
    wave_front,
)
from trials import Trial

MESH = rbvem.voronoi_mesh(60, seed=0)


def wave(x, y):
    return np.sin(2 * pi * x) * np.cos(2 * pi * y + 1)


def wave_gradient(x, y):
    a, b = 2 * pi * x, 2 * pi * y + 1
    return 2 * pi * np.cos(a) * np.cos(b), -2 * pi * np.sin(a) * np.sin(b)


def wave_source(x, y):
    return 8 * pi**2 * wave(x, y)


def ratio(u, exact, gradient):
    return u.certify().bound / u.errors(exact, gradient).energy


@pytest.mark.parametrize("seed", range(30))
def test_never_below_the_error(seed):
    """Offsets go up to 1e6, and orders up to 8. benchmarks/certify.py runs 2,000 of these."""
    trial = Trial(seed)
    (error, norm), certificate, kinds = trial.norms(), trial.u.certify(), trial.kinds
    assert error <= certificate.bound < np.inf, kinds
    assert certificate.relative >= error / norm, kinds
    assert np.linalg.norm(certificate.cells) == pytest.approx(certificate.bound)


@pytest.mark.parametrize(("order", "most"), [(1, 1.5), (2, 2), (3, 2)])
def test_sharp_on_the_classical_problems(order, most):
    square, (exact, gradient, source) = rbvem.voronoi_mesh(600, seed=0), wave_front(20)
    for mesh, energy in (MESH, SQUARE_ENERGY), (rbvem.voronoi_mesh(90, L_SHAPE, seed=0), L_ENERGY):
        u = rbvem.solve(mesh, source=1.0, order=order)
        error = torsion_error(u, energy)
        assert 1 <= u.certify().bound / error <= most
        assert 1 <= u.certify().relative / (error / energy**0.5) <= most
    u = rbvem.solve(square, source=source, dirichlet=exact, order=order)
    assert 1 <= ratio(u, exact, gradient) <= most


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize(
    ("anisotropy", "enriched", "most"), [(1, False, 1.3), (1000, False, 2), (1, True, 2)]
)
def test_sharp_on_a_smooth_solution(order, anisotropy, enriched, most):
    exact, gradient, source = smooth_solution(anisotropy)
    data = {"diffusion": np.diag([1, 1 / anisotropy]), "source": source, "dirichlet": exact}
    assert (
        1
        <= ratio(rbvem.solve(MESH, **data, order=order, enriched=enriched), exact, gradient)
        <= most
    )


@pytest.mark.parametrize("order", [1, 3])
def test_a_round_inclusion_in_a_disc(order):
    """The arcs bear a Dirichlet value, a Neumann flux, and a contrast of 9."""

    def exact(x, y):
        squares = x * x + y * y
        return np.where(squares < 0.25, 0.2 * x, x - 0.2 * x / squares.clip(0.25))

    def gradient(x, y):
        slope = np.where(np.hypot(x, y) < 0.5, 0.2, 1 + 0.2 / (x + 1j * y) ** 2)
        return slope.real, -slope.imag

    disc, core = (rbvem.Outline.circle((0, 0), radius) for radius in (1, 0.5))
    u = rbvem.solve(
        rbvem.voronoi_mesh(40, disc, zones={"core": core}, seed=0),
        diffusion={"core": 9, "rest": 1},
        dirichlet={lambda x, y: x < 0: exact},
        neumann=lambda x, y: 1.2 * x,
        order=order,
    )
    assert 1 <= ratio(u, exact, gradient) <= 2


def test_sharp_on_a_checkerboard():
    mesh, black = tiled(25)
    data = {"diffusion": np.where(black, 1e6, 1.0), "source": 1.0}
    # The white tiles are unit squares scaled by 1/2, on whose sides u is 0 to six digits.
    energy = 2 * SQUARE_ENERGY / 16
    u = rbvem.solve(mesh, **data)
    error = np.sqrt(energy - torsion_energy(u, data["diffusion"]))
    assert 1 <= u.certify().bound / error <= 1.5
    mesh, data = kellogg_problem()
    u = rbvem.solve(mesh, **data)
    assert 1 <= u.certify().bound / kellogg_error(u) <= 2


@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize("contrast", [1e6, 1e8])
def test_flux_through_the_corners_of_a_checkerboard(order, contrast):
    """At order 4, that flux makes all of the error."""
    mesh, black = tiled(12, 3)
    diffusion = np.where(black, contrast, 1.0)
    energy = nine_tiles_energy(contrast)
    u = rbvem.solve(mesh, diffusion=diffusion, source=1.0, order=order)
    assert 1 <= u.certify().bound / np.sqrt(energy - torsion_energy(u, diffusion)) <= 2


@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize("rate", [1e2, 1e6, 1e10])
def test_strong_reaction(order, rate):
    def source(x, y):
        return wave_source(x, y) + rate * wave(x, y)

    u = rbvem.solve(MESH, reaction=rate, source=source, dirichlet=wave, order=order)
    assert 1 <= u.certify().bound / energy_norms(u, wave, wave_gradient, 1, rate)[0] <= 3.5


@pytest.mark.parametrize("alpha", [0, 1, 100, 1e8])
def test_robin_from_neumann_to_dirichlet(alpha):
    def datum(axis, sign):
        return alpha, lambda x, y: alpha * wave(x, y) + sign * wave_gradient(x, y)[axis]

    robin = dict(zip(SIDES, [datum(0, -1), datum(0, 1), datum(1, -1), datum(1, 1)], strict=True))
    u = rbvem.solve(MESH, source=wave_source, robin=robin, order=2)
    term = MESH._topology.boundary_edges, lambda x, y: alpha + 0 * x
    assert 1 <= u.certify().bound / energy_norms(u, wave, wave_gradient, robin=term)[0] <= 2.2


@pytest.mark.parametrize("order", [1, 2])
def test_flux_out_of_a_hole(order):
    def exact(x, y):
        return np.log(np.hypot(x - 0.5, y - 0.5))

    def gradient(x, y):
        return np.array([x - 0.5, y - 0.5]) * np.exp(-2 * exact(x, y))

    u = rbvem.solve(rbvem.voronoi_mesh(100, FRAME, seed=0), dirichlet=exact, order=order)
    assert 1 <= ratio(u, exact, gradient) <= 2.2


@pytest.mark.parametrize("order", [1, 3])
def test_periodic(order):
    def exact(x, y):
        return x + wave(x, y)

    def gradient(x, y):
        return 1 + wave_gradient(x, y)[0], wave_gradient(x, y)[1]

    links = [("left", "right", 1.0), ("bottom", "top")]
    u = rbvem.solve(dented(8), source=wave_source, periodic=links, order=order)
    assert 1 <= ratio(u, exact, gradient) <= 2


@pytest.mark.parametrize("order", [1, 2])
def test_mirrored_periodic_links(order):
    """The top is the bottom, reversed: a Möbius strip."""
    points, cells = grid(*[np.linspace(0, 1, 9)] * 2)
    link = np.column_stack([9 * np.arange(9), 9 * np.arange(9)[::-1] + 8])
    mesh = rbvem.Mesh(points, cells, periodic=[link])

    def exact(x, y):
        return np.cos(pi * x) * np.sin(pi * y + 1)

    def gradient(x, y):
        return -pi * np.sin(pi * x) * np.sin(pi * y + 1), pi * np.cos(pi * x) * np.cos(pi * y + 1)

    u = rbvem.solve(mesh, source=lambda x, y: 2 * pi**2 * exact(x, y), periodic=True, order=order)
    assert 1 <= ratio(u, exact, gradient) <= 2.5


def test_dirichlet_curve():
    def exact(x, y):
        return np.abs(np.sin(2 * pi * x)) * np.sin(pi * y)

    def gradient(x, y):
        slope = 2 * pi * np.sign(0.5 - x) * np.cos(2 * pi * x) * np.sin(pi * y)
        return slope, pi * np.abs(np.sin(2 * pi * x)) * np.cos(pi * y)

    tiles, middle = tiled(25)[0], {"wall": lambda x, y: abs(x - 0.5) < 1e-9}
    mesh = rbvem.Mesh(tiles.points, tiles.cells, curves=middle, boundaries=SIDES)
    zero = dict.fromkeys(["wall", *SIDES], 0.0)
    u = rbvem.solve(mesh, source=lambda x, y: 5 * pi**2 * exact(x, y), dirichlet=zero)
    assert 1 <= ratio(u, exact, gradient) <= 1.6


@pytest.mark.parametrize("power", [0.25, 0.5])
def test_dirichlet_data_with_a_singularity(power):
    """Along the edge at the origin, the data have no square-integrable derivative."""
    u = rbvem.solve(MESH, dirichlet=lambda x, y: ((x + 1j * y) ** power).real)
    # The products with the solution are integrals round the boundary, on which y = t^8 and so on.
    t, weights = np.polynomial.legendre.leggauss(400)
    s, weights = ((t + 1) / 2) ** 8, 4 * weights * ((t + 1) / 2) ** 7
    square = u.values @ u.space.stiffness() @ u.values
    for z, normal in (s + 0j, -1j), (1j * s, -1), (1 + 1j * s, 1), (s + 1j, 1j):
        flux = (power * z ** (power - 1) * normal).real
        square += weights @ (flux * ((z**power).real - 2 * u(z.real, z.imag)))
    assert 1 <= u.certify().bound / np.sqrt(square) <= 12


def test_a_source_that_the_solve_does_not_see():
    """A narrow peak between the points of a coarse mesh's rule."""
    width, mesh = 0.004, squares(2)

    def source(x, y):
        squared = ((x - 0.3) ** 2 + (y - 0.37) ** 2) / width**2
        return 4 * (1 - squared) * np.exp(-squared) / width**2

    u = rbvem.solve(mesh, source=source)
    assert np.abs(u.values).max() < 1e-3
    assert u.certify().bound >= np.sqrt(pi)  # the norm of a Gaussian of any width


def test_a_source_that_jumps_inside_cells():
    def slope(x, y):
        return np.maximum(0.37 - x, 0), 0 * x

    u = rbvem.solve(MESH, source=lambda x, y: 1.0 * (x < 0.37), dirichlet={"left": 0}, order=2)
    assert 1 <= ratio(u, lambda x, y: 0 * x, slope) <= 4


def test_data_that_cannot_be_integrated_give_no_bound():
    u = rbvem.solve(squares(2), source=lambda x, y: np.sin(1e7 * x * y))
    with pytest.warns(rbvem.RbvemWarning, match="no finite bound"):
        assert u.certify().bound == u.certify().relative == np.inf


@pytest.mark.parametrize("mesh", [zoo(), hooked(2)], ids=["zoo", "hooked"])
@pytest.mark.parametrize("order", range(1, 9))
def test_an_exact_solution_is_proven_so(mesh, order):
    def exact(x, y):
        return (0.3 * x + 0.2 * y) ** order

    def source(x, y):
        curvature = 0.13 * order * (order - 1) * (0.3 * x + 0.2 * y) ** max(order - 2, 0)
        return (order - 1) * exact(x, y) - curvature

    u = rbvem.solve(mesh, reaction=order - 1, source=source, dirichlet=exact, order=order)
    assert u.certify().relative < 1e-7


def test_small_errors_survive_offsets_and_units():
    """The same problem far from the origin, in other units, and with a large constant added."""
    plain = rbvem.solve(MESH, source=wave_source, dirichlet=wave, order=6)
    assert 1 <= ratio(plain, wave, wave_gradient) <= 4
    assert plain.certify().relative < 1e-5
    moved = rbvem.solve(
        rbvem.Mesh(1e3 * MESH.points + 5e6, MESH.cells),
        diffusion=1e-12,
        source=lambda x, y: 1e-18 * wave_source((x - 5e6) / 1e3, (y - 5e6) / 1e3),
        dirichlet=lambda x, y: 1e4 + wave((x - 5e6) / 1e3, (y - 5e6) / 1e3),
        order=6,
    )
    assert moved.certify().relative == pytest.approx(plain.certify().relative, rel=0.05)


@pytest.mark.parametrize(("order", "offset"), [(7, 0), (8, 0), (8, 300), (8, 1e5), (12, 1e6)])
def test_rounding_is_in_the_bound(order, offset):
    """The space holds the solution, so all of the error is rounding."""

    def exact(x, y):
        return offset + x * x + y

    u = rbvem.solve(rbvem.voronoi_mesh(12, seed=0), source=-2, dirichlet=exact, order=order)
    assert u.errors(exact, lambda x, y: (2 * x, 1 + 0 * x)).energy <= u.certify().bound
    assert u.certify().bound < 1e-9 * (1 + offset)


@pytest.mark.parametrize(("source", "diffusion"), [(1e-170, 1), (1e170, 1), (1e-120, 1e-120)])
def test_squares_neither_underflow_nor_overflow(source, diffusion):
    plain = rbvem.solve(MESH, source=1).certify()
    scaled = rbvem.solve(MESH, source=source, diffusion=diffusion).certify()
    assert scaled.relative == pytest.approx(plain.relative, rel=1e-6)
    assert scaled.bound / source * diffusion**0.5 == pytest.approx(plain.bound, rel=1e-6)


def test_a_load_that_underflows_is_in_the_bound():
    u = rbvem.solve(MESH, source=1e-170)
    u.values[:] = 0
    assert u.certify().bound >= 1e-170 * SQUARE_ENERGY**0.5


@pytest.mark.parametrize("noise", [0, 1, np.nan])
def test_the_bound_does_not_rest_on_its_own_solves(monkeypatch, noise):
    u, rng = rbvem.solve(MESH, source=1.0), np.random.default_rng(0)
    u.values[:] = 0  # Then an unbalanced flux would be zero, and so would the bound.
    monkeypatch.setattr(System, "estimate", lambda _, load, **__: noise * rng.random(len(load)))
    assert SQUARE_ENERGY**0.5 <= u.certify().bound < np.inf


@pytest.mark.parametrize("data", [{}, {"dirichlet": {"left": 0, "top": 0}, "order": 3}])
def test_multigrid(data):
    pytest.importorskip("pyamg")
    mesh = rbvem.voronoi_mesh(1000, lloyd=3, seed=0)
    direct, amg = (rbvem.solve(mesh, source=1.0, **data, solver=s) for s in ("direct", "amg"))
    assert amg.certify().bound == pytest.approx(direct.certify().bound, rel=0.03)


def test_the_certificate_follows_the_values():
    u = rbvem.solve(MESH, source=1.0)
    first = u.certify()
    assert u.certify() is first
    assert pickle.loads(pickle.dumps(u)).certify().bound == first.bound
    u.values[:] /= 2
    assert u.certify().bound >= torsion_error(u, SQUARE_ENERGY) > 2 * first.bound


def test_a_certificate_shows_only_its_four_members():
    names = dir(rbvem.solve(MESH).certify())
    assert [name for name in names if name[0] != "_"] == ["bound", "cells", "relative", "sampled"]


def test_printed_bounds_are_rounded_up():
    text = repr(rbvem.Certificate(0.0123401, np.inf, np.zeros(1)))
    assert text == "<Certificate: energy error at most 0.0124, relative error at most inf>"
    assert rbvem.solve(MESH).certify().relative == 0


CORNERS = rbvem.Mesh(
    *grid(*[np.linspace(0, 1, 5)] * 2), boundaries=SIDES, vertex_sets={"a": [12], "b": [0]}
)
REFUSED = {
    "point source": {"point_sources": [((0.5, 0.5), 1.0)]},
    "advection": {"advection": (1.0, 0.0)},
    "symmetric diffusion": {"diffusion": SKEW},
    "a symmetric diffusion": {"diffusion": lambda x, y: [[1, 0.1 * (x > 0.9)], [0, 1]]},
    "reaction is negative": {"reaction": -1.0},
    "the reaction is negative": {"reaction": lambda x, y: x - 0.1},
    "negative alpha": {"robin": {"top": (-0.1, 1.0)}, "dirichlet": {"left": 0}},
    "lone vertex 12": {"dirichlet": {"a": 1.0, "left": 0.0}},
    "lone vertex": {"dirichlet": {"a": 1.0, "b": 0.0}},
    "single vertex": {"dirichlet": {"a": 1.0}, "source": 1.0},
    r"jump by 1 at \(0, 1\)": {"dirichlet": {"left": 0.0, "top": 1.0}},
    r"jumps, or is too rough, near \(0.3, ": {"dirichlet": lambda x, y: 1.0 * (x > 0.3)},
    r"jumps, or is too rough, near \(0.5, ": {"dirichlet": lambda x, y: x + 0.01 * (x >= 0.5)},
    r"near \(., 0\)": {"dirichlet": lambda x, y: 1.0 * (y > 0)},
}


@pytest.mark.parametrize("reason", REFUSED)
def test_refusals_say_why(reason, monkeypatch):
    u = rbvem.solve(CORNERS, **REFUSED[reason])
    with pytest.raises(rbvem.RbvemError, match=f"cannot be certified: .*{reason}"):
        u.certify()
    monkeypatch.delattr(System, "solve")  # an accuracy is refused before any solve
    with pytest.raises(rbvem.RbvemError, match=f"cannot be certified: .*{reason}"):
        rbvem.solve(CORNERS, **REFUSED[reason], accuracy=0.1)


def test_a_lone_vertex_may_fix_the_constant():
    data = {"source": lambda x, y: np.cos(pi * x), "order": 2}
    pinned = rbvem.solve(CORNERS, dirichlet={"a": 3.0}, **data).certify()
    assert pinned.bound == pytest.approx(rbvem.solve(CORNERS, neumann=0, **data).certify().bound)


def test_only_solutions_are_certified():
    u = rbvem.solve(MESH, source=1.0)
    with pytest.raises(rbvem.RbvemError, match="projection"):
        u.projection.certify()
    for other in u.space.interpolate(1.0), rbvem.eigenmodes(MESH, 1)[1][0]:
        with pytest.raises(rbvem.RbvemError, match="only what solve returned"):
            other.certify()
