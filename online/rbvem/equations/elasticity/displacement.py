"""The solution of an elastic problem."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rbvem_shared.arrays import Array
from rbvem_shared.files import PathLike

from ...assembly import Basis, Form, assemble
from ...element.element import Element
from ...mesh.topology import take_cells
from ...problem.reactions import Reactions
from ...space import Function, Space
from ...space.queries import at_points, region_cells
from .energy import cell_energy
from .material import Material
from .output import DisplacementWriter
from .stresses import Stresses, von_mises


class Displacement:
    """How each point of a body moves, and the strains, stresses and reactions that follow.

    It is made by `solve` and `vibrations`, never directly. Each function of points takes the
    `points`, `y`, `z` and `outside` of a `Function`. In shapes, d is the dimension.

    >>> d = rbvem.elasticity.solve(
    ...     rbvem.voronoi_mesh(9, seed=0), young=100, poisson=0, plane="stress",
    ...     displacement={"left": (0, 0)}, traction={"right": (1, 0)},
    ... )
    >>> print(f"{d(1, 0.5)[0]:.4f} {d.strain(0.5, 0.5)[0, 0]:.4f} {d.stress(0.5, 0.5)[0, 0]:.4f}")
    0.0100 0.0100 1.0000
    >>> print(f"{d.von_mises(0.5, 0.5):.4f} {d.vertex_stresses()[0, 0, 0]:.4f}")
    1.0000 1.0000
    >>> print(f"{d.reaction('left')[0]:.4f} {d.energies.sum():.4f}")
    -1.0000 0.0050
    >>> print(f"{abs(d.stress_zz(0.5, 0.5)):.4f}")
    0.0000
    >>> d.write("bar.vtu")
    >>> ax = d.plot("xx", refine=2)
    """

    def __init__(
        self, space: Space, unknowns: Array, material: Material, reactions: Reactions
    ) -> None:
        self._space, self._unknowns = space, unknowns  # (size, d), as the elements have them
        self._material, self._reactions = material, reactions

    @property
    def space(self) -> Space:
        """The `Space` that each component belongs to."""
        return self._space

    @cached_property
    def components(self) -> tuple[Function, ...]:
        """The displacements along each axis."""
        return tuple(Function(self._space, unknowns.copy()) for unknowns in self._unknowns.T)

    @cached_property
    def values(self) -> Array:
        """Its unknowns (size, d), the vertices' displacements first; NaN at unused vertices."""
        result = np.column_stack([component.values for component in self.components])
        result.flags.writeable = False
        return result

    @cached_property
    def energies(self) -> Array:
        """The strain energy of each cell (cells,)."""
        basis, material = self._basis, self._material
        material.restore()

        def kernel(element: Element) -> Array:
            scalar = basis.numbering.of_cells(element.shapes)
            local = self._unknowns[scalar]
            # A translation stores no energy, and would only cost digits.
            shift = local[:, :1] * (np.arange(material.dimension) >= material.revolved)
            local = local - basis.numbering.constant[scalar, None] * shift
            return cell_energy(element, material).of(local.reshape(len(local), -1))

        result = assemble(Form(kernel, basis)).clip(0)
        result.flags.writeable = False
        return result

    def __call__(
        self,
        points: ArrayLike,
        y: ArrayLike | None = None,
        z: ArrayLike | None = None,
        *,
        outside: Any = None,
    ) -> Array:
        """The displacements (..., d) at `points`, or at x, `y` and `z`.

        outside: as for a `Function`.
        """
        return self._as_function(points, y, z, outside=outside)

    def strain(
        self,
        points: ArrayLike,
        y: ArrayLike | None = None,
        z: ArrayLike | None = None,
        *,
        outside: Any = None,
    ) -> Array:
        """The strains (..., d, d), thermal expansion included, that Hooke's law turns into
        `stress`. They are the gradient's, but for the projected part of the divergence.

        points, y, z, outside: as for a `Function`.
        """
        return at_points(self._basis, self._stresses.strain, (points, y, z), outside)

    def stress(
        self,
        points: ArrayLike,
        y: ArrayLike | None = None,
        z: ArrayLike | None = None,
        *,
        outside: Any = None,
    ) -> Array:
        """The stresses (..., d, d), positive in tension; between cells, that of one of them.

        points, y, z, outside: as for a `Function`.
        """
        d, field = self._material.dimension, self._stresses.stress
        return at_points(self._basis, field, (points, y, z), outside)[..., :d, :d]

    def stress_zz(
        self,
        points: ArrayLike,
        y: ArrayLike | None = None,
        z: ArrayLike | None = None,
        *,
        outside: Any = None,
    ) -> Array:
        """The normal stresses (...) along z, across the plane: in a body of revolution, the hoop
        stress.

        points, y, z, outside: as for a `Function`.
        """
        return at_points(self._basis, self._stresses.stress, (points, y, z), outside)[..., 2, 2]

    def von_mises(
        self,
        points: ArrayLike,
        y: ArrayLike | None = None,
        z: ArrayLike | None = None,
        *,
        outside: Any = None,
    ) -> Array:
        """The equivalent stresses (...), which count the stress across the plane.

        points, y, z, outside: as for a `Function`.
        """
        stress = self._stresses.stress
        return at_points(self._basis, lambda *at: von_mises(stress(*at)), (points, y, z), outside)

    def vertex_stresses(self, region: Any = None) -> Array:
        """The smoothed stresses (vertices, d, d).

        region: the cells to take them from, as in `Function.integral`; by default, all.

        A vertex gets NaN if none of these cells has it, or if it has two stresses: where two of
        their materials meet, or where a support inside the body holds it.
        """
        d = self._material.dimension
        return self._vertex_stresses(region)[:, :d, :d]

    def reaction(self, part: Any) -> Array:
        """The force (d,) that the supports or periodic neighbours on a part exert on the body.

        part: a name or a predicate, as in `solve`. A component that is free there gets 0.
        """
        passages = self._reactions.through(
            part, "reaction", lambda *at: self._stresses.traction(*at)
        )
        return np.array([passage.reaction for passage in passages], float)

    def write(self, path: PathLike, *, refine: int | None = None, polygons: bool = False) -> None:
        """Write a `.vtu` file with the point fields "displacement", "stress" and "von_mises".

        path: the file. The stresses are smoothed, and a point where materials meet is written once
            for each. The cell field "cell" numbers the cells.
        refine, polygons: as in `Function.write`.
        """
        self._output.write(path, refine, polygons)

    def plot(
        self,
        field: str = "von_mises",
        *,
        scale: float | None = None,
        ax: Any = None,
        edges: bool = False,
        refine: int | None = None,
        colorbar: bool = True,
        slice: Any = None,
        **style: Any,
    ) -> Any:
        """Draw the deformed body, and return the axes. In the plane its outline at rest lies
        behind it. In three dimensions the picture has its surface, or a slice.

        field: what the colours show: the smoothed stress "von_mises", "xx", "yy", "xy", "zz" or
            "pressure", in three dimensions also "yz" or "xz"; or the length of the "displacement".
        scale: the factor on the deformation; by default it reaches a tenth of the body's size.
        ax, edges, refine, colorbar, slice, style: as in `Function.plot`.
        """
        return self._output.plot(field, scale, ax, edges, refine, colorbar, slice, style)

    def __reduce__(self) -> tuple[Any, ...]:
        return Displacement, (self._space, self._unknowns, self._material, self._reactions)

    def __repr__(self) -> str:
        order = f" of order {self._space.order}" * (self._space.order > 1)
        return f"<Displacement{order} on {self._space.mesh!r}>"

    def _vertex_stresses(self, region: Any = None) -> Array:
        """`vertex_stresses` with the stress across the plane: (vertices, 3, 3)."""
        mesh = self._space.mesh
        cells = region_cells(mesh, region)
        offsets, vertices = take_cells(mesh._complex.offsets, mesh._complex.vertices, cells)
        owners = np.repeat(cells, np.diff(offsets))
        nodes, stress = self._stresses.smoothed(mesh.points, vertices, owners)
        stress[nodes.points[len(mesh.points) :]] = np.nan
        return stress[: len(mesh.points)]

    @property
    def _basis(self) -> Basis:
        return self._space._dofs.basis

    @property
    def _as_function(self) -> Function:
        """Itself in the vector space, which is how a form takes it."""
        return Function(Space._of(self._basis, self._material.dimension), self._unknowns.ravel())

    @cached_property
    def _stresses(self) -> Stresses:
        return Stresses(self._basis, self._material, self._unknowns, self._reactions.held_facets)

    @property
    def _output(self) -> DisplacementWriter:
        return DisplacementWriter(self._basis, self._unknowns, self._stresses)
