"""Certificates and brackets in three dimensions."""

from functools import cache
from itertools import product

import numpy as np
import pytest

import polyhedra
import rbvem
from rbvem import goals
from rbvem.algebra import System
from rbvem.estimator import certify
from rbvem.estimator.certificate import error_bounds
from rbvem.geometry.quadrature import cone_rule, triangle_rule
from solid_trials import SolidTrial, delaunay, excess_energy

KINDS = {
    "cubes": polyhedra.hexahedra,
    "warped": lambda n: polyhedra.hexahedra(n, 0.25),
    "tetrahedra": polyhedra.tetrahedra,
    "slivers": delaunay,
    "voronoi": polyhedra.voronoi,
    "tiny edges": lambda n: polyhedra.tiny_edges(n, 1e-7),
}
SKEW = np.array([[2.0, 0.5, -0.3], [0.5, 1.0, 0.2], [-0.3, 0.2, 0.6]])


@cache
def cube(kind, n):
    if kind == "smoothed":
        return rbvem.voronoi_mesh(n**3, box=([0, 0, 0], [1, 1, 1]), lloyd=10, seed=0)
    return polyhedra.mesh_of(KINDS[kind](n))


def unit_source_energy(diagonal=(1, 1, 1), rate=0.0):
    """That of the solution for f = 1 and u = 0 on the unit cube, by its sine series. It is a little
    low: by 2e-8 of itself for the Laplacian."""
    x, y, z = np.ix_(*3 * [(np.pi * np.arange(1, 240, 2)) ** 2])
    eigenvalues = diagonal[0] * x + diagonal[1] * y + diagonal[2] * z + rate
    return (512 / (x * y * z * eigenvalues)).sum()


ENERGY = unit_source_energy()


def efficiency(u, energy=ENERGY):
    """For f = 1, Galerkin's solution has its integral for its energy."""
    return u.certify().bound / np.sqrt(energy - u.integral())


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_holds_on_random_problems(seed):
    SolidTrial(seed).check()


@pytest.mark.long
@pytest.mark.parametrize("seed", range(12, 400))
def test_the_bound_holds_on_many_random_problems(seed):
    SolidTrial(seed).check()


@pytest.mark.parametrize("kind", [*KINDS, "smoothed"])
@pytest.mark.parametrize("n", [2, 3, pytest.param(14, marks=pytest.mark.long)])
def test_the_bound_is_sharp_for_a_unit_source(kind, n):
    assert abs(ENERGY - 0.0201685) < 1e-8
    for enriched in (False, True):
        u = rbvem.solve(cube(kind, n), source=1, enriched=enriched)
        assert 1 <= efficiency(u) <= (1.5 if n < 10 else 1.15)
        certificate = u.certify()
        assert certificate.sampled == () and certificate.cells.shape == u.mesh.volumes.shape
        assert np.isclose(np.linalg.norm(certificate.cells), certificate.bound)
        assert np.isclose(certificate.relative, certificate.bound / np.sqrt(u.integral()))


@pytest.mark.parametrize(("kind", "n"), [("warped", 13), ("slivers", 7)])
def test_the_bound_is_sharp_on_thousands_of_cells(kind, n):
    assert 1 <= efficiency(rbvem.solve(cube(kind, n), source=1)) <= 1.15


@pytest.mark.parametrize(
    "options", [{"modes": 3}, {"modes": 3, "enriched": True}, {"adapt_to": SKEW}]
)
def test_the_bound_is_sharp_in_every_space(options):
    assert 1 <= efficiency(rbvem.solve(rbvem.Space(cube("voronoi", 3), **options), source=1)) <= 1.5


@pytest.mark.parametrize("rate", [1e-12, 1, 100, 1e4])
def test_the_bound_is_sharp_with_a_reaction(rate):
    u = rbvem.solve(cube("voronoi", 3), source=1, reaction=rate)
    assert 1 <= efficiency(u, unit_source_energy(rate=rate)) <= 1.6


@pytest.mark.parametrize("alpha", [1e-6, 1, 30, 1e9])
def test_the_bound_is_sharp_with_a_robin_condition(alpha):
    u = rbvem.solve(cube("voronoi", 3), source=1, robin={"top": (alpha, 0)})
    errors = u.errors(0, lambda x, y, z: (0, 0, -z))
    on_top = u.space.assemble(lambda u, v, x: u.value * v.value, on="top")
    misses = u.values - 1 / alpha
    error = np.sqrt(errors.energy**2 + alpha * misses @ on_top @ misses)
    assert error <= u.certify().bound <= 1.1 * error


@pytest.mark.parametrize(
    ("kind", "n"), [("voronoi", 2), ("warped", 2), ("tiny edges", 2), ("slivers", 2)]
)
def test_the_flux_is_equilibrated(kind, n):
    """Its product with the gradient of any test function of order 2 is that function's load."""
    mesh, rng = cube(kind, n), np.random.default_rng(0)
    tensors = SKEW * 10 ** rng.uniform(-2, 2, (len(mesh.volumes), 1, 1))
    data = {"diffusion": tensors, "source": rng.normal(size=len(tensors)), "dirichlet": {"left": 1}}
    data["neumann"] = {"top": 2}
    if kind == "tiny edges":
        data = data | {"neumann": None, "periodic": [("bottom", "top")]}
    u = rbvem.solve(mesh, **data)
    finer = rbvem.solve(mesh, order=2, **data)._origin.problem
    constraints = finer.conditions.constraints()
    test = (rng.normal(size=finer.space.size) * constraints.free())[constraints.leaders()]
    v, terms = rbvem.Function(finer.space, test), []
    bounds = error_bounds(
        [u._origin.problem], [u._unknowns + rng.normal() * (mesh.points[:, 0] > 0)]
    )
    coordinates = (cone_rule(3)[0][:, None, None] * triangle_rule(3)[0]).reshape(-1, 3)

    def integrate(sectors):
        flux, (points, weights) = bounds.fluxes.of(sectors, 0.0), sectors.shapes.quadrature(3)
        field = flux.at_apex[0, ..., None] + np.einsum("ikct,qi->kctq", flux.rises[0], coordinates)
        field = np.einsum("cki,kcp->cpi", sectors.transposes, field.reshape(3, len(points), -1))
        terms.append((weights[..., None] * field * v.gradient(points)).sum())

    bounds.fluxes.each(integrate)
    load = np.sum(finer.loads(), axis=0) @ test
    assert np.isclose(sum(terms) * bounds.given.load_units[0], load, rtol=1e-6)


@pytest.mark.parametrize(("kind", "options"), [*product(KINDS, [{}]), ("voronoi", {"modes": 3})])
def test_a_linear_solution_has_only_the_allowance_for_rounding(kind, options):
    space, slope = rbvem.Space(cube(kind, 3), **options), np.array([1, -2, 0.5])

    def plane(x, y, z):
        return 3 + x - 2 * y + z / 2

    flux = SKEW @ slope
    u = rbvem.solve(
        space,
        diffusion=SKEW,
        dirichlet=plane,
        neumann={"top": flux[2], "left": lambda x, y, z: -flux[0] + 0 * x},
    )
    certificate = u.certify()
    assert 0 < certificate.relative < 1e-8
    assert certificate.sampled == ("dirichlet", "neumann['left']")


def test_the_bound_does_not_depend_on_any_solve(monkeypatch):
    u = rbvem.solve(cube("voronoi", 3), source=1)
    problem, error = u._origin.problem, np.sqrt(ENERGY - u.integral())
    # What a solver might leave is smooth, and the cells' own fluxes hardly show it.
    spoiled = 0.5 * u._unknowns
    larger = np.sqrt(
        error**2 + excess_energy(problem, spoiled) - excess_energy(problem, u._unknowns)
    )
    assert larger <= certify(problem, spoiled).bound <= 1.3 * larger
    monkeypatch.setattr(System, "estimate", lambda self, load, **_: 0 * load)
    assert larger <= certify(problem, spoiled).bound < np.inf


@pytest.mark.parametrize(
    ("scale", "conductivity", "length"), [(1e-170, 1, 1), (1e150, 1e120, 1), (1, 1, 1e-9)]
)
def test_the_bound_scales_with_the_units(scale, conductivity, length):
    points, cells = polyhedra.voronoi(2)
    expected = rbvem.solve(cube("voronoi", 2), source=1, reaction=5).certify()
    mesh, factor = rbvem.Mesh(length * (points + 1000), cells), conductivity / length**2
    u = rbvem.solve(mesh, source=scale * factor, diffusion=conductivity, reaction=5 * factor)
    assert np.isclose(u.certify().relative, expected.relative, rtol=1e-8)
    assert np.isclose(u.certify().bound / scale / np.sqrt(conductivity * length), expected.bound)


def test_zero_has_no_error():
    certificate = rbvem.solve(cube("cubes", 2)).certify()
    assert certificate.bound == certificate.relative == 0


def test_a_lone_vertex_may_fix_the_constant():
    data = {"source": 1, "neumann": {"top": -1}}
    free = rbvem.solve(cube("voronoi", 2), **data)
    pinned = rbvem.solve(cube("voronoi", 2), **data, dirichlet={(0, 0, 0): 5})
    error = free.errors(0, lambda x, y, z: (0, 0, -z)).energy
    assert error <= free.certify().bound <= 1.2 * error
    assert np.isclose(pinned.certify().bound, free.certify().bound)


def test_brackets_hold_closed_forms_and_narrow_like_h_squared():
    widths = []
    for n in (3, 6):
        mesh = cube("warped", n)
        low, high = rbvem.solve(mesh, source=1).bracket(goals.integral())
        assert low <= ENERGY <= high
        # A fin: u = cosh(2 x) / cosh(2).
        u = rbvem.solve(mesh, reaction=4, dirichlet={"right": 1})
        for goal, exact in ((goals.flux("right"), 2), (goals.integral(), 0.5)):
            low, high = u.bracket(goal)
            assert low <= exact * np.tanh(2) <= high
        widths.append(high - low)
    assert widths[1] < widths[0] / 3.3


def test_a_bracket_of_a_flux_through_other_conditions():
    # u = 1 + 5 z / 6 - z^2 / 2 loses 1 / 6 at the top.
    data = {"source": 1, "dirichlet": {"bottom": 1}, "robin": {"top": (2, 2.5)}}
    u = rbvem.solve(cube("voronoi", 3), **data)
    for part, exact in (("top", -1 / 6), ("bottom", -5 / 6), ("left", 0)):
        assert np.allclose(u.bracket(goals.flux(part)), exact, rtol=0, atol=1e-10)
    u = rbvem.solve(cube("tiny edges", 2), diffusion=3, periodic=[("bottom", "top", 2)])
    assert np.allclose(u.bracket(goals.flux("top")), 6, rtol=0, atol=1e-7)


def test_conditions_on_an_interior_surface():
    wall = {"wall": lambda x, y, z: np.abs(z - 0.5) < 1e-12}
    mesh = polyhedra.mesh_of(polyhedra.hexahedra(4), curves=wall)
    # u = 1 - d^2 / 2 + d / 2 at the distance d from the wall.
    for given in ({"dirichlet": {"wall": 1}}, {"robin": {"wall": (3, 2)}}):
        u = rbvem.solve(mesh, source=1, **given)
        errors = u.errors(0, lambda x, y, z: (0, 0, np.sign(z - 0.5) / 2 - (z - 0.5)))
        assert errors.energy <= u.certify().bound <= 1.1 * errors.energy
        low, high = u.bracket(goals.integral())
        assert low <= 13 / 12 <= high < low + 0.01
    u = rbvem.solve(mesh, source=1, dirichlet={"wall": 1})
    assert np.allclose(u.bracket(goals.flux("wall")), -1, rtol=0, atol=1e-10)


def test_a_linear_value_is_accepted_far_from_the_origin():
    points, cells = polyhedra.voronoi(2)
    u = rbvem.solve(rbvem.Mesh(points + 1e7, cells), dirichlet=lambda x, y, z: x - 1e7)
    assert u.certify().relative < 1e-6


REFUSED = {
    "only at order 1": {"order": 2},
    "source is a function": {"source": lambda x, y, z: x},
    "diffusion is a function": {"diffusion": lambda x, y, z: 1 + x},
    "reaction is a function": {"reaction": lambda x, y, z: x},
    r"neumann\['top'\] varies on the face": {"neumann": {"top": lambda x, y, z: x}, "dirichlet": 0},
    "alpha varies on the face": {"robin": (lambda x, y, z: 1 + x, 0)},
    "holds exactly": {"dirichlet": lambda x, y, z: x + 1e-6 * np.sin(2 * np.pi * y)},
    "Dirichlet values jump by 1 at": {"dirichlet": {"left": 0, "top": 1}},
    "misses the periodic condition": {
        "dirichlet": {"left": lambda x, y, z: z},
        "periodic": [("bottom", "top")],
    },
    "symmetric diffusion": {"diffusion": np.triu(SKEW)},
    "advection": {"advection": (1, 0, 0)},
    "point source": {"point_sources": [((0.3, 0.4, 0.6), 1)]},
    "complex": {"source": 1j},
    "reaction is negative": {"reaction": -1},
    "negative alpha": {"robin": {"top": (-0.1, 0)}, "dirichlet": 0},
    "lone vertex": {"dirichlet": {"left": 0, (1, 1, 1): 1}},
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_not_covered_is_refused(message):
    u = rbvem.solve(cube("cubes", 2), **{"source": 1} | REFUSED[message])
    for ask in (u.certify, lambda: u.bracket(goals.integral())):
        with pytest.raises(rbvem.RbvemError, match=message):
            ask()


def test_goals_without_a_bracket_are_refused():
    u = rbvem.solve(cube("cubes", 2), source=1)
    with pytest.raises(rbvem.RbvemError, match="only in two dimensions"):
        u.bracket(goals.value((0.3, 0.4, 0.5)))
    with pytest.raises(rbvem.RbvemError, match="on other faces where u is given"):
        u.bracket(goals.flux("top"))
    with pytest.raises(rbvem.RbvemError, match=r"must be a pair \(x, y\)"):
        rbvem.solve(rbvem.voronoi_mesh(4, seed=0)).bracket(goals.value((0.3, 0.4, 0.5)))
