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
from ..element.sparse import CellSums, Support

NO_SLOT = -1
# An integrand that is linear in its functions, as the factors (P,) of the products of a slot of
# the trial function and one of the test function. `NO_SLOT` stands for a function that it lacks.
Coefficients: TypeAlias = dict[tuple[int, int], Array]


class Group(NamedTuple):
    """The `cells` (G,) of a rule, which are all of one `kind`."""

    cells: Array
    kind: int


class FormSpaces(NamedTuple):
    """The spaces of a form. Its test function has the `components`, of which `test` may have only
    some."""

    components: list[Component]
    test: DofMap | None
    trial: DofMap | None

    def arrange(self, sums: CellSums, count: int, kind: int) -> Array:
        """The matrices (count, n, n), vectors (count, n) or numbers (count,) of cells of one kind,
        from the sums that `Quadrature.integrate` has made."""
        blocks = sums.totals()
        if self.test is None:
            return blocks[None][:, 0, 0]
        down = dict(zip(self.test.components, self.test.positions(kind), strict=True))
        across = self.trial.positions(kind) if self.trial else [np.zeros(1, int)]
        if len(down) == len(across) == len(blocks) == 1:
            (result,) = blocks.values()
        else:
            shape = count, sum(map(len, down.values())), sum(map(len, across))
            result = np.zeros(shape, np.result_type(float, *{b.dtype for b in blocks.values()}))
            for (row, column), block in blocks.items():
                result[:, down[row][:, None], across[column]] = block
        return np.ascontiguousarray(result if self.trial else result[..., 0])


class Quadrature:
    """P = G Q `points` (G, Q, d) with `weights` (G, Q), in groups of Q that each lie in one cell.

    They lie on `facets`, if those are given.
    """

    def __init__(
        self, group: Group, points: Array, weights: Array, facets: Facets | None = None
    ) -> None:
        self.group, self.points, self.weights, self.facets = group, points, weights, facets
        self.width = 1 + points.shape[2]  # the slots of one component
        self._tables: list[tuple[Basis, list[Array], Support | None]] = []

    @property
    def normals(self) -> Array:
        """Those (d, P) of its facets."""
        assert self.facets is not None
        return self.flat(self.facets.normals)

    def know(
        self, basis: Basis, values: Array, gradients: Array, support: Support | None = None
    ) -> None:
        """Keep the values (G, Q, n) and gradients (G, d, Q, n) at the points of a basis's
        functions, or of those in a `support`."""
        self._tables.append((basis, [values, *gradients.swapaxes(0, 1)], support))

    def knows(self, basis: Basis) -> bool:
        """Whether `table` has nothing to compute."""
        return any(known.equals(basis) for known, *_ in self._tables)

    def table(self, basis: Basis) -> tuple[list[Array], Support | None]:
        """The values and then each derivative (G, Q, n) of the basis functions, and their support
        unless they are all."""
        if not self.knows(basis):
            values, gradients = basis.elements.tabulate(self.group.cells, self.points)
            if self.facets is not None and basis.continuous:
                # The traces are exact, and leave the unknowns off the facet out altogether.
                numbering = basis.numbering
                along, all_ = numbering.of_facets(self.facets.pairs), numbering.of_cells(self.group)
                values = basis.traces(self.facets) @ (along[..., None] == all_[:, None])
            self.know(basis, values, gradients)
        return next(entry[1:] for entry in self._tables if entry[0].equals(basis))

    def slots(self, dofs: DofMap, unknowns: Array) -> Array:
        """The slots (components, width, P) of the function with the unknowns (size,)."""
        parts = []
        for factor in dofs.factors:
            local = factor.columns(unknowns)[factor.basis.numbering.of_cells(self.group)]
            tables, support = self.table(factor.basis)
            local = local if support is None else support.coefficients(local)
            found = np.array([table @ local for table in tables])
            parts.append(found.reshape(self.width, -1, factor.components).transpose(2, 0, 1))
        return np.concatenate(parts)

    def flat(self, values: Array) -> Array:
        """A read-only array (..., P) of values that broadcast to (G, Q, ...)."""
        whole = np.broadcast_to(values, self.weights.shape + values.shape[2:])
        result = np.moveaxis(whole.reshape(-1, *values.shape[2:]), 0, -1)
        result.flags.writeable = False
        return result

    def integrate(
        self, terms: Coefficients, sums: CellSums, rows: Array, spaces: FormSpaces
    ) -> None:
        """Add each group's integrals of the integrand with these terms to the `sums` of the cells
        `rows` (G,). Their keys are a test function's component and a trial function's number."""
        weighted = {key: self.grouped(values) * self.weights for key, values in terms.items()}
        if spaces.test is None:
            total = sum(weighted.values(), 0 * self.weights).sum(axis=1)
            sums.add(None, rows, total[:, None, None], None, None)
            return
        blocks: dict[Any, dict[int, Any]] = defaultdict(dict)
        supports: dict[int, Support | None] = {0: None}
        for (j, i), factors in weighted.items():
            if (row := spaces.components[i // self.width]) in spaces.test.components:
                column, product = max(j, 0) // self.width, factors[..., None]
                if spaces.trial is not None:
                    basis = spaces.trial.components[column].factor.basis
                    tables, supports[column] = self.table(basis)
                    product = product * tables[j % self.width]
                block, part = blocks[row, column], i % self.width
                block[part] = block[part] + product if part in block else product
        for (row, column), block in blocks.items():
            tests, support = self.table(row.factor.basis)
            first, *rest = (tests[part].swapaxes(1, 2) @ block[part] for part in block)
            sums.add((row, column), rows, sum(rest, first), support, supports[column])

    def grouped(self, values: Array) -> Array:
        """Values (G, Q) from those that broadcast to (P,)."""
        return np.broadcast_to(values, self.weights.size).reshape(self.weights.shape)
