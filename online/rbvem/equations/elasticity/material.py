"""An isotropic material, as the two moduli of the plane.

The stress is 2 mu dev(strain) + kappa div(u) I, with the shear modulus mu and the plane's bulk
modulus kappa. That is lambda + mu in plane strain, and grows without bound as nu nears 1/2.
"""

from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ...base.arguments import choice
from ...base.notices import warn
from ...base.threads import thread_map
from ...data.coefficients import CellDatum, Scalars
from ...geometry.polygons import Polygons
from ...geometry.polynomials import Polynomials, dimension
from ...space.discretization import Discretization

PLANES = ("stress", "strain")
# Triangles of order 1 lock above this ratio, if they are more than this share of those cells.
_LOCKING_RATIO, _LOCKING_SHARE = 0.45, 0.1


class Moduli(NamedTuple):
    """A material on every cell, without the user's functions.

    The three moduli are mu, 1 / kappa, and the stress across the plane over the sum of the other
    two normal stresses. M is the dimension of the `Polynomials` of degree order - 1.
    """

    series: Array  # (cells, M, 3) in those polynomials, or (cells, 1, 3) if constant on each cell
    spreads: Array  # (cells, 3): the standard deviations within a cell
    roots: Array  # (cells, M, M) or (cells, 1, 1): R^T R inverts the mean of p_a p_b / kappa

    def rooted(self, cells: Array, series: Array, transposed: bool = False) -> Array:
        """R or its transpose times polynomials (B, M, k) on the `cells` (B,)."""
        roots = self.roots[cells]
        if roots.shape[1] == 1:
            return roots * series
        return (roots.swapaxes(1, 2) if transposed else roots) @ series


class Material:
    """Young's modulus and Poisson's ratio on a space's cells, checked."""

    def __init__(
        self, discretization: Discretization, young: CellDatum, poisson: CellDatum, plane: str
    ) -> None:
        mesh, self._order = discretization.mesh, discretization.order
        self._strain = choice(plane, "plane", PLANES) == "strain"
        self._young = Scalars(young, mesh, "young")
        self._poisson = Scalars(poisson, mesh, "poisson")
        self.varies = self._young.varies or self._poisson.varies
        count = len(mesh.areas)
        if self.varies:
            size = dimension(self._order - 1)
            shapes = (count, size, 3), (count, 3), (count, size, size)
            self.moduli = Moduli._make(map(np.empty, shapes))
            thread_map(self._project, discretization.polygons)
        else:
            values = self.at(mesh.points[None, :1], np.arange(count))
            self.moduli = Moduli(
                np.broadcast_to(values, (count, 1, 3)),
                np.broadcast_to(0.0, (count, 3)),
                np.broadcast_to(values[..., 1:2] ** -0.5, (count, 1, 1)),
            )
        if self._order == 1 and 3 in mesh._topology.groups:
            self._warn_of_locking(mesh._topology.groups[3][0])

    def at(self, points: Array, cells: Array) -> Array:
        """The three moduli, which broadcast to (G, Q, 3), at points (G, Q, 2) in `cells` (G,)."""
        young, nu = self._young.at(points, cells), self._poisson.at(points, cells)
        require(young > 0, young, cells, "young must be positive")
        require((nu > -1) & (nu <= 0.5), nu, cells, "poisson must be above -1, and at most 0.5")
        if self._strain:
            advice = "for an incompressible material, such as rubber, give 0.4999"
            require(nu < 0.5, nu, cells, "in plane strain, poisson must be below 0.5", advice)
        compliance = 2 * ((1 + nu) * (1 - 2 * nu) if self._strain else 1 - nu) / young
        moduli = young / (2 + 2 * nu), compliance, nu * self._strain
        return np.stack(np.broadcast_arrays(*moduli), axis=2)

    def _project(self, polygons: Polygons) -> None:
        points, weights = polygons.quadrature(self._order + 1)
        values, cells = self.at(points, polygons.cells), polygons.cells
        shares = (weights / weights.sum(axis=1, keepdims=True))[:, None]
        table = Polynomials(polygons, self._order - 1).values(points)
        self.moduli.series[cells] = series = (table * shares) @ values
        self.moduli.spreads[cells] = np.sqrt(shares @ (values - series[:, :1]) ** 2)[:, 0]
        products = (table * shares * values[:, None, :, 1]) @ table.swapaxes(1, 2)
        self.moduli.roots[cells] = np.linalg.inv(np.linalg.cholesky(products))

    def _warn_of_locking(self, triangles: Array) -> None:
        ratios = self.moduli.series[:, 0, 2]
        stiff = ratios > _LOCKING_RATIO + 1e-12
        if stiff[triangles].sum() > _LOCKING_SHARE * stiff.sum():
            warn(
                f"triangles of order 1 lock at poisson={ratios[triangles].max():.9g} in plane "
                "strain: the displacements may be far too small. Use order=2"
            )


def require(good: Array, values: Array, cells: Array, rule: str, advice: str = "") -> None:
    """Raise unless all values (G or 1, Q) on the `cells` (G,) are `good`."""
    if not good.all():
        row, point = np.argwhere(~good)[0]
        where = f" on cell {cells[row]}" * (values.size > 1)
        raise RbvemError(f"{rule}, not {values[row, point]:.9g}{where}{advice and ': ' + advice}")
