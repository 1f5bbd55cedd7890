"""Quadrature points, with the basis functions of any space there.

The value and the derivatives of each component are numbered as *slots*: in the plane, component
c has its value in slot 3 c, and its derivatives by x and y in the next two.
"""

from collections import defaultdict
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from rbvem_shared.arrays import Array

from ..assembly import Basis, DofMap, Facets
from ..assembly.dofmap import Component

NO_SLOT = -1
# An integrand that is linear in its functions, as the factors (P,) of the products of a slot of
# the trial function and one of the test function. `NO_SLOT` stands for a function that it lacks.
Coefficients: TypeAlias = dict[tuple[int, int], Array]


class Group(NamedTuple):
    """The `cells` (G,) of a rule, which are all of one `kind`."""

    cells: Array
    kind: int


class Quadrature:
    """P = G Q `points` (G, Q, d) with `weights` (G, Q), in groups of Q that each lie in one cell.

    They lie on `facets`, if those are given.
    """

    def __init__(
        self, group: Group, points: Array, weights: Array, facets: Facets | None = None
    ) -> None:
        self.group, self.points, self.weights, self.facets = group, points, weights, facets
        self.width = 1 + points.shape[2]  # the slots of one component
        self._tables: list[tuple[Basis, list[Array]]] = []

    @property
    def normals(self) -> Array:
        """Those (d, P) of its facets."""
        assert self.facets is not None
        return self.flat(self.facets.normals)

    def know(self, basis: Basis, values: Array, gradients: Array) -> None:
        """Keep a basis's values (G, Q, n) and gradients (G, d, Q, n) at the points."""
        self._tables.append((basis, [values, *gradients.swapaxes(0, 1)]))

    def knows(self, basis: Basis) -> bool:
        """Whether `table` has nothing to compute."""
        return any(known.equals(basis) for known, _ in self._tables)

    def table(self, basis: Basis) -> list[Array]:
        """The values and then each derivative (G, Q, n) of all basis functions."""
        if not self.knows(basis):
            values, gradients = basis.elements.tabulate(self.group.cells, self.points)
            if self.facets is not None and basis.continuous:
                # The traces are exact, and leave the unknowns off the facet out altogether.
                numbering = basis.numbering
                along, all_ = numbering.of_facets(self.facets.pairs), numbering.of_cells(self.group)
                values = basis.traces(self.facets) @ (along[..., None] == all_[:, None])
            self.know(basis, values, gradients)
        return next(table for known, table in self._tables if known.equals(basis))

    def slots(self, dofs: DofMap, unknowns: Array) -> Array:
        """The slots (components, width, P) of the function with the unknowns (size,)."""
        parts = []
        for factor in dofs.factors:
            local = factor.columns(unknowns)[factor.basis.numbering.of_cells(self.group)]
            found = np.array([table @ local for table in self.table(factor.basis)])
            parts.append(found.reshape(self.width, -1, factor.components).transpose(2, 0, 1))
        return np.concatenate(parts)

    def flat(self, values: Array) -> Array:
        """A read-only array (..., P) of values that broadcast to (G, Q, ...)."""
        whole = np.broadcast_to(values, self.weights.shape + values.shape[2:])
        result = np.moveaxis(whole.reshape(-1, *values.shape[2:]), 0, -1)
        result.flags.writeable = False
        return result

    def integrals(
        self, terms: Coefficients, rows: list[Component], test: DofMap | None, trial: DofMap | None
    ) -> Array:
        """Over each group, those (G, n, n), (G, n) or (G,) of the integrand with these terms.

        Its test function has the components `rows`, of which `test` may have only some.
        """
        weighted = {key: self.grouped(values) * self.weights for key, values in terms.items()}
        if test is None:
            return sum(weighted.values(), 0 * self.weights).sum(axis=1)
        down = dict(zip(test.components, test.positions(self.group.kind), strict=True))
        across = trial.positions(self.group.kind) if trial else [np.zeros(1, int)]
        blocks: dict[Any, dict[int, Any]] = defaultdict(dict)
        for (j, i), factors in weighted.items():
            if (row := rows[i // self.width]) in down:
                column, product = max(j, 0) // self.width, factors[..., None]
                if trial is not None:
                    basis = trial.components[column].factor.basis
                    product = product * self.table(basis)[j % self.width]
                block, part = blocks[row, column], i % self.width
                block[part] = block[part] + product if part in block else product
        shape = len(self.weights), sum(map(len, down.values())), sum(map(len, across))
        result = np.zeros(shape, np.result_type(float, *{w.dtype for w in weighted.values()}))
        for (row, column), block in blocks.items():
            tests = self.table(row.factor.basis)
            first, *rest = (tests[part].swapaxes(1, 2) @ block[part] for part in block)
            if len(down) == len(across) == 1:
                result += sum(rest, first)
            else:
                result[:, down[row][:, None], across[column]] = sum(rest, first)
        return result if trial else result[..., 0]

    def grouped(self, values: Array) -> Array:
        """Values (G, Q) from those that broadcast to (P,)."""
        return np.broadcast_to(values, self.weights.size).reshape(self.weights.shape)
