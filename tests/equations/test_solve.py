"""The boundary value problem, against closed forms."""

import numpy as np
import pytest

import rbvem
from manufactured import CONDITIONS, diffusion_source, exact, gradient, tensor
from samples import SIDES, SKEW, SQUARE, dented, grid, linear, rates, squares, zoo

MESHES = {
    "convex": [rbvem.voronoi_mesh(n, seed=0) for n in (100, 400, 1600)],
    "non-convex": [dented(n) for n in (10, 20, 40)],
}


def check_rates(meshes, **problem):
    errors = [rbvem.solve(mesh, **problem).errors(exact, gradient) for mesh in meshes]
    sizes = [len(mesh.areas) for mesh in meshes]
    h1, energy, l2, top = rates(sizes, [[e.h1, e.energy, e.l2, e.max] for e in errors])
    assert (h1, energy) == pytest.approx((1, 1), abs=0.1)
    assert l2 == pytest.approx(2, abs=0.2)
    assert top > 1.6


@pytest.mark.parametrize("kind", MESHES)
@pytest.mark.parametrize("condition", CONDITIONS)
def test_rates_with_variable_tensor_and_reaction(kind, condition):
    check_rates(
        MESHES[kind],
        diffusion=tensor,
        reaction=lambda x, y: 1 + y,
        source=lambda x, y: diffusion_source(x, y) + (1 + y) * exact(x, y),
        **CONDITIONS[condition],
    )


@pytest.mark.parametrize("kind", MESHES)
def test_rates_of_the_pure_neumann_problem(kind):
    check_rates(MESHES[kind], diffusion=tensor, source=diffusion_source, **CONDITIONS["neumann"])


@pytest.mark.parametrize("stabilization", ["rb", "dofi", "d-recipe"])
def test_rates_with_every_stabilization(stabilization):
    spaces = [rbvem.Space(mesh, library="paper", modes=1) for mesh in MESHES["convex"]]
    problem = {"source": lambda x, y: 5 * np.sin(2 * x + y), "dirichlet": exact}
    solutions = [rbvem.solve(space, stabilization=stabilization, **problem) for space in spaces]
    errors = [u.projection.errors(exact, gradient) for u in solutions]
    found = rates([100, 400, 1600], [[e.h1, e.l2] for e in errors])
    assert found == pytest.approx([1, 2], abs=0.15)


@pytest.mark.parametrize("stabilization", ["rb", "dofi", "d-recipe"])
@pytest.mark.parametrize("options", [{}, {"library": "paper"}, {"adapt_to": SKEW}], ids=str)
def test_patch(stabilization, options):
    for mesh in (zoo(), dented(4), rbvem.voronoi_mesh(200, lloyd=0, seed=0)):
        space = rbvem.Space(mesh, **options)
        u = rbvem.solve(space, diffusion=SKEW, dirichlet=linear, stabilization=stabilization)
        used = np.unique(np.concatenate(mesh.cells))
        assert np.abs(u.values - linear(*mesh.points.T))[used].max() < 1e-10
        assert np.isnan(np.delete(u.values, used)).all()


@pytest.mark.parametrize("adapted", [False, True])
def test_kink_across_a_jump(adapted):
    half = rbvem.voronoi_mesh(40, SQUARE * [0.5, 1], seed=0)
    points = np.vstack([half.points, [1, 0] + half.points * [-1, 1]])
    mesh = rbvem.Mesh(points, half.cells + [c + len(half.points) for c in half.cells], repair=True)
    tensors = np.repeat([SKEW, [[1e3, 0], [40, 7]]], 40, axis=0)

    def kinked(x, y):
        return y + (x - 0.5) * np.where(x < 0.5, 1, 2.7e-3)

    for diffusion in (tensors, lambda x, y: tensors[np.where(x < 0.5, 0, -1)]):
        space = rbvem.Space(mesh, adapt_to=diffusion if adapted else None)
        errors = rbvem.solve(space, diffusion=diffusion, dirichlet=kinked).errors(kinked)
        assert errors.max < 1e-9


def test_boundary_mean_load():
    """On four squares with dofi-dofi the centre has stiffness 3, and a quarter of the source."""
    problem = {"source": lambda x, y: (x - 0.5) ** 2, "stabilization": "dofi"}
    u = rbvem.solve(squares(2), load="boundary-mean", **problem)
    assert u.values[4] == pytest.approx(1 / 12 / 4 / 3)
    assert rbvem.solve(squares(2), **problem).values[4] == pytest.approx(1 / 96 / 3)


def test_unnamed_edges_have_zero_flux():
    mesh = dented(3)
    u = rbvem.solve(mesh, dirichlet={"left": 1, "right": 3})
    assert u.errors(lambda x, y: 1 + 2 * x).max < 1e-12


def test_each_floating_piece_has_zero_mean():
    points, cells = grid(*[np.linspace(0, 1, 4)] * 2)
    shifts = [[0, 0], [2, 0], [4, 0]]
    mesh = rbvem.Mesh(
        np.vstack([points + s for s in shifts]), np.vstack([cells + 16 * k for k in range(3)])
    )
    u = rbvem.solve(
        mesh,
        dirichlet={lambda x, y: x < 1.5: lambda x, y: y},
        neumann={lambda x, y: (y == 1) & (x > 1.5): 1, lambda x, y: (y == 0) & (x > 1.5): -1},
    )
    assert u.errors(lambda x, y: y - 0.5 * (x > 1.5)).max < 1e-12


def test_slightly_incompatible_data_warn():
    with pytest.warns(rbvem.RbvemWarning, match="incompatible.*give 0.004"):
        u = rbvem.solve(squares(12), source=4.004, neumann=-1)
    assert u.errors(lambda x, y: x - x * x + y - y * y - 1 / 3).l2 < 3e-3


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        ({"source": 1, "neumann": 0}, "incompatible.*give 1,"),
        ({"dirichlet": {"west": 0}}, "'west' is no part's name.*'left', 'right', 'bottom', 'top'"),
        ({"neumann": {lambda x, y: x > 2: 0}}, "no boundary edge.*'left', 'right'"),
        ({"dirichlet": 0, "neumann": 0}, "both given for the whole boundary"),
        ({"dirichlet": {"top": 0}, "neumann": {SIDES["top"]: 0}}, "both hold the boundary edge"),
        ({"robin": 1}, r"robin must be a pair \(alpha, g\)"),
        (
            {"dirichlet": lambda x, y: np.where(x == 1, np.nan, 0)},
            r"dirichlet is not finite at \(1,",
        ),
        ({"dirichlet": [1, 2, 3]}, "dirichlet must give a number at each point"),
        ({"source": lambda x, y: None}, "source must be real numbers, not None"),
        ({"source": lambda x, y: 1 if x > 0 else 2}, "source failed on the arrays.*np.where"),
        ({"source": np.inf}, "source is not finite"),
        ({"source": "x"}, "source must be real numbers"),
        ({"reaction": [1, 2]}, "one for each of the 9 cells"),
        ({"diffusion": lambda x, y: 0.7 - x}, "not positive definite on cell 6"),
        ({"solver": "lu"}, "solver must be one of"),
        ({"load": "exact"}, "load must be one of"),
    ],
)
def test_bad_input(problem, message):
    with pytest.raises(rbvem.RbvemError, match=message):
        rbvem.solve(squares(3), **problem)
