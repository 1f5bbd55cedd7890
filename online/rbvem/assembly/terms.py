"""The forms of stiffness, mass and load, which each element computes in its own quickest way."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array

from ..base.arguments import ComplexDataError
from ..data.coefficients import Scalars, Tensors
from ..element.matrices import diagonal_stiffness
from .dofmap import DofMap
from .form import Form

PROJECTED_RULE = 3  # points each way for a load against linear functions: exact to degree 5


def stiffness(dofs: DofMap, tensors: Tensors, stabilization: str = "rb") -> Form:
    """The integral of K grad u . grad v, for each component."""
    dofs.basis.family.check_stabilization(stabilization)
    classical = stabilization != "rb"

    def kernel(batch: Any) -> Array:
        if classical:
            return _for_each(dofs, diagonal_stiffness(batch.polygons, tensors, stabilization))
        return _for_each(dofs, by_real_parts(batch.stiffness, tensors))

    return Form(kernel, dofs.basis, dofs, dofs, projected=classical, constants=dofs.constants)


def mass(dofs: DofMap, rates: Scalars | None = None) -> Form:
    """The integral of c u . v, with c = 1 by default."""

    def kernel(element: Any) -> Array:
        return _for_each(dofs, by_real_parts(element.mass, rates) if rates else element.mass())

    return Form(kernel, dofs.basis, dofs, dofs)


def load(dofs: DofMap, sources: Sequence[Scalars], rule: str = "projected", extra: int = 0) -> Form:
    """The integral of f . v, with a source for each component and `extra` more points each way.

    At order 1, v is replaced by its linear projection, or by its boundary mean if `rule` says so.
    """
    family = dofs.basis.family
    family.check_load(rule)
    options = (PROJECTED_RULE + extra, rule == "boundary-mean") if family.projects_load else [extra]

    def kernel(batch: Any) -> Array:
        parts = [by_real_parts(lambda f: batch.load(f, *options), source) for source in sources]
        return np.stack(parts, axis=2).reshape(len(parts[0]), -1)

    return Form(kernel, dofs.basis, dofs, projected=family.projects_load)


def by_real_parts(linear: Callable[[Any], Array], data: Scalars) -> Array:
    """linear(data), for a function that is linear in the data but takes only real ones."""
    try:
        return linear(data)
    except ComplexDataError:
        if not data.allow_complex:
            raise
    return np.sum([weight * linear(part) for weight, part in data.real_parts()], axis=0)


def _for_each(dofs: DofMap, matrices: Array) -> Array:
    """The matrices that act as these (B, n, n) do on each component of a vector space."""
    count = len(dofs.components)
    return matrices if count == 1 else np.kron(matrices, np.eye(count))
