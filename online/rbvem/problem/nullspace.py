"""The constants that a problem leaves free, as a pure Neumann problem and an enclosed flow do.

On each connected piece of the mesh where nothing fixes a component's constant, one unknown is
pinned, so that the matrix is regular. The load must then be compatible: what is left of its sum
is taken off as a uniform source. In the end the solution is shifted to a mean of zero.
"""

from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..algebra import Constraints, Matrix
from ..algebra.assembly import scatter_add
from ..assembly import DofMap, Form
from ..base.notices import warn
from ..mesh.topology import cell_links, components
from .problem import Problem

# A row's product with a constant counts as zero below these shares of the row's entries, and of
# the largest entries of its component.
_OF_ROW, _OF_ALL = 1e-12, 1e-14


class FreeConstants:
    """The pairs of a piece and a component with no unknown that is fixed or `anchored`.

    It pins one unknown of each in the `constraints`. With none, its methods change nothing.
    """

    def __init__(self, problem: Problem, constraints: Constraints, anchored: Array | None) -> None:
        dofs, self.pins = problem.dofs, np.zeros(0, np.intp)
        held = [] if anchored is None else _held(dofs, constraints, anchored)
        if all(
            part.numbering.continuous and mask[part.number(dofs.mesh.boundary_vertices)].all()
            for part, mask in zip(dofs.components, held, strict=False)
        ):
            return
        pieces, groups = _pieces(dofs, constraints), np.full(dofs.size, -1)
        self._one, self._vertices = dofs.gather("constant"), len(dofs.mesh.points)
        for k, (part, mask) in enumerate(zip(dofs.components, held, strict=True)):
            loose = ~np.isin(pieces[part.span], pieces[mask])
            groups[part.span] = np.where(loose, k * self._vertices + pieces[part.span], -1)
        groups[dofs.unused] = -1
        self._unknowns = np.flatnonzero(groups >= 0)
        self._labels, first, self._groups = np.unique(groups[self._unknowns], True, True)
        self.pins, self._several = self._unknowns[first], len(dofs.components) > 1
        self.components = self._labels // self._vertices  # that of each pin
        if self.pins.size:
            constraints.pin(self.pins)
            self.volumes = _volumes(problem)  # (size,): the integral of each basis function
            self._sizes = self.totals(self.volumes)

    def __bool__(self) -> bool:
        return bool(self.pins.size)

    def totals(self, load: Array) -> Array:
        """For each free constant, the load (size,) tested with it: the net source on its piece."""
        return self._sums(self._one * load)

    def without_source(self, load: Array, totals: Array) -> Array:
        """The load less the uniform sources that have these totals."""
        return self._less(load, self.volumes, totals / self._sizes)

    def equivalent_totals(self, leftover: Array, unit: Array) -> Array:
        """The totals of the uniform sources that leave the same residual at the pins as a load.

        `leftover` (size,) is that residual, and `unit` is the one that the `volumes` leave.
        """
        return self._sizes * self.totals(leftover) / self.totals(unit)

    def require_compatible(
        self, totals: Array, shares: Array, rule: str, warning: float, error: float
    ) -> None:
        """Warn, or raise, if a load's `totals` are beyond these `shares` of its size."""
        if shares[worst := shares.argmax()] <= warning:
            return
        component, vertex = divmod(self._labels[worst], self._vertices)
        subject = "with only Neumann or periodic conditions"
        if self._several:
            subject = f"since nothing fixes the constant in component {component}"
        message = (
            f"the data are incompatible on the piece of the mesh with vertex {vertex}: {subject}, "
            f"the source and the flux must {rule}, but give {totals[worst]:.3g}, which is "
            f"{shares[worst]:.2g} of their size"
        )
        if shares[worst] > error:
            raise RbvemError(message)
        warn(f"{message}; that much is taken off the source")

    def pinned(self, unknowns: Array) -> Array:
        """The function with these unknowns, less its value at each pin."""
        return self._less(unknowns, self._one, unknowns[self.pins]) if self else unknowns

    def centred(self, unknowns: Array) -> Array:
        """The function with these unknowns, less its mean wherever its constant is free."""
        if not self:
            return unknowns
        return self._less(unknowns, self._one, self._sums(unknowns * self.volumes) / self._sizes)

    def conserving(self, change: Array, mass: Matrix, gains: Array) -> Array:
        """`change` plus the constants with which mass @ change adds up to what `gains` do."""
        if not self:
            return change
        excess = self.totals(mass @ change - gains) / self.totals(mass @ self._one)
        return self._less(change, self._one, excess)

    def _less(self, vector: Array, unit: Array, factors: Array) -> Array:
        result = vector.astype(np.result_type(vector, factors))
        result[self._unknowns] -= unit[self._unknowns] * factors[self._groups]
        return result

    def _sums(self, values: Array) -> Array:
        return scatter_add(self._groups, values[self._unknowns], len(self.pins))


def find_anchored(matrix: Any, dofs: DofMap, constants: Array, constraints: Constraints) -> Array:
    """`Operator.anchored` for any matrix, by trial: its product with each of the `constants`
    (size, components) is set beside its products with random vectors, in the free equations."""
    rng, result = np.random.default_rng(0), np.zeros((len(dofs.components), dofs.size), bool)
    rows = constraints.free() & (dofs.gather("constant") != 0)  # Others may be all rounding.
    leaders = constraints.leaders()
    for k, component in enumerate(dofs.components):
        if (
            component.numbering.continuous
            and constraints.fixed[component.number(dofs.mesh.boundary_vertices)].all()
        ):
            continue
        trials = np.zeros((dofs.size, 4))
        trials[:, 0] = constants[:, k]
        trials[component.span, 1:] = rng.uniform(-2, 2, (component.numbering.size, 3))
        products = matrix @ trials
        sizes = np.abs(products[:, 1:]).max(axis=1)
        limits = _OF_ROW * sizes
        for factor in dofs.factors:
            limits[factor.span] += _OF_ALL * sizes[factor.span].max()
        result[k] = rows & (np.abs(scatter_add(leaders, products[:, 0], dofs.size)) > limits)
    return result


def adds_up_to_zero(matrix: Any, dofs: DofMap, constraints: Constraints, anchored: Array) -> bool:
    """`Operator.conservative` for any matrix, by trial: whether the equations of each component
    with no held unknown add up to zero, for a random vector that meets the constraints."""
    loose = [not mask.any() for mask in _held(dofs, constraints, anchored)]
    if not any(loose):
        return False  # A constant may still be free on one of several pieces of the mesh.
    trial = np.random.default_rng(0).normal(size=dofs.size) * constraints.free()
    terms = dofs.constants[:, loose].T * (matrix @ trial[constraints.leaders()])
    return bool((np.abs(terms.sum(axis=1)) <= _OF_ROW * np.linalg.norm(terms, axis=1)).all())


def _held(dofs: DofMap, constraints: Constraints, anchored: Array) -> list[Array]:
    """For each component, the unknowns (size,) whose value or equation fixes its constant."""
    result = []
    for part, rows in zip(dofs.components, anchored, strict=True):
        result.append(rows.copy())
        result[-1][part.span] |= constraints.fixed[part.span]
    return result


def _pieces(dofs: DofMap, constraints: Constraints) -> Array:
    """For each unknown (size,), the first vertex of its piece. Periodic ties join pieces."""
    cells, anchors = dofs.mesh._complex, dofs.gather("anchors")
    leaders = constraints.leaders()
    tied = np.flatnonzero(leaders != np.arange(dofs.size))
    ties = np.column_stack([anchors[tied], anchors[leaders[tied]]])
    return components(
        len(dofs.mesh.points), np.vstack([cell_links(cells.offsets, cells.vertices), ties])
    )[anchors]


def _volumes(problem: Problem) -> Array:
    parts = []
    for basis, count, _ in problem.dofs.factors:
        form = Form(lambda element: element.integrals(), basis, DofMap.of((basis, 1)))
        parts.append(np.repeat(problem.assemble(form), count))
    return np.concatenate(parts)
