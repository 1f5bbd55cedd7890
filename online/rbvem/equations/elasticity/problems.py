"""The user's functions: the body at rest under its loads, its matrix, and its vibrations."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ...assembly import DofMap, assemble
from ...data.coefficients import Capacities, CellDatum
from ...data.components import cell_components
from ...mesh import Mesh
from ...problem.linear import LinearSystem, solve_linear
from ...problem.points import PointSources
from ...problem.reactions import Reactions
from ...problem.spectrum import Eigenproblem, block_size, lowest_modes
from ...space import Space
from ...space.space import as_space
from .body import Body, require_beside_axis, stiffness_form
from .displacement import Displacement
from .material import Material
from .mobility import count_motions, require_held


def solve(
    space_or_mesh: Space | Mesh,
    *,
    young: CellDatum | None = None,
    poisson: CellDatum | None = None,
    plane: str | None = None,
    moduli: Any = None,
    expansion: CellDatum | None = None,
    displacement: Any = None,
    traction: Any = None,
    pressure: Any = None,
    body_force: Any = None,
    point_loads: Any = None,
    periodic: Any = None,
    order: int | None = None,
    enriched: bool | None = None,
    solver: str = "auto",
) -> Displacement:
    """The small displacement of a linear elastic body under its loads.

    space_or_mesh, order, enriched, solver: as in `rbvem.solve`.
    young, poisson: Young's modulus and Poisson's ratio. Each is a number, one for each cell, a
        function of the coordinates, or a dict from the mesh's regions to any of those.
    moduli: in their place, and in the same forms, a Voigt matrix with engineering shears, for
        (xx, yy, zz, yz, xz, xy), or in the plane also for (xx, yy, xy).
    plane: "stress" for a thin plate, "strain" for the section of a long body, both of unit
        thickness; or "axisymmetric" for a body of revolution about x = 0, whose point loads,
        reactions and energies are those of the whole circle. 3 x 3 moduli need none, and a mesh
        of three dimensions takes none.
    expansion: the thermal strain, alpha times the change of temperature, in the forms of `young`.
    displacement: a dict from parts to vectors, (x, y) or (x, y, z). A part is the name of a
        boundary part, a curve or a vertex set, or a predicate of the coordinates, asked at the
        middles of the boundary's edges or faces. A component is a number, a function of the
        coordinates, or None to leave it free. One function may also give them all. A body that can
        still move rigidly raises `RbvemError`.
    traction: a dict from parts of the boundary to such vectors, the force on a unit of its area.
    pressure: the same for a number or a function; a positive one pushes on the body.
    body_force: a vector, the force on a unit of volume, with components in the forms of `young`; a
        function that gives vectors; or a dict from regions to either.
    point_loads: a list of (point, force).
    periodic: as in `rbvem.solve`, for parts that a translation matches. A jump is a vector. Where
        nothing else holds the body, its mean displacement is zero.

    In place of a dict, one `displacement` holds wherever the boundary has no force, and one
    `traction` or `pressure` wherever it has no displacement.

    >>> rollers = {"left": (0, None), "bottom": (None, 0)}
    >>> d = rbvem.elasticity.solve(
    ...     rbvem.voronoi_mesh(9, seed=0), young=100, poisson=0.3, plane="stress",
    ...     displacement=rollers, traction={"right": (1, 0)},
    ... )
    >>> print(d(1, 1).round(6))
    [ 0.01  -0.003]
    """
    space = _space(space_or_mesh, order, enriched, "solve")
    basis, mesh = space._dofs.basis, space.mesh
    material = _material(space, young, poisson, plane, moduli, expansion)
    forces = {"traction": traction, "pressure": pressure}
    body = Body.of(basis, material, solver, displacement, forces, periodic)
    body.body_force = cell_components(body_force, mesh, mesh.dimension, "body_force")
    body.point_loads = PointSources.of(basis, point_loads, "point_loads", (mesh.dimension,))
    constraints = body.conditions.constraints()
    if not body.conditions.periodic:
        require_held(mesh, *_stops(body, constraints.fixed))
    system = LinearSystem(body, constraints, body.jacobian(constraints))
    if body.conditions.periodic:
        constraints.fixed[system.free.pins] = True
        require_held(mesh, *_stops(body, constraints.fixed))
    return _displacement(space, body, *solve_linear(body, system=system))


def stiffness(
    space_or_mesh: Space | Mesh,
    *,
    young: CellDatum | None = None,
    poisson: CellDatum | None = None,
    plane: str | None = None,
    moduli: Any = None,
    order: int | None = None,
    enriched: bool | None = None,
) -> sparse.csr_matrix:
    """The stiffness matrix of the free body.

    space_or_mesh, young, poisson, plane, moduli, order, enriched: as in `solve`.

    In d dimensions, unknown k of the scalar space has the row d k for x, and the next for y and z,
    as in a displacement's `values.ravel()`, and in a `Space` with d components.

    >>> triangle = rbvem.Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]])
    >>> print(rbvem.elasticity.stiffness(triangle, young=1, poisson=0, plane="stress").shape)
    (6, 6)
    """
    space = _space(space_or_mesh, order, enriched, "stiffness")
    material = _material(space, young, poisson, plane, moduli, None)
    dofs = DofMap.of((space._dofs.basis, material.dimension))
    return assemble(stiffness_form(dofs, material), for_user=True)


def vibrations(
    space_or_mesh: Space | Mesh,
    count: int,
    *,
    density: CellDatum,
    young: CellDatum | None = None,
    poisson: CellDatum | None = None,
    plane: str | None = None,
    moduli: Any = None,
    displacement: Any = None,
    periodic: Any = None,
    order: int | None = None,
    enriched: bool | None = None,
    solver: str = "auto",
) -> tuple[Array, list[Displacement]]:
    """The lowest natural frequencies (count,), ascending, and the modes that go with them.

    They are in cycles for a unit of time: in Hz, if the data are in SI units. The integral of the
    density times the product of two modes is 0, and 1 for a mode with itself.

    count: how many are wanted.
    density: the mass of a unit of volume, in the forms of `young`.
    space_or_mesh, young, poisson, plane, moduli, displacement, periodic, order, enriched, solver:
        as in `solve`. But a `displacement` or a jump must be 0, and the body may be free: each
        rigid motion is then a mode of frequency 0.

    >>> hertz, modes = rbvem.elasticity.vibrations(
    ...     rbvem.voronoi_mesh(9, seed=0), 1, density=1, young=1, poisson=0, plane="stress",
    ...     displacement={"left": 0, "top": (None, 0), "bottom": (None, 0)}, order=3,
    ... )
    >>> print(hertz.round(4))
    [0.25]
    """
    space = _space(space_or_mesh, order, enriched, "vibrations")
    material = _material(space, young, poisson, plane, moduli, None)
    body = Body.of(space._dofs.basis, material, solver, displacement, {}, periodic)
    constraints = body.conditions.constraints()
    if constraints.values.any() or body.conditions.offsets().any():
        raise RbvemError(
            "for vibrations, displacement must be 0, and so must a periodic jump: a multiple of a "
            "mode must be a mode too"
        )
    mass = body.mass(Capacities(density, space.mesh, "density"))
    matrix = body.jacobian(constraints).matrix
    stops = _stops(body, constraints.fixed)
    rigid = count_motions(space.mesh, *stops, block_size(count, constraints))
    squares, vectors = lowest_modes(
        Eigenproblem(matrix, mass, constraints, body.structure(), body.linear_solver, rigid), count
    )
    modes = [
        _displacement(space, body, vector, matrix @ vector - square * (mass @ vector))
        for square, vector in zip(squares, vectors, strict=True)
    ]
    return np.sqrt(squares) / (2 * np.pi), modes


def _space(given: Space | Mesh, order: int | None, enriched: bool | None, caller: str) -> Space:
    mesh = given.mesh if isinstance(given, Space) else given
    components = mesh.dimension if isinstance(mesh, Mesh) else 1
    return as_space(given, order, enriched, f"elasticity.{caller}", components)


def _material(space: Space, young: Any, poisson: Any, plane: Any, *others: Any) -> Material:
    if plane == "axisymmetric" and space.mesh.dimension == 2:
        require_beside_axis(space._dofs.basis)
    return Material(space._dofs.basis, young, poisson, plane, *others)


def _stops(body: Body, fixed: Array) -> tuple[Array, Array]:
    """What hinders a rigid motion: the components (vertices, d) that cannot move, and the pairs
    of vertices (T, 2) that move alike. A ring cannot move outward without stretching."""
    (count, d), periodic = body.dofs.mesh.points.shape, body.conditions.periodic
    held = fixed[: d * count].reshape(count, d) | (np.arange(d) < body.material.revolved)
    ties = periodic.ties(body.dofs.basis.numbering)[0] if periodic else np.zeros((0, 2), np.intp)
    return held, ties[(ties < count).all(axis=1)]


def _displacement(space: Space, body: Body, unknowns: Array, residual: Array) -> Displacement:
    """The result with these unknowns (size,), whose equations leave the `residual`."""
    unknowns = unknowns.copy()
    unknowns[body.dofs.unused] = np.nan
    reactions = Reactions(body.conditions, residual, body.conditions.applied(unknowns))
    scalar = space if len(space._dofs.components) == 1 else Space._of(body.dofs.basis)
    return Displacement(
        scalar, unknowns.reshape(-1, space.mesh.dimension), body.material, reactions
    )
