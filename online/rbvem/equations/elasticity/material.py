"""The material that the user gives, checked, and projected on each cell's polynomials."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array, slices
from rbvem_shared.errors import RbvemError

from ...assembly import Basis
from ...base.arguments import choice, real_array
from ...base.notices import warn
from ...base.sampling import sample
from ...base.threads import thread_map
from ...data.coefficients import CellDatum, Scalars
from ...geometry.polynomials import dimension, polynomials_on
from ...geometry.shapes import Shapes
from .law import IDENTITY, PACKED_LENGTHS, STRAIN_COUNTS, Law, anisotropic, isotropic

PLANES = ("stress", "strain", "axisymmetric")
# By dimension, the cells with too few vertices for their one constraint at order 1: triangles, and
# tetrahedra, pyramids and wedges.
_LOCKING_VERTICES = {2: 3, 3: 6}
# They lock above this Poisson's ratio, if they are more than this share of the cells that have one.
_LOCKING_RATIO, _LOCKING_SHARE = 0.45, 0.1
_POINTS_AT_ONCE = 50_000  # at which a law that varies is held, with up to 62 numbers at each


def circumference(points: Array) -> Array:
    """The weight (...) of points (..., 2) in a body of revolution about x = 0."""
    return 2 * np.pi * points[..., 0]


class Material:
    """The arguments of `elasticity.solve` that describe the material, on the cells of a basis.

    With M the dimension of the cells' `Polynomials` p of degree order - 1, it has these arrays, in
    which M is 1 if the law is constant on each cell. In a body of revolution, means are weighted.

    series (cells, M, L): the packed law, projected on those polynomials.
    spreads (cells, L): its standard deviations within each cell.
    roots (cells, M, M): R^T R holds the means of bulk p_a p_b.
    inverse_grams (cells, M, M): the inverse of the means of p_a p_b, if that is no identity.
    """

    def __init__(
        self,
        basis: Basis,
        young: Any,
        poisson: Any,
        plane: str | None,
        moduli: Any = None,
        expansion: CellDatum | None = None,
    ) -> None:
        mesh, count = basis.mesh, len(basis.mesh.volumes)
        self.dimension, self._degree = mesh.dimension, basis.order - 1
        self.lowest = basis.family.projects_load  # the plain element of order 1, in the plane
        # Whether each cell takes the mean of the law, as that element does in either dimension.
        self.averaged = self.lowest or (
            self.dimension == 3 and basis.order == 1 and not basis.family.enriched
        )
        if (moduli is None) != (young is not None) or (young is None) != (poisson is None):
            raise RbvemError("give the material by young and poisson, or else by moduli")
        if moduli is None:
            self._data = [Scalars(young, mesh, "young"), Scalars(poisson, mesh, "poisson")]
        else:
            self._data = [Moduli(moduli, basis)]
        reduced = moduli is not None and self._data[0].size == 3  # type: ignore[attr-defined]
        if self.dimension == 2:
            self._plane = choice("stress" if reduced and plane is None else plane, "plane", PLANES)
        elif plane is None:
            self._plane = "solid"
        else:
            raise RbvemError(
                f"plane={plane!r:.40} says what a mesh in the plane stands for, and this mesh has "
                "three dimensions: leave it out"
            )
        self.revolved = self._plane == "axisymmetric"
        self._expansion = Scalars(0.0 if expansion is None else expansion, mesh, "expansion")
        self.heated = not self._expansion.vanishes
        if reduced and (self.revolved or (self.heated and self._plane == "strain")):
            need = "a body of revolution" if self.revolved else "expansion in plane strain"
            raise RbvemError(f"{need} involves the third direction: give moduli as 6 x 6")

        self.varies = self.revolved or any(d.varies for d in (*self._data, self._expansion))
        self.inverse_grams: Array | None = None
        if self.varies:
            size = dimension(self._degree, self.dimension)
            length = PACKED_LENGTHS[STRAIN_COUNTS[self._plane]]
            self.series, self.spreads = np.empty((count, size, length)), np.empty((count, length))
            self.roots = np.empty((count, size, size))
            self.inverse_grams = np.empty_like(self.roots) if self.revolved else None
            each = (self._degree + 2) ** self.dimension
            pieces = [
                shapes[rows]
                for shapes in basis.shapes
                for rows in slices(len(shapes), _POINTS_AT_ONCE // (each * shapes.simplices))
            ]
            thread_map(self._project, pieces)
        else:
            law = self.at(mesh.points[None, :1], np.arange(count))
            packed = law.packed()
            self.series = np.broadcast_to(packed, (count, *packed.shape[1:]))
            self.spreads = np.broadcast_to(0.0, (count, packed.shape[2]))
            self.roots = np.broadcast_to(np.sqrt(law.bulk)[..., None], (count, 1, 1))
        if self.lowest or (self.dimension == 3 and basis.order == 1):
            self._warn_of_locking(
                np.diff(mesh._complex.offsets) <= _LOCKING_VERTICES[self.dimension]
            )

    def at(self, points: Array, cells: Array) -> Law:
        """The law, whose arrays broadcast to (G, Q, ...), at points (G, Q, d) in `cells` (G,)."""
        data = [datum.at(points, cells) for datum in self._data]
        if len(data) == 2:
            self._check(cells, *data)
        elif self._data[0].varies:
            self._data[0].require_valid(data[0], cells)
        kind = (
            isotropic(data[0], data[1], self._plane)
            if data[1:]
            else anisotropic(data[0], self._plane)
        )
        return kind.law(self._expansion.at(points, cells), self.lowest)

    def rooted(self, cells: Array, series: Array, transposed: bool = False) -> Array:
        """R or its transpose times polynomials (B, M, k) on the `cells` (B,)."""
        roots = self.roots[cells]
        if roots.shape[1] == 1:
            return roots * series
        return (roots.swapaxes(1, 2) if transposed else roots) @ series

    def projected(self, cells: Array, means: Array) -> Array:
        """The series (B, M, k) of functions, from their weighted means against the polynomials."""
        return means if self.inverse_grams is None else self.inverse_grams[cells] @ means

    def free_dilatation(self, cells: Array, size: int) -> Array:
        """The series (B, `size`, 1) of the divergence at which the stress vanishes."""
        thermal = Law.unpacked(self.series[cells]).thermal
        series = thermal @ IDENTITY[: thermal.shape[2], None]
        return np.pad(series, [(0, 0), (0, size - series.shape[1]), (0, 0)])

    def restore(self) -> None:
        """Make the user's functions answer as they did during the solve, or raise."""
        for datum in (*self._data, self._expansion):
            datum.restore()

    def _check(self, cells: Array, young: Array, nu: Array) -> None:
        _require(young > 0, young, cells, "young must be positive")
        _require((nu > -1) & (nu <= 0.5), nu, cells, "poisson must be above -1, and at most 0.5")
        if self._plane != "stress":
            places = {"strain": "in plane strain", "solid": "in three dimensions"}
            where = places.get(self._plane, "in a body of revolution")
            advice = "for an incompressible material, such as rubber, give 0.4999"
            _require(nu < 0.5, nu, cells, f"{where}, poisson must be below 0.5", advice)

    def _project(self, shapes: Shapes) -> None:
        cells, (points, weights) = shapes.cells, shapes.quadrature(self._degree + 2)
        law, shares = self.at(points, cells), weights / weights.sum(axis=1, keepdims=True)
        values = np.broadcast_to(law.packed(), (*weights.shape, self.spreads.shape[1]))
        deviations = values - shares[:, None] @ values
        self.spreads[cells] = np.sqrt(shares[:, None] @ deviations**2)[:, 0]
        table = polynomials_on(shapes, self._degree).values(points)
        tests = table * (shares * circumference(points) if self.revolved else shares)[:, None]
        if self.inverse_grams is not None:
            self.inverse_grams[cells] = np.linalg.inv(tests @ table.swapaxes(1, 2))
        series, bulk = self.projected(cells, tests @ values), law.bulk
        if self.lowest:  # One mean stress serves the whole cell, so the compliances add up.
            bulk = 1 / (shares / bulk).sum(axis=1, keepdims=True)
            Law.unpacked(series).bulk[:] = bulk
        self.series[cells] = series
        squares, axes = np.linalg.eigh((tests * bulk[:, None]) @ table.swapaxes(1, 2))
        self.roots[cells] = np.sqrt(squares.clip(0))[..., None] * axes.swapaxes(1, 2)

    def _warn_of_locking(self, prone: Array) -> None:
        """For the mask (cells,) of those that are prone to it."""
        if not prone.any():
            return
        law = Law.unpacked(self.series[:, 0])
        shear = law.rest[:, 2, 2]
        # Lame's lambda + mu, and from it Poisson's ratio, if the material is isotropic.
        sums = law.bulk + shear * (self.revolved / 3 if self.lowest else 1)
        ratios = (1 - shear / sums) / 2
        stiff = ratios > _LOCKING_RATIO + 1e-12
        if stiff[prone].sum() > _LOCKING_SHARE * stiff.sum():
            cells, where = "tetrahedra and wedges", ""
            if self.dimension == 2:
                cells, where = "triangles", " in plane strain"
            warn(
                f"{cells} of order 1 lock at poisson={ratios[prone].max():.9g}{where}: the "
                "displacements may be far too small. Use order=2"
            )


class Moduli(Scalars):
    """The argument of that name: a symmetric, positive definite matrix of `size` 3 or 6."""

    _rank = 2

    def __init__(self, datum: Any, basis: Basis) -> None:
        example, cell = datum, 0
        if isinstance(datum, Mapping) and datum:
            key, example = next(iter(datum.items()))
            cell = next(iter(basis.mesh.regions.get(str(key), ())), 0)
        if callable(example):
            shape = sample(example, basis.mesh.centroids[cell], "moduli", None).shape
        else:
            shape = real_array(example, "moduli").shape
        if basis.mesh.dimension == 3 and shape[-2:] != (6, 6):
            raise RbvemError(
                "in three dimensions, moduli must be a 6 x 6 matrix for (xx, yy, zz, yz, xz, xy), "
                f"not of shape {shape}"
            )
        if shape[-2:] not in ((3, 3), (6, 6)):
            raise RbvemError(
                "moduli must be a 3 x 3 matrix for (xx, yy, xy), or a 6 x 6 one for "
                f"(xx, yy, zz, yz, xz, xy), not of shape {shape}"
            )
        self.size = self._length = shape[-1]
        self._kind = f"a {self.size} x {self.size} matrix"
        super().__init__(datum, basis.mesh, "moduli")

    def _check(self, values: Array, cells: Array | None) -> None:
        super()._check(values, cells)
        sizes = np.abs(values).max(axis=(1, 2))
        skew = np.abs(values - values.swapaxes(1, 2)).max(axis=(1, 2))
        self._require(skew <= 1e-10 * sizes, "is not symmetric", values, cells)
        least = np.linalg.eigvalsh(values)[:, 0]
        self._require(least > 1e-14 * sizes, "is not positive definite", values, cells)


def _require(good: Array, values: Array, cells: Array, rule: str, advice: str = "") -> None:
    """Raise unless all values (G or 1, Q) on the `cells` (G,) are `good`."""
    if not good.all():
        row, point = np.argwhere(~good)[0]
        where = f" on cell {cells[row]}" * (values.size > 1)
        raise RbvemError(f"{rule}, not {values[row, point]:.9g}{where}{advice and ': ' + advice}")
