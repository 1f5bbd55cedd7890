"""The supports and forces that the user gives, as constraints and a load."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ...algebra import Constraints
from ...base.arguments import real_array
from ...base.sampling import sample
from ...data.coefficients import Scalars
from ...mesh import Mesh
from ...mesh.topology import edge_keys
from ...problem.parts import Part, resolve
from ...space import Space
from ...space.edges import Edges
from ...space.vector import VectorForms


class Boundary:
    """The `supports` of x and of y, and the `forces` on edges: tractions and pressures.

    An edge may be in several, as a roller with friction is.
    """

    def __init__(self, mesh: Mesh, displacement: Any, traction: Any, pressure: Any) -> None:
        given = {"traction": traction, "pressure": pressure}
        given = {kind: value for kind, value in given.items() if value is not None}
        plain = [kind for kind, value in given.items() if not isinstance(value, Mapping)]
        whole = displacement is not None and not isinstance(displacement, Mapping)
        if whole and plain:
            resolve(mesh, {"displacement": displacement, plain[0]: given[plain[0]]}, "displacement")
        self.supports = [_supports(mesh, displacement, axis) for axis in range(2)]
        self.forces = [part for kind in given for part in resolve(mesh, {kind: given[kind]}, "")]
        if whole:
            self.supports = [[_less(p, self.forces) for p in parts] for parts in self.supports]
        held = [*self.supports[0], *self.supports[1]]
        self.forces = [_less(p, held) if p.kind in plain else p for p in self.forces]
        for part in self.forces:
            if (clash := _among(part, self.supports[0]) & _among(part, self.supports[1])).any():
                start, end = part.edges[clash.argmax()]
                raise RbvemError(
                    f"{part.label} acts on the boundary edge from vertex {start} to vertex {end}, "
                    "where displacement gives both components: None leaves one free"
                )

    def constraints(self, forms: VectorForms) -> Constraints:
        """The given displacements."""
        result, numbering = forms.constraints(), forms.numbering
        for axis, parts in enumerate(self.supports):
            for part in parts:
                own = part.unknowns(numbering)
                result.fix(2 * own + axis, sample(part.datum, numbering.points[own], part.label))
        return result

    def load(self, forms: VectorForms) -> Array:
        """The integrals (size, 2) of the forces against the basis."""
        result = np.zeros((forms.numbering.size, 2))
        for part in self.forces:
            edges = Edges(forms.numbering, part.edges)
            result += np.column_stack([edges.load(force_on(part, edges, k)) for k in range(2)])
        return result


def force_on(part: Part, edges: Edges, axis: int) -> Array:
    """A component (E, Q) of the force on a unit of length of the part's `edges`."""
    if part.kind == "pressure":
        return -sample(part.datum, edges.points, part.label) * edges.normals[:, axis, None]
    datum = component(part.datum, axis, part.label)
    return sample(0.0 if datum is None else datum, edges.points, part.label)


def component(datum: Any, axis: int, label: str) -> Any:
    """One component of a pair, of a function that gives pairs, or of the number 0."""
    if callable(datum):
        return partial(_of_function, datum, axis, label)
    if np.isscalar(datum) and datum == 0:
        return 0.0
    listed = isinstance(datum, tuple | list) and len(datum) == 2
    if listed or getattr(datum, "shape", None) == (2,):
        return datum[axis]
    raise RbvemError(
        f"{label} must be a pair of components (x, y), or a function of x and y that gives one, "
        f"not {datum!r:.60}"
    )


def body_load(forms: VectorForms, body_force: Any) -> Array:
    """The integrals (size, 2) of a force on a unit of area against the basis."""
    mesh = forms.numbering.mesh

    def of(datum: Any, axis: int, label: str) -> Any:
        if isinstance(datum, Mapping):
            return {key: of(value, axis, f"{label}[{key!r}]") for key, value in datum.items()}
        if isinstance(datum, list) and len(datum) > 2:
            datum = real_array(datum, label)
        if isinstance(datum, np.ndarray) and datum.shape == (len(mesh.areas), 2):
            return datum[:, axis]
        found = component(datum, axis, label)
        return 0.0 if found is None else found

    given = 0.0 if body_force is None else body_force
    forces = [Scalars(of(given, axis, "body_force"), mesh, "body_force") for axis in range(2)]
    return np.column_stack([forms.scalar.load(force) for force in forces])


def point_load(forms: VectorForms, space: Space, point_loads: Any) -> Array:
    """The forces of a list of (point, force), times the basis at their points: (size, 2)."""
    try:
        pairs = point_loads.items() if isinstance(point_loads, Mapping) else point_loads
        table = real_array([] if pairs is None else [tuple(pair) for pair in pairs], "point_loads")
        if table.shape != (0,) and table.shape[1:] != (2, 2):
            raise TypeError
    except (TypeError, RbvemError):
        raise RbvemError(
            f"point_loads must be a list of ((x, y), (fx, fy)), not {point_loads!r:.60}"
        ) from None
    if not table.size:
        return np.zeros((space.size, 2))
    if not (finite := np.isfinite(table).all(axis=(1, 2))).all():
        raise RbvemError(f"point_loads[{finite.argmin()}] is not finite")
    points, forces = table[:, 0].copy(), table[:, 1]
    cells = space.discretization.locator(points)
    if cells[k := cells.argmin()] < 0:
        x, y = points[k]
        raise RbvemError(f"point_loads[{k}], at ({x:.15g}, {y:.15g}), is outside the mesh")
    return np.column_stack([forms.scalar.point_load(cells, points, force) for force in forces.T])


def _of_function(function: Any, axis: int, label: str, x: Array, y: Array) -> Array:
    return sample(function, np.stack([x, y], axis=-1), label, (2,))[..., axis]


def _supports(mesh: Mesh, displacement: Any, axis: int) -> list[Part]:
    """The parts that give one component."""
    if isinstance(displacement, Mapping):
        own = {}
        for k, (place, datum) in enumerate(displacement.items()):
            label = f"displacement part {k}" if callable(place) else f"displacement[{place!r}]"
            if (found := component(datum, axis, label)) is not None:
                own[place] = found
            elif component(datum, 1 - axis, label) is None:
                resolve(mesh, {"displacement": {place: 0}}, "displacement")  # checks the name
        return resolve(mesh, {"displacement": own}, "displacement")
    if displacement is None or (found := component(displacement, axis, "displacement")) is None:
        return []
    return resolve(mesh, {"displacement": found}, "displacement")


def _among(part: Part, others: list[Part]) -> Array:
    """Which edges of a part (E,) are also in any of the `others`."""
    edges = np.vstack([part.edges[:0], *(other.edges for other in others)])
    return np.isin(edge_keys(*part.edges.T), edge_keys(*edges.T))


def _less(part: Part, others: list[Part]) -> Part:
    return part._replace(edges=part.edges[~_among(part, others)])
