"""Elastic problems with known answers in the unit cube."""

from functools import cache

import numpy as np
from numpy import cos, pi, sin

import polyhedra
import rbvem

MESHES = {
    "hexahedra": lambda: polyhedra.hexahedra(2, 0.2),
    "tetrahedra": lambda: polyhedra.tetrahedra(1),
    "voronoi": lambda: polyhedra.voronoi(2),
    "dented": lambda: polyhedra.dented(),
    "tiny edges": lambda: polyhedra.tiny_edges(2, 1e-4),
}
NORMALS = dict(zip(polyhedra.SIDES, np.kron(np.eye(3), [[-1], [1]]), strict=True))
ROLLERS = {"left": (0, None, None), "front": (None, 0, None), "bottom": (None, None, 0)}
PAIRS = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])  # the place of each in Voigt's notation
POINTS = np.random.default_rng(0).random((400, 3))


@cache
def small(name):
    return polyhedra.mesh_of(MESHES[name]())


def isotropic(young, poisson):
    shear, normal = young / (2 + 2 * poisson), np.array([1, 1, 1, 0, 0, 0])
    return shear * (
        np.diag(1 + normal) + 2 * poisson / (1 - 2 * poisson) * np.outer(normal, normal)
    )


def random_moduli(seed=0):
    factor = np.random.default_rng(seed).normal(size=(6, 6))
    return factor @ factor.T / 6 + np.eye(6)


def hooke(moduli, gradients):
    """The stresses (..., 3, 3) for the gradients (..., 3, 3) of a displacement."""
    return np.einsum("ijab,...ab->...ij", moduli[PAIRS[..., None, None], PAIRS], gradients)


class RandomPolynomial:
    """A displacement that is a sum of powers of linear functions, with its exact loads."""

    def __init__(self, degree, moduli):
        self.degree, self.moduli = degree, moduli
        self.sizes, self.slopes = np.random.default_rng(1).uniform(-1, 1, (2, 12, 3))

    def _powers(self, x, drop):
        linear = np.stack(np.broadcast_arrays(*x), axis=-1) @ self.slopes.T + np.linspace(-1, 1, 12)
        return np.prod(self.degree - np.arange(drop)) * linear ** max(self.degree - drop, 0)

    def __call__(self, x, y, z):
        return self._powers((x, y, z), 0) @ self.sizes

    def gradient(self, x, y, z):
        return np.tensordot(self._powers((x, y, z), 1), self._terms, 1)

    def stress(self, x, y, z):
        return np.tensordot(self._powers((x, y, z), 1), hooke(self.moduli, self._terms), 1)

    def force(self, x, y, z):
        pulls = np.einsum("kij,kj->ki", hooke(self.moduli, self._terms), self.slopes)
        return -self._powers((x, y, z), 2) @ pulls

    def conditions(self):
        """The left side is held, and the others are pulled."""
        traction = {
            side: lambda x, y, z, n=normal: self.stress(x, y, z) @ n
            for side, normal in NORMALS.items()
            if side != "left"
        }
        return {"displacement": {"left": self}, "traction": traction}

    @property
    def _terms(self):
        return self.sizes[:, :, None] * self.slopes[:, None]


def swirl(x, y, z):
    """It has no divergence, and its Laplacian is -3 pi^2 times itself."""
    (sx, sy, sz), (cx, cy, cz) = ([f(pi * t) for t in (x, y, z)] for f in (sin, cos))
    return np.stack([sx * cy * cz, cx * sy * cz, -2 * cx * cy * sz], axis=-1)


def relative_error(d, exact):
    values = exact(*POINTS.T)
    return np.linalg.norm(d(POINTS) - values) / np.linalg.norm(values)


def swirl_error(space, poisson, **options):
    loads = {"displacement": swirl, "body_force": lambda x, y, z: 3 * pi**2 * swirl(x, y, z)}
    d = rbvem.elasticity.solve(space, young=2 + 2 * poisson, poisson=poisson, **loads, **options)
    return relative_error(d, swirl)


def bending_error(space, poisson, **options):
    """Of a cantilever under a force at its end. The displacement is cubic: it is Saint-Venant's
    for a circular section, of which the cube is a part, with the axis along x."""
    nu = poisson

    def exact(x, y, z):
        s, y, z = 1 - x, y - 0.5, z - 0.5
        u = z * s**2 / 2 - z * (z**2 + y**2) / 4
        return np.stack([u, nu * s * y * z, nu * s * (z**2 - y**2) / 2 + s**3 / 6], axis=-1)

    def traction(normal):
        def function(x, y, z):
            s, y, z = 1 - x, y - 0.5, z - 0.5
            xy, xz = -(0.5 + nu) * y * z, -(3 + 2 * nu) * z**2 / 4 - (1 - 2 * nu) * y**2 / 4
            xy, xz, (a, b, c) = xy / (2 + 2 * nu), xz / (2 + 2 * nu), normal
            return np.stack([-s * z * a + xy * b + xz * c, xy * a, xz * a], axis=-1)

        return function

    loads = {side: traction(normal) for side, normal in NORMALS.items() if side != "left"}
    d = rbvem.elasticity.solve(
        space, young=1, poisson=nu, displacement={"left": exact}, traction=loads, **options
    )
    return relative_error(d, exact)
