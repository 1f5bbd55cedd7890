"""The user's functions: the body at rest under its loads, its matrix, and its vibrations."""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ...algebra import choose_solver
from ...data.coefficients import Capacities, CellDatum
from ...element.element import Element
from ...mesh import Mesh
from ...problem.spectrum import lowest_modes
from ...space import Space
from ...space.forms import Forms
from ...space.space import as_space
from ...space.vector import VectorForms, vector_matrix
from .displacement import Displacement
from .energy import cell_terms
from .loads import Boundary, body_load, point_load
from .material import Material
from .mobility import count_motions, require_held
from .reactions import Held


def solve(
    space_or_mesh: Space | Mesh,
    *,
    young: CellDatum,
    poisson: CellDatum,
    plane: str,
    displacement: Any = None,
    traction: Any = None,
    pressure: Any = None,
    body_force: Any = None,
    point_loads: Any = None,
    order: int | None = None,
    solver: str = "auto",
) -> Displacement:
    """The small displacement of a linear, isotropic body of unit thickness under its loads.

    young, poisson: Young's modulus and Poisson's ratio. Each is a number, one for each cell, a
        function of x and y, or a dict from the mesh's regions to any of those.
    plane: "stress" for a thin plate, or "strain" for the section of a long body.
    displacement: a dict from parts to pairs (x, y). A part is the name of a boundary part, a curve
        or a vertex set, or a predicate of x and y, asked at the midpoints of boundary edges. A
        component is a number, a function of x and y, or None to leave it free. One function may
        also give both. A body that can still move rigidly raises `RbvemError`.
    traction: a dict from parts of the boundary to such pairs, the force on a unit of length.
    pressure: the same for a number or a function; a positive one pushes on the body.
    body_force: a pair, the force on a unit of area, with components in the forms of `young`; a
        function that gives pairs; or a dict from regions to either.
    point_loads: a list of (point, force).
    order: that of the space made for a mesh; by default 1.
    solver: as in `rbvem.solve`.

    In place of a dict, one `displacement` holds on all edges that have no force, and one
    `traction` or `pressure` on all that have no displacement.
    """
    space = as_space(space_or_mesh, order, "solve")
    forms = VectorForms(Forms(space.discretization, choose_solver(solver)))
    material = Material(space.discretization, young, poisson, plane)
    boundary = Boundary(space.mesh, displacement, traction, pressure)
    constraints = boundary.constraints(forms)
    require_held(space.mesh, constraints.fixed)

    forces = (
        body_load(forms, body_force),
        boundary.load(forms),
        point_load(forms, space, point_loads),
    )
    load = np.sum(forces, axis=0).ravel()
    matrix = forms.stiffness(partial(cell_terms, material=material))
    unknowns = forms.system(matrix, constraints).solve(load)
    return _displacement(space, material, boundary, unknowns, matrix @ unknowns - load)


def stiffness(
    space_or_mesh: Space | Mesh,
    *,
    young: CellDatum,
    poisson: CellDatum,
    plane: str,
    order: int | None = None,
) -> sparse.csr_matrix:
    """The stiffness matrix (2 size, 2 size) of the free body, with the arguments of `solve`.

    Unknown k of the space has the rows 2 k for x and 2 k + 1 for y, as in `d.values.ravel()`.
    """
    own = as_space(space_or_mesh, order, "stiffness").discretization
    material, moments = Material(own, young, poisson, plane), own.moments

    def local(element: Element) -> Array:
        matrices, factors = cell_terms(element, material)
        matrices += (factors.swapaxes(1, 2) @ factors).reshape(matrices.shape)
        for a, b in np.ndindex(2, 2):
            moments.of_forms(element.polygons, matrices[:, :, a, :, b])
        return matrices

    return vector_matrix(own.elements, local)


def vibrations(
    space_or_mesh: Space | Mesh,
    count: int,
    *,
    density: CellDatum,
    young: CellDatum,
    poisson: CellDatum,
    plane: str,
    displacement: Any = None,
    order: int | None = None,
    solver: str = "auto",
) -> tuple[Array, list[Displacement]]:
    """The `count` lowest natural frequencies (count,), ascending, and the modes that go with them.

    They are in cycles for a unit of time: in Hz, if the data are in SI units. `density` has the
    forms of `young`. The rest is as in `solve`, but a `displacement` must be 0, and the body may
    be free: each rigid motion is then a mode of frequency 0. The integral of the density times
    the product of two modes is 0, and 1 for a mode with itself.
    """
    space = as_space(space_or_mesh, order, "vibrations")
    forms = VectorForms(Forms(space.discretization, choose_solver(solver)))
    material = Material(space.discretization, young, poisson, plane)
    boundary = Boundary(space.mesh, displacement, None, None)
    constraints = boundary.constraints(forms)
    if constraints.values.any():
        raise RbvemError(
            "for vibrations, displacement must be 0: a multiple of a mode must be a mode too"
        )

    mass = forms.mass(Capacities(density, space.mesh, "density"))
    matrix = forms.stiffness(partial(cell_terms, material=material))
    squares, vectors = lowest_modes(
        matrix, mass, constraints, forms.structure(), forms.solver, count
    )
    squares[: count_motions(space.mesh, constraints.fixed, len(squares))] = 0
    modes = [
        _displacement(space, material, boundary, vector, matrix @ vector - square * (mass @ vector))
        for square, vector in zip(squares, vectors, strict=True)
    ]
    return np.sqrt(squares.clip(0)) / (2 * np.pi), modes


def _displacement(
    space: Space, material: Material, boundary: Boundary, unknowns: Array, residual: Array
) -> Displacement:
    """The result with these unknowns (2 size,), whose equations leave the `residual`."""
    numbering, field = space.discretization.numbering, unknowns.reshape(-1, 2).copy()
    field[numbering.unused] = np.nan
    supports = [Held.of(numbering, boundary, axis, residual[axis::2]) for axis in range(2)]
    return Displacement(space, field, material.moduli, supports)
