"""Supports, loads and reactions, against statics."""

import numpy as np
import pytest

import rbvem
from rbvem.elasticity import solve
from samples import SIDES, dented, grid, inner_points, squares, zoo
from solids import COOK, PLATE, Cantilever, cook, hooke, left, mapped, named, triangles

ROLLERS = {"left": (0, None), "bottom": (None, 0)}
every_order = pytest.mark.parametrize("order", [1, 2, 3])


@every_order
@pytest.mark.parametrize(
    "load",
    [
        {"pressure": 3.0},
        {"pressure": {"right": 3, "top": lambda x, y: 3 + 0 * x}},
        {"traction": {"right": np.array([-3, 0]), "top": (None, lambda x, y: -3 + 0 * x)}},
        {"pressure": 1, "traction": {"right": [-2, 0], "top": lambda x, y: (0, -2)}},
    ],
)
def test_a_block_under_pressure(order, load):
    d = solve(dented(3), **PLATE, displacement=ROLLERS, **load, order=order)
    assert d([1, 1]) == pytest.approx([-0.225, -0.225])
    assert d.stress(0.3, 0.6) == pytest.approx(-3 * np.eye(2))
    assert d.von_mises([0.3, 0.6]) == pytest.approx(3)
    for part, force in {"left": [3, 0], "bottom": [0, 3], "top": [0, 0]}.items():
        assert d.reaction(part) == pytest.approx(force, abs=1e-12)


@pytest.mark.parametrize(("poisson", "plane"), [(-0.8, "strain"), (0.2, "strain"), (0.5, "stress")])
def test_von_mises_counts_the_stress_across_the_plane(poisson, plane):
    material = {"young": 10, "poisson": poisson, "plane": plane}
    d = solve(dented(2), **material, displacement=ROLLERS, traction={"right": (2, 0)})
    nu = poisson * (plane == "strain")
    assert d.von_mises([0.4, 0.4]) == pytest.approx(2 * np.sqrt(1 - nu + nu**2))
    assert d([1, 1]) == pytest.approx([0.2 * (1 - nu**2), -0.2 * poisson * (1 + nu)])


def test_one_displacement_leaves_the_loaded_edges_free():
    d = solve(
        dented(2),
        **PLATE,
        displacement=lambda x, y: (0.2 * x, -0.05 * y),
        traction={"right": (2, 0)},
    )
    assert d([1, 0.4]) == pytest.approx([0.2, -0.02])
    assert d.reaction("right") == pytest.approx([0, 0], abs=1e-12)


@every_order
@pytest.mark.parametrize("poisson", [0.3, 0.4999])
def test_reactions_balance_the_loads(order, poisson):
    d = solve(
        dented(12, 0.05),
        young=2e11,
        poisson=poisson,
        plane="strain",
        displacement={"left": (0, 0), "bottom": (lambda x, y: 1e-12 * x, None)},
        traction={"bottom": (0, lambda x, y: 4 * x), "right": (1, 2)},
        pressure={"top": lambda x, y: 6 * x**2},
        body_force=lambda x, y: (2 * y, -7),
        order=order,
    )
    assert d.reaction("left") + d.reaction("bottom") == pytest.approx([-2, 5], rel=1e-10)


@every_order
def test_reactions_where_clamped_parts_meet(order):
    """A uniform stress on uneven edges: any part has the stress times its normal and length."""
    points, cells = grid(np.array([0, 0.1, 0.5, 1]), np.array([0, 0.7, 1]))
    slopes = np.array([[0.3, 0.5], [0.5, -0.1]])
    stress = hooke(slopes, **PLATE)
    exact = lambda x, y: np.c_[x, y] @ slopes  # noqa: E731
    d = solve(
        rbvem.Mesh(points, cells, boundaries=SIDES),
        **PLATE,
        displacement={
            "left": exact,
            "bottom": exact,
            "top": (lambda x, y: exact(x, y)[:, 0], None),
        },
        traction={"right": stress[0], "top": (5, stress[1, 1])},
        order=order,
    )
    assert d.reaction("left") == pytest.approx(-stress[0])
    assert d.reaction("bottom") == pytest.approx(-stress[1])
    assert d.reaction("top") == pytest.approx([stress[1, 0] - 5, 0])
    assert d.reaction(lambda x, y: (y == 0) & (x < 0.5)) == pytest.approx(-stress[1] / 2)


def test_a_stiff_layer_lends_no_error_to_a_soft_ones_reaction():
    young = {"west": 1e9, "east": 1.0}
    supports = {"bottom": 0, "top": (0.1, 0.1)}
    d = solve(named(8), young=young, poisson=0.3, plane="stress", displacement=supports)
    assert np.abs(d.reaction(lambda x, y: (y == 0) & (x > 0.5))).max() < 0.1


@pytest.mark.parametrize("order", [1, 4, 6])
def test_a_huge_bulk_modulus_does_not_upset_the_balance(order):
    beam = Cantilever(0.4999)
    d = beam.solve(rbvem.voronoi_mesh(60, beam.corners, lloyd=2, seed=0), order=order)
    assert d.reaction(left) == pytest.approx([0, 1000], abs=1e-7)


def test_reaction_on_half_of_the_cantilevers_root():
    beam, mesh = Cantilever(0.3), squares(4)
    d = beam.solve(mapped(mesh.points, mesh.cells, beam.corners), order=3)
    assert d.reaction(lambda x, y: (x == 0) & (y > 0)) == pytest.approx([-3000, 500])


@every_order
def test_a_curve_holds_the_body(order):
    supports = {"middle": (0, None), "left": (0.1, None), "origin": (None, 0)}
    material = PLATE | {"poisson": 0}
    d = solve(named(), **material, displacement=supports, traction={"right": (3, 0)}, order=order)
    assert d([[0.25, 0.3], [1, 0.8]]) == pytest.approx(np.array([[0.05, 0], [0.15, 0]]))
    assert d.reaction("middle") == pytest.approx([-5, 0], abs=1e-12)
    assert d.reaction("left") == pytest.approx([2, 0], abs=1e-12)


@every_order
def test_a_curve_that_meets_a_support(order):
    supports = {"middle": (0, None), "bottom": (lambda x, y: 0.3 * np.maximum(x - 0.5, 0), 0)}
    material = PLATE | {"poisson": 0}
    d = solve(named(), **material, displacement=supports, traction={"right": (3, 0)}, order=order)
    assert d.reaction("middle") == pytest.approx([-3, 0], abs=1e-12)
    assert d.reaction("bottom") == pytest.approx([0, 0], abs=1e-12)
    assert d.stress([0.45, 0.55], 0.4)[:, 0, 0] == pytest.approx([0, 3], abs=1e-12)


@every_order
@pytest.mark.parametrize(
    "weight",
    [
        {"west": (0, -8), "east": 0},
        {"west": lambda x, y: (0, -8), "east": (0, 0)},
        (0, {"west": -8, "east": 0}),
        np.repeat([[0, -8], [0, 0]], 8, axis=0),
    ],
)
def test_a_beam_on_two_vertices(order, weight):
    supports = {"origin": (0, 0), "foot": (None, 0)}
    d = solve(named(), **PLATE, displacement=supports, body_force=weight, order=order)
    assert d.reaction("origin") == pytest.approx([0, 3], abs=1e-11)
    assert d.reaction("foot") == pytest.approx([0, 1], abs=1e-11)


@every_order
def test_point_loads(order):
    """The lever gives the reactions, and the work of two loads is reciprocal."""
    supports, a, b = {"origin": (0, 0), "foot": (None, 0)}, (0.3, 0.6), (1, 1)
    first, second = (
        solve(named(), **PLATE, displacement=supports, point_loads=loads, order=order)
        for loads in ([(a, (0, -4)), (a, (0, -6))], [(b, (2, 0)), ((1, 0), (0, 7))])
    )
    assert first.reaction("origin") == pytest.approx([0, 7], abs=1e-11)
    assert second.reaction("foot") == pytest.approx([0, -5], abs=1e-11)
    assert 2 * first(b)[0] == pytest.approx(-10 * second(a)[1], rel=1e-10)


def test_vertex_sets_that_overlap_other_supports():
    loads = {"traction": {"right": (1, 2)}}
    d = solve(named(), **PLATE, displacement={"left": (0, 0)}, **loads)
    assert d.reaction("wall") == pytest.approx([-1, -2])
    for other in ("left", "wall"):
        d = solve(named(), **PLATE, displacement={other: (0, 0), "origin": (0, 0)}, **loads)
        assert d.reaction(other) + d.reaction("origin") == pytest.approx([-1, -2])


def test_a_slender_beam_far_from_the_origin():
    points, cells = grid(np.linspace(0, 100, 51), np.array([0, 0.2]))
    d = solve(
        rbvem.Mesh(points + np.array([5e5, 6e6]), cells),
        young=1e9,
        poisson=0,
        plane="stress",
        displacement={lambda x, y: x == 5e5: (0, 0)},
        traction={lambda x, y: x == 5e5 + 100: (0, 5)},
        order=3,
    )
    assert d([5e5 + 100, 6e6 + 0.1])[1] == pytest.approx(0.5, rel=1e-4)  # P L^3 / 3 E I


def test_unused_vertices_have_no_values():
    d = solve(zoo(), **PLATE, displacement={left: (0, 0)}, body_force=(0, -1), order=2)
    assert np.flatnonzero(np.isnan(d.values).any(axis=1)).tolist() == [13]
    assert np.isfinite(d.stress(inner_points(zoo()))).all()
    assert d.reaction(left) == pytest.approx([0, 12])


def test_triangles_of_order_one_warn_that_they_lock():
    with pytest.warns(rbvem.RbvemWarning, match="poisson=0.4999 .* Use order=2"):
        assert cook(mapped(*triangles(8), COOK), 2)[1] < -0.3
    cook(mapped(*triangles(8), COOK), 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"poisson": 0.5, "plane": "strain"},
            "in plane strain, poisson must be below 0.5, not 0.5",
        ),
        ({"poisson": 0.6}, "poisson must be above -1, and at most 0.5, not 0.6$"),
        ({"poisson": {"west": 0.3, "east": -1}}, "above -1.* not -1 on cell 8"),
        ({"young": lambda x, y: 0.75 - x}, "young must be positive, not -.* on cell 12"),
        ({"young": np.nan}, "young is not finite"),
        ({"young": {"west": 1}}, "young leaves 8 of the 16 cells without a value"),
        ({"plane": "shell"}, "plane must be one of 'stress', 'strain'"),
        ({"displacement": {"left": 1}}, r"displacement\['left'\] must be a pair"),
        ({"displacement": {"left": (0, 0, 0)}}, "must be a pair"),
        ({"displacement": {"left": lambda x, y: x}}, "must give two components"),
        ({"displacement": {"left": 0, "lft": (None, None)}}, "'lft' is no part's name"),
        ({"traction": {"right": 1}}, r"traction\['right'\] must be a pair"),
        ({"traction": {"middle": (1, 0)}}, "is an interior curve"),
        ({"traction": {"left": (1, 0)}}, "where displacement gives both components"),
        ({"pressure": {"right": (1, 0)}}, "must give a number"),
        ({"displacement": 0, "pressure": 1}, "both given for the whole boundary"),
        ({"body_force": -9.81}, "body_force must be a pair"),
        ({"point_loads": [((0.5, 0.5), 1)]}, r"must be a list of \(\(x, y\), \(fx, fy\)\)"),
        ({"point_loads": ((0.5, 0.5), (1, 0))}, "point_loads must be a list"),
        ({"point_loads": [((0.5, 0.5), (np.inf, 0))]}, r"point_loads\[0\] is not finite"),
        ({"point_loads": [((2, 0.5), (1, 0))]}, r"at \(2, 0.5\), is outside the mesh"),
        ({"solver": "lu"}, "solver must be one of"),
    ],
)
def test_bad_data(change, message):
    with pytest.raises(rbvem.RbvemError, match=message):
        solve(named(), **(PLATE | {"displacement": {"left": (0, 0)}} | change))
