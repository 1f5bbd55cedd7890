"""Every entry of the manual's table of pairs: a right answer, or an error that says why not.

Each problem lives on the unit square or cube, and has a solution in closed form. With arcs, the
square holds a circle along which its cells meet.
"""

import re
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import rbvem
from engine import needs_engine, run
from rbvem.forms import dot, grad

PAGE = Path(__file__).parents[2] / "docs" / "limits.md"


def entries():
    """The row, the column and the text of each place in the page's table that is not empty."""
    header, _, *rows = (
        [place.strip(" `") for place in line.split("|")[1:-1]]
        for line in re.findall(r"(?m)^\|.*", PAGE.read_text())
    )
    places = ((row[0], *pair) for row in rows for pair in zip(header[1:], row[1:], strict=True))
    return [place for place in places if place[2]]


@cache
def mesh_of(dimension, arcs):
    zones = {"disc": rbvem.Outline.circle((0.5, 0.5), 0.3)} if arcs else None
    if dimension == 3:
        return rbvem.voronoi_mesh(4, box=([0, 0, 0], [1, 1, 1]), lloyd=5, zones=zones, seed=0)
    mesh = rbvem.voronoi_mesh(12, lloyd=5, zones=zones, seed=0)
    assert bool(len(mesh.arcs[0])) == arcs
    return mesh


@dataclass(frozen=True)
class Setting:
    dimension: int = 2
    arcs: bool = False
    order: int = 2
    enriched: bool = False
    solver: str = "auto"
    certified: bool = False

    @property
    def mesh(self):
        return mesh_of(self.dimension, self.arcs)

    @property
    def options(self):
        return {"order": self.order, "enriched": self.enriched, "solver": self.solver}

    @property
    def point(self):
        return [0.4, 0.3, 0.6][: self.dimension]

    def along_x(self, value, others=0):
        return (value, *[others] * (self.dimension - 1))

    @property
    def solid(self):
        """A material with no lateral strain, clamped on the left."""
        plane = {"plane": "stress"} if self.dimension == 2 else {}
        return {"young": 1, "poisson": 0, **plane, **self.options}


FEATURES = {
    "trained": {"order": 1},
    "arcs": {"arcs": True},
    "3D": {"dimension": 3},
    "enriched": {"enriched": True},
    "certificate": {"certified": True},
    "MPI": {"solver": "petsc"},
}
ENDS = {"left": 0, "right": 1}
EXACT, APPROXIMATE = 1e-7, 0.03  # relative errors, where the space holds the solution and where not


def close(value, exact, tolerance=EXACT):
    assert value == pytest.approx(exact, rel=tolerance)


# Each problem checks its answer, and returns a function of its result.
def diffusion(s):
    u = rbvem.solve(s.mesh, diffusion=2, dirichlet={"left": 0}, neumann={"right": 2}, **s.options)
    close(u(s.point), 0.4, APPROXIMATE if s.arcs and s.order == 1 else EXACT)
    # Order 1 misses the solution of -u'' = 1, so that a bound has an error to hold.
    return rbvem.solve(s.mesh, source=1, dirichlet={"left": 0}, **s.options)


def advection(s):
    u = rbvem.solve(s.mesh, advection=s.along_x(5), source=5, dirichlet=ENDS, **s.options)
    close(u(s.point), 0.4)
    return u


def complex_data(s):
    u = rbvem.solve(s.mesh, dirichlet={"left": 0}, robin={"right": (1j, 2j)}, **s.options)
    close(u(s.point), 0.4 * (1 + 1j))
    return u


def time(s):
    data = {"source": 2, "neumann": {"left": -1, "right": 1}}
    u = rbvem.evolve(s.mesh, [0, 0.5], initial=lambda x, *_: x, **data, **s.options)[-1]
    close(u(s.point), 1.4)
    return u


def eigenmodes(s):
    values, modes = rbvem.eigenmodes(s.mesh, 1, dirichlet={"left": 0}, **s.options)
    close(values[0], np.pi**2 / 4, APPROXIMATE)
    return modes[0]


def elasticity(s):
    data = {"displacement": {"left": s.along_x(0)}, "traction": {"right": s.along_x(2)}}
    d = rbvem.elasticity.solve(s.mesh, **data, **s.solid)
    close(d(s.point)[0], 0.8)
    return d.components[0]


def vibrations(s):
    """Rollers along the sides leave the lowest mode of a bar, of a quarter of a wave."""
    held = {side: s.along_x(None) for side in s.mesh.boundaries} | {"left": s.along_x(0)}
    hertz, modes = rbvem.elasticity.vibrations(s.mesh, 1, density=1, displacement=held, **s.solid)
    close(hertz[0], 0.25, APPROXIMATE)
    return modes[0].components[0]


def flow(s):
    """Couette's."""
    shear = s.along_x(lambda x, y, *_: y)
    velocity = rbvem.flow.solve(s.mesh, viscosity=1, velocity=shear, **s.options).velocity
    close(velocity(s.point)[0], 0.3)
    return velocity


def your_own_form(s):
    def residual(u, v, x):
        return dot(grad(u), grad(v)) + (u.value**2 - x[0] ** 2) * v.value

    space = rbvem.Space(s.mesh, order=s.order, enriched=s.enriched)
    u = rbvem.solve_form(space, residual, dirichlet=ENDS, solver=s.solver)
    close(u(s.point), 0.4)
    return u


def accuracy(s):
    u = rbvem.solve(s.mesh, source=1, dirichlet={"left": 0}, accuracy=0.1, **s.options)
    assert energy_error(u) <= 0.1 / np.sqrt(3)
    return u


def energy_error(u):
    """Against x - x^2 / 2, whose energy is 1/3 and whose product with u is the integral of u."""
    energy = u.values @ u.space.stiffness() @ u.values
    return np.sqrt(max(1 / 3 - 2 * u.integral() + energy, 0))


def check(row, column, **changes):
    """A row is a problem, or a second feature of diffusion."""
    problem = diffusion if row in FEATURES else globals()[row.replace(" ", "_")]
    setting = replace(Setting(), **FEATURES[column] | FEATURES.get(row, {}) | changes)
    u = problem(setting)
    if column == "trained":
        assert "modes=2" in u.space.treatments()
    if setting.certified:
        certificate = u.certify()
        assert energy_error(u) ** 2 <= certificate.bound**2 + 1e-12
        assert certificate.bound <= 2 * energy_error(u) + 1e-3


def refusal(row, column):
    """The words that the error must have."""
    if column == "certificate":
        return "certif|bound|proof"
    return {"trained": "order", "3D": "two dimensions|plane|box"}[column]


@pytest.mark.parametrize(("row", "column", "entry"), [e for e in entries() if e[1] != "MPI"])
def test_a_pair(row, column, entry):
    assert entry in ("yes", "no", "order 1")
    if entry == "yes":
        check(row, column)
    else:
        with pytest.raises(rbvem.RbvemError, match=refusal(row, column)):
            check(row, column)
    if entry == "order 1" or (entry, column) == ("yes", "certificate"):
        check(row, column, order=1)


ON_RANKS = """
import runpy, sys
sys.path.insert(0, sys.argv[1])
check = runpy.run_path(sys.argv[2])["check"]
for row in sys.argv[3:]:
    check(row, "MPI", order=1 if row == "certificate" else 2)
    sys.stdout.write(row + "\\n")
"""


@needs_engine
def test_the_pairs_with_mpi_in_one_launch():
    assert {entry for _, column, entry in entries() if column == "MPI"} == {"yes"}
    rows = [row for row, column, _ in entries() if column == "MPI"]
    output, _ = run(2, ON_RANKS, Path(__file__).parents[1], __file__, *rows)
    assert sorted(output.splitlines()) == sorted(2 * rows)
