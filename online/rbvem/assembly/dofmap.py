"""The map of unknowns, or degrees of freedom, of a scalar space, a vector one, or a product."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array

from ..algebra import Structure
from ..algebra.assembly import Assembler
from .basis import Basis
from .batches import CellBatches
from .numbering import CellGroup, Numbering


class Factor(NamedTuple):
    """One space of a product: `components` copies of a scalar `basis`, interleaved.

    Component j of the scalar unknown k has the number `start` + `components` k + j.
    """

    basis: Basis
    components: int
    start: int = 0

    @property
    def span(self) -> slice:
        """Its unknowns among those of the product."""
        return slice(self.start, self.start + self.components * self.basis.numbering.size)

    @property
    def shape(self) -> tuple[int, ...]:
        """That of its functions' values."""
        return (self.components,) if self.components > 1 else ()

    @property
    def interior(self) -> int:
        """How many scalar unknowns of a cell can be eliminated within it. The mean of a broken
        polynomial cannot: in a flow, it is tied to the flux through the cell's facets alone."""
        return self.basis.numbering.moments - (not self.basis.continuous)

    def columns(self, unknowns: Array) -> Array:
        """A view (scalar size, components) of its part of the unknowns (size,)."""
        return unknowns[self.span].reshape(-1, self.components)


class Component(NamedTuple):
    """One component, number `axis`, of a `factor`."""

    factor: Factor
    axis: int

    @property
    def numbering(self) -> Numbering:
        """That of its scalar space."""
        return self.factor.basis.numbering

    @property
    def span(self) -> slice:
        """Its unknowns among all."""
        return slice(self.factor.start + self.axis, self.factor.span.stop, self.factor.components)

    def number(self, scalar: Array) -> Array:
        """The numbers, among all, of these unknowns of its scalar space."""
        return self.factor.start + self.axis + self.factor.components * scalar


class DofMap:
    """The `size` unknowns of a product of `factors`, numbered factor by factor.

    A cell lists its unknowns factor by factor too, but with the `interior` ones of all at the end.
    """

    def __init__(self, factors: Sequence[Factor], size: int) -> None:
        self.factors, self.size, self.mesh = list(factors), size, factors[0].basis.mesh
        self.components = [Component(f, axis) for f in factors for axis in range(f.components)]
        self.interior = sum(factor.components * factor.interior for factor in factors)
        self._assemblers: dict[CellBatches[Any], Assembler] = {}

    @classmethod
    def of(cls, *spaces: tuple[Basis, int]) -> "DofMap":
        """The product of these pairs of a basis and a number of components."""
        factors, size = [], 0
        for basis, components in spaces:
            factors.append(Factor(basis, components, size))
            size = factors[-1].span.stop
        return cls(factors, size)

    @property
    def bases(self) -> tuple[Basis, ...]:
        """Those of its factors, each once."""
        return tuple(dict.fromkeys(factor.basis for factor in self.factors))

    @property
    def basis(self) -> Basis:
        """That of the first factor."""
        return self.factors[0].basis

    def of_cells(self, group: CellGroup) -> Array:
        """A batch's unknowns (B, n)."""
        outer, inner = [], []
        for factor in self.factors:
            scalar = factor.basis.numbering.of_cells(group)
            numbers = factor.start + factor.components * scalar[..., None]
            numbers = (numbers + np.arange(factor.components)).reshape(len(scalar), -1)
            cut = numbers.shape[1] - factor.components * factor.interior
            outer.append(numbers[:, :cut])
            inner.append(numbers[:, cut:])
        return np.hstack(outer + inner)

    def positions(self, kind: int) -> list[Array]:
        """Where each component's unknowns stand among those of a cell of this kind."""
        sizes = [f.components * f.basis.numbering.local_size(kind) for f in self.factors]
        outer, inner, result = 0, sum(sizes) - self.interior, []
        for factor, size in zip(self.factors, sizes, strict=True):
            within = factor.components * factor.interior
            places = np.r_[outer : outer + size - within, inner : inner + within]
            result += list(places.reshape(-1, factor.components).T)
            outer, inner = outer + size - within, inner + within
        return result

    def assembler(self, batches: CellBatches[Any]) -> Assembler:
        """What sums the matrices and vectors of these batches over our unknowns."""
        if self.size == batches.numbering.size and self.basis.numbering is batches.numbering:
            return batches.assembler
        if batches not in self._assemblers:
            unknowns = [self.of_cells(batch.shapes) for batch in batches.batches]
            self._assemblers[batches] = Assembler(unknowns, self.size, interior=self.interior)
        return self._assemblers[batches]

    @property
    def constants(self) -> Array:
        """For each component, the unknowns (size, components) of the function that is 1 in it."""
        result = np.zeros((self.size, len(self.components)))
        for k, component in enumerate(self.components):
            result[component.span, k] = component.numbering.constant
        return result

    @cached_property
    def unused(self) -> Array:
        """The unknowns that belong to no cell."""
        return np.concatenate([c.number(c.numbering.unused) for c in self.components])

    def gather(self, name: str) -> Array:
        """An array (size, ...) that has, for each unknown, this array of its `Numbering`."""
        arrays = ((getattr(f.basis.numbering, name), f.components) for f in self.factors)
        return np.concatenate([np.repeat(array, count, axis=0) for array, count in arrays])

    def to_values(self, unknowns: Array) -> Array:
        """What users see of our unknowns (size,). It is the same array if they do not differ."""
        return self._converted(unknowns, True)

    def from_values(self, values: Array) -> Array:
        """Our unknowns (size,) of the function with the user's `values`."""
        return self._converted(values, False)

    def conversion(self, outward: bool) -> sparse.csr_matrix | None:
        """`to_values`, or if not `outward` `from_values`, as a matrix; None for the identity."""
        if not any(factor.basis.change for factor in self.factors):
            return None
        blocks = [
            for_components(f.basis.change.matrix(f.basis.numbering.size, outward), f.components)
            for f in self.factors
        ]
        return sparse.block_diag(blocks, "csr")

    def structure(self) -> Structure:
        """What a solver can use of the way in which the unknowns are numbered."""
        if len(self.factors) > 1:
            return Structure(lambda: self.gather("points"))
        scalar, count = self.basis.numbering.structure(), len(self.components)
        if count == 1:
            return scalar
        coarse = scalar.coarse
        return Structure(
            lambda: self.gather("points"),
            interior=count * scalar.interior,
            block=count * scalar.block,
            components=count,
            modes=self._rigid_motions,
            coarse=coarse and (lambda: for_components(coarse(), count)),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return DofMap, (self.factors, self.size)

    def _converted(self, vector: Array, outward: bool) -> Array:
        if not any(factor.basis.change for factor in self.factors):
            return vector
        parts = (f.basis.change.apply(f.columns(vector), outward).ravel() for f in self.factors)
        return np.concatenate(list(parts))

    def _rigid_motions(self) -> Array:
        """The translations (size, k) of a vector field, and if it has a component for each axis
        the rotations, as far as the nodes and the means show them."""
        numbering, motions = self.basis.numbering, [self.constants]
        arms = (numbering.points - self.mesh.centroids.mean(axis=0)) * numbering.constant[:, None]
        if arms.shape[1] == len(self.components):
            for i, j in zip(*np.triu_indices(arms.shape[1], 1), strict=True):
                turn = np.zeros_like(arms)
                turn[:, i], turn[:, j] = -arms[:, j], arms[:, i]
                motions.append(turn.reshape(-1, 1) / np.abs(turn).max())
        return np.hstack(motions)


def for_components(matrix: sparse.csr_matrix, count: int) -> sparse.csr_matrix:
    """The matrix that acts as this one on each of `count` interleaved components."""
    return matrix if count == 1 else sparse.kron(matrix, sparse.identity(count), "csr")
