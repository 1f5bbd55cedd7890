"""Random problems on polyhedra, with data that are constant on cells and faces.

The truth is Dirichlet's principle. With E(v) = a(v, v) - 2 l(v), any v that has the Dirichlet
values has the squared error E(v) - E(u), and E(u) is at most that of a solution of a higher order.
"""

import numpy as np
from scipy.spatial import Delaunay
from scipy.spatial.transform import Rotation

import polyhedra
import rbvem
from rbvem import goals
from rbvem.estimator import certify
from rbvem.problem.linear import system_of

LAYERED = ["tetrahedra", "tiny edges", "dented", "cubes"]  # which may be periodic, or have a wall
KINDS = ["voronoi", "warped", "slivers", "two pieces", *LAYERED]


def delaunay(n, seed=0):
    """Qhull's tetrahedra on a shaken grid, slivers and all."""
    points = polyhedra.hexahedra(n, 0.3, seed)[0]
    corners = Delaunay(points).simplices
    corners = corners[
        np.abs(np.linalg.det(points[corners[:, 1:]] - points[corners[:, :1]])) > 1e-13
    ]
    return points, corners[:, [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]]


def excess_energy(problem, unknowns):
    """E, by the solver's matrix and loads, in which the estimator has no part."""
    load = np.sum(problem.loads(), axis=0)
    return unknowns @ (system_of(problem).operator.matrix @ unknowns - 2 * load)


class SolidTrial:
    """The problem of one seed."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.kind = KINDS[seed % len(KINDS)]
        self.mesh = self._mesh()
        count = len(self.mesh.volumes)
        self.data = {
            "diffusion": self._tensors(count),
            "source": rng.normal(size=rng.choice([1, count])),
        }
        self.data["source"] = np.resize(self.data["source"], count) * (rng.random() < 0.8)
        if rng.random() < 0.4:
            rates = 10 ** (rng.uniform(-2, 4) + rng.uniform(-1, 1, count))
            self.data["reaction"] = rates * ((rng.random(count) < 0.7) | (np.arange(count) == 0))
        self._conditions()
        self.options = {"enriched": bool(rng.random() < 0.4)}
        if rng.random() < 0.3:
            self.options["adapt_to"] = self.data["diffusion"]
        if rng.random() < 0.25:
            self.options["modes"] = int(rng.integers(1, 5))

    def check(self, order=2):
        """Assert that the bound and a bracket hold. Returns the bound over the least error."""
        u = rbvem.solve(rbvem.Space(self.mesh, **self.options), **self.data)
        problem, unknowns = u._origin.problem, u._unknowns
        goal = goals.integral(np.arange(len(self.mesh.volumes)) % 2 == 0)
        low, high = u.bracket(goal)
        if self.rng.random() < 0.3:  # as an iterative solver would leave it
            constraints = problem.conditions.constraints()
            noise = self.rng.normal(size=len(unknowns)) * constraints.free()
            unknowns = unknowns + 0.02 * np.ptp(unknowns) * noise[constraints.leaders()]
        certificate, energy = certify(problem, unknowns), excess_energy(problem, unknowns)
        fine = rbvem.solve(self.mesh, order=order, enriched=True, **self.data)
        least = excess_energy(fine._origin.problem, fine._unknowns)
        square = fine._unknowns @ (system_of(fine._origin.problem).operator.matrix @ fine._unknowns)
        # The energies are differences, so they cannot show an error of under 1e-5 of the solution.
        error = np.sqrt(max(energy - least - 1e-10 * abs(square) - 1e-20, 0))
        assert error <= certificate.bound < np.inf
        slack = 1e-7 * np.abs(unknowns).max()  # for the fine solution's rounding, with tiny edges
        assert (
            low - slack <= fine.integral(np.arange(len(self.mesh.volumes)) % 2 == 0) <= high + slack
        )
        return certificate.bound / error if error else np.nan

    def _mesh(self):
        rng, n = self.rng, int(self.rng.choice([1, 2, 2, 2, 3]))
        seed = rng.integers(1000)
        points, cells = {
            "voronoi": lambda: polyhedra.voronoi(max(n, 2), seed),
            "warped": lambda: polyhedra.hexahedra(max(n, 2), 0.25, seed),
            "tetrahedra": lambda: polyhedra.tetrahedra(min(n, 2)),
            "tiny edges": lambda: polyhedra.tiny_edges(2, 10 ** rng.uniform(-8, -2)),
            "slivers": lambda: delaunay(2, seed),
            "dented": lambda: polyhedra.dented(2),
        }.get(self.kind, lambda: polyhedra.hexahedra(n))()
        if self.kind == "two pieces":
            cells = np.vstack([cells, cells + len(points)])
            points = np.vstack([points * [1, 1, 0.4], points * [1, 1, 0.5] + [0, 0, 0.5]])
        self.walled = self.kind in LAYERED and 0.5 in points[:, 2]
        curves = {"wall": lambda x, y, z: np.abs(z - 0.5) < 1e-12} if self.walled else None
        return polyhedra.mesh_of((points, cells), curves=curves)

    def _tensors(self, count):
        rng = self.rng
        count = rng.choice([1, count])
        contrast, anisotropy = rng.choice([0, 0, 1, 3]), rng.choice([0, 0, 0.5, 1.5])
        axes = Rotation.from_quat(rng.normal(size=(count, 4))).as_matrix()
        powers = contrast * rng.uniform(-1, 1, (count, 1)) + anisotropy * rng.uniform(
            -1, 1, (count, 3)
        )
        tensors = axes * 10 ** powers[:, None] @ axes.swapaxes(1, 2)
        return tensors if count > 1 else tensors[0]

    def _conditions(self):
        rng, data, names = self.rng, self.data, [*polyhedra.SIDES, *["wall"] * self.walled]
        slope = rng.normal(size=4)
        value = [0.0, slope[3], lambda *x: slope[3] + np.tensordot(slope[:3], x, 1)][
            rng.integers(3)
        ]
        if self.kind in LAYERED and rng.random() < 0.35:
            value, data["periodic"] = (lambda x, y, z: slope[2] * z), [("bottom", "top", slope[2])]
            names = [name for name in names if name not in ("bottom", "top")]
        kinds = ["neumann"] if rng.random() < 0.2 else ["dirichlet", "neumann", "robin", "none"]
        data["neumann"] = {"left": rng.normal()}
        for name in names[1:]:
            robin = 10 ** rng.uniform(-2, 4), rng.normal()
            datum = {"dirichlet": value, "neumann": rng.normal(), "robin": robin}
            if (kind := rng.choice(kinds)) != "none":
                data.setdefault(kind, {})[name] = datum[kind]
        # Where nothing may hold a piece, its source is made to balance its fluxes.
        space, volumes = rbvem.Space(self.mesh), self.mesh.volumes
        upper = (self.mesh.centroids[:, 2] > 0.5) & (self.kind == "two pieces")
        if not {"dirichlet", "robin"} & set(data) or self.kind == "two pieces":
            loads = sum(
                g * space.assemble(lambda v, x: v.value, on=name)
                for name, g in data["neumann"].items()
            )
            high = (self.mesh.points[:, 2] > 0.45) & upper.any()
            for cells, vertices in [(~upper, ~high), (upper, high)][: 1 + upper.any()]:
                net = data["source"][cells] @ volumes[cells] + loads[vertices].sum()
                data["source"][cells] -= net / volumes[cells].sum()
