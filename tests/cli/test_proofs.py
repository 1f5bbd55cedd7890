"""Brackets and goals of `rbvem solve`, against closed forms."""

import re
from decimal import Decimal

import numpy as np
import pytest

from rbvem.cli.proofs import rounded_outward
from samples import layers

ENDS = "--dirichlet left:0 --dirichlet right:0"
TORSION = 0.0351442537387884  # the integral of u on the unit square, for a unit source


@pytest.fixture(autouse=True)
def site(run):
    layers().write("site.vtu")


def bracket(title, printed):
    found = re.search(f"(?m)^proven {title}: between (.*) and (.*)$", printed)
    return float(found[1]), float(found[2])


def test_brackets_hold_the_exact_quantities(run):
    """u = sin(pi x)."""
    exact = {
        ("flux:LEFT", "flux through LEFT"): -np.pi,
        ("'flux:x>0.999'", "flux through x>0.999"): -np.pi,
        ("integral", "integral"): 2 / np.pi,
        ("integral:clay", "integral over clay"): 1 / np.pi,
        ("value:1/3,0.4", "value at 1/3,0.4"): np.sin(np.pi / 3),
    }
    asked = " ".join(f"--bracket {goal}" for goal, _ in exact)
    printed = run(f"solve site.vtu --order 3 --source 'pi^2*sin(pi*x)' {ENDS} {asked}")
    for (_, title), value in exact.items():
        low, high = bracket(title, printed)
        assert low <= value <= high < low + 1e-2
    assert "rests on samples of --source:" in printed and "energy error" not in printed


def test_only_expressions_in_x_and_y_are_sampled(run):
    assert "samples" not in run("solve site.vtu --source log_k --diffusion 2*pi --certify")
    printed = run("solve site.vtu --dirichlet left:y --dirichlet right:y --neumann top:x --certify")
    assert "rests on samples of --dirichlet, --neumann:" in printed


@pytest.mark.parametrize(
    "well",
    [
        "1e6/pi*(hypot(x-0.31,y-0.43)<1e-3)",
        "where((x-0.31)^2+(y-0.43)^2<1e-6 and not x>1, 1e6/pi, 0)",
        "1e7/pi*exp(-1e7*((x-0.31)^2+(y-0.43)^2))",
    ],
)
def test_a_well_between_the_samples_is_not_proven_away(run, well):
    """By reciprocity, a unit source at x adds x (1 - x) / 2 to the integral."""
    printed = run(f"solve site.vtu --order 2 --source '1+{well}' {ENDS} --bracket integral")
    low, high = bracket("integral", printed)
    assert low <= 1 / 12 + 0.31 * 0.69 / 2 <= high


def test_a_wall_between_the_samples_is_not_proven_away(run):
    wall = "--diffusion '1-0.999999*(0.3101<x<0.3102),0,0,1'"
    line = f"solve site.vtu {wall} --dirichlet left:0 --dirichlet right:1 --bracket flux:right"
    low, high = bracket("flux through right", run(line))
    assert low <= 1 / (0.9999 + 100) <= high


@pytest.mark.parametrize(("order", "accuracy"), [("2", 1e-4), ("auto", 1e-8)])
def test_refinement_for_a_goal(run, order, accuracy):
    goal = f"--goal integral --accuracy {accuracy} --bracket integral"
    printed = run(f"solve site.vtu --source 1 --order {order} {goal}")
    low, high = bracket("integral", printed)
    assert low <= TORSION <= high and printed.count("proven") == 1
    assert high - low <= 2.4 * accuracy * TORSION  # rounding adds up to a tenth at each end
    assert ("enriched" in printed) == (order == "auto") == (printed.number("at order") > 2)


def test_automatic_order_for_the_energy(run):
    printed = run("solve site.vtu --source 1 --order auto --accuracy 1e-4 --integral")
    assert printed.number("relative error at most") <= 1e-4
    assert printed.number("integral:") == pytest.approx(TORSION, rel=2e-8)


def test_rounding_is_outward_and_tight():
    random = np.random.default_rng(0)
    for _ in range(500):
        size = 10.0 ** random.integers(-200, 200)
        low = float(random.choice([-1, 1, 0, random.normal()]) * size)
        high = low + size * 10 ** random.uniform(-15, 2)
        below, above = map(Decimal, rounded_outward(low, high))
        assert below <= Decimal(low) <= Decimal(high) <= above
        assert float(above - below) <= 1.2 * (high - low)
    assert rounded_outward(0.123456, 0.123789) == ("0.12345", "0.12379")
    assert rounded_outward(-np.inf, np.inf) == ("-inf", "inf")
    assert rounded_outward(1.5, 1.5) == ("1.5", "1.5")


@pytest.mark.parametrize(
    ("options", "code", "cause"),
    [
        ("--bracket mean", 2, "--bracket must be flux:PART, integral"),
        ("--bracket flux", 2, "--bracket must be flux:PART"),
        ("--bracket value:x,0", 2, "must have a point"),
        ("--bracket value:2,2", 1, "value:2,2: the point is outside the mesh$"),
        ("--bracket integral:silt", 1, "--bracket: the mesh has no region 'silt'"),
        ("--bracket flux:left -o u.vtu", 1, "flux:left has no bracket: the part ends at"),
        ("--goal flux:left --accuracy 0.1", 1, "flux:left has no bracket"),
        ("--bracket integral --advection 1,0", 1, "cannot be certified"),
        ("--goal integral", 2, "--goal needs --accuracy"),
        ("--order auto", 2, "auto needs --accuracy"),
        ("--order auto --accuracy 0.1 --adapt", 2, "leave out --adapt"),
        ("--order auto --accuracy 0.1 --library paper", 2, "leave out --library"),
    ],
)
def test_errors(run, options, code, cause):
    assert re.match(f"rbvem: error: .*{cause}", run(f"solve site.vtu --source 1 {options}", code))


def test_only_solve_chooses_its_order(run):
    assert "auto is for rbvem solve" in run("eigenmodes site.vtu --count 1 --order auto", 2)
