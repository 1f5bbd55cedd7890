"""Elastic problems with known answers."""

import numpy as np

import rbvem
from samples import SIDES, grid, squares

PLATE = {"young": 10.0, "poisson": 0.25, "plane": "stress"}
COOK = np.array([[0.0, 0], [48, 44], [48, 60], [0, 44]])
# The material, the traction, and u_y(48, 52) from fine finite elements.
COOK_CASES = [
    ({"young": 1.0, "poisson": 1 / 3, "plane": "stress"}, 1 / 16, 23.968),
    ({"young": 250.0, "poisson": 0.3, "plane": "strain"}, 6.25, 8.778),
    ({"young": 250.0, "poisson": 0.4999, "plane": "strain"}, 6.25, 7.405),
]
FV32 = np.array([[0, -2.5], [10, -0.5], [10, 0.5], [0, 2.5]])
FV32_MATERIAL = {"young": 200e9, "poisson": 0.3, "plane": "stress", "density": 8000.0}
FV32_HERTZ = np.array([44.623, 130.03, 162.70, 246.05, 379.90, 391.44])


def left(x, y):
    return x < 1e-6


def bottom(x, y):
    return y < 1e-6


def named(n=4):
    mesh = squares(n)
    return rbvem.Mesh(
        mesh.points,
        mesh.cells,
        boundaries=SIDES,
        regions={"west": lambda x, y: x < 0.5, "east": lambda x, y: x > 0.5},
        curves={"middle": lambda x, y: x == 0.5},
        vertex_sets={"origin": [0], "foot": lambda x, y: (x == 1) & (y == 0), "wall": left},
    )


def triangles(n):
    """The points and cells of 2 n^2 triangles on the unit square."""
    points, cells = grid(*[np.linspace(0, 1, n + 1)] * 2)
    return points, np.vstack([cells[:, [0, 1, 3]], cells[:, [1, 2, 3]]])


def mapped(points, cells, corners):
    """A mesh of the unit square, mapped onto a quadrilateral."""
    s, t = points.T
    return rbvem.Mesh(np.c_[(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t] @ corners, cells)


def cook(mesh, case, **options):
    """The displacement, and the relative error of u_y(48, 52)."""
    material, force, reference = COOK_CASES[case]
    traction = {lambda x, y: x > 48 - 1e-6: (0, force)}
    d = rbvem.elasticity.solve(
        mesh, **material, displacement={left: (0, 0)}, traction=traction, **options
    )
    return d, d([48, 52])[1] / reference - 1


def hooke(strain, young, poisson, plane):
    """The stresses (..., 2, 2), by Lame's constants."""
    mu = young / (2 + 2 * poisson)
    lame = 2 * mu * poisson / (1 - 2 * poisson if plane == "strain" else 1 - poisson)
    trace = np.trace(strain, axis1=-2, axis2=-1)
    return np.asarray(2 * mu)[..., None, None] * strain + (lame * trace)[..., None, None] * np.eye(
        2
    )


class Cantilever:
    """Timoshenko's beam on [0, 8] x [-2, 2] in plane strain, under a shear force at its end."""

    corners = np.array([[0.0, -2], [8, -2], [8, 2], [0, 2]])
    force, inertia = -1000.0, 4**3 / 12

    def __init__(self, poisson):
        self.material = {"young": 1e7, "poisson": poisson, "plane": "strain"}
        self.young, self.nu = 1e7 / (1 - poisson**2), poisson / (1 - poisson)  # as in plane stress

    def displacement(self, x, y):
        c, nu = self.force / (6 * self.young * self.inertia), self.nu
        return (
            -c * y * ((48 - 3 * x) * x + (2 + nu) * y**2 - 24 * (1 + nu)),
            c * (3 * nu * y**2 * (8 - x) + (24 - x) * x**2),
        )

    def stress(self, x, y):
        xx, xy = self.force / self.inertia * np.array([-(8 - x) * y, (4 - y**2) / 2])
        return np.moveaxis([[xx, xy], [xy, 0 * xx]], (0, 1), (-2, -1))

    def solve(self, mesh, **options):
        return rbvem.elasticity.solve(
            mesh,
            **self.material,
            displacement={left: self.displacement},
            traction={lambda x, y: x > 8 - 1e-6: lambda x, y: self.stress(x, y)[..., 0]},
            **options,
        )

    def error(self, d):
        """The relative error of the stress in energy, on a lattice of points."""
        x, y = np.meshgrid((np.arange(173) + 0.5) * 8 / 173, (np.arange(89) + 0.5) * 4 / 89 - 2)
        exact = self.stress(x, y)

        def energy(s):
            return ((1 + self.nu) * s**2).sum() - self.nu * (np.trace(s, 0, 2, 3) ** 2).sum()

        return np.sqrt(energy(d.stress(x, y) - exact) / energy(exact))


def le1(cells, order):
    """NAFEMS LE1, the elliptic membrane, in which sigma_yy(2, 0) is 92.7e6."""
    angles = np.linspace(0, np.pi / 2, 4 * int(np.sqrt(cells)))
    arc = np.c_[np.cos(angles), np.sin(angles)]
    mesh = rbvem.voronoi_mesh(cells, np.vstack([arc * [3.25, 2.75], arc[::-1] * [2, 1]]), seed=0)
    return rbvem.elasticity.solve(
        mesh,
        young=210e9,
        poisson=0.3,
        plane="stress",
        displacement={left: (0, None), bottom: (None, 0)},
        pressure={lambda x, y: np.hypot(x / 3.25, y / 2.75) > 0.999: -10e6},
        order=order,
    )
