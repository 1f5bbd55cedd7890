"""The solution of a flow problem."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.files import PathLike

from ...base.arguments import choice
from ...drawing import as_plane
from ...drawing.streamlines import draw_streamlines
from ...space import Function
from ...space.picture import plot_function
from ...space.subdivision import file_refine

# Across a duct, the velocity within the slice is all error of the discretization. So it gets
# streamlines only if it reaches this share of the top speed.
_IN_SLICE = 0.02


class Flow:
    """A flow's `velocity` and `pressure`, each a `Function`. It is made by `flow.solve`.

    >>> lid = {"top": (1, 0), "left": (0, 0), "right": (0, 0), "bottom": (0, 0)}
    >>> cavity = rbvem.flow.solve(rbvem.voronoi_mesh(16, seed=0), viscosity=1, velocity=lid)
    >>> print(f"{cavity.velocity(0.5, 0.5)[0]:.1f}")
    -0.2
    """

    def __init__(self, velocity: Function, pressure: Function, viscosity: float) -> None:
        self.velocity, self.pressure, self._viscosity = velocity, pressure, viscosity

    def force(self, part: Any) -> Array:
        """The force (d,) of the fluid on a part. In the plane it is for unit depth.

        part: a name, or a predicate of the coordinates, as in `velocity`.

        >>> still = rbvem.flow.solve(
        ...     rbvem.voronoi_mesh(4, seed=0), viscosity=1, velocity=0, body_force=(0, -3)
        ... )
        >>> print(f"{still.force(lambda x, y: x == x)[1]:.6f}")
        -3.000000
        """
        return -self.velocity.flux(part)

    def write(self, path: PathLike, *, refine: int | None = None) -> None:
        """Write a `.vtu` file with the point fields "velocity" and "pressure".

        path, refine: as in `Function.write`. Cells share no points, since the pressure jumps.

        >>> rbvem.flow.solve(rbvem.voronoi_mesh(4, seed=0), viscosity=1, velocity=0).write("f.vtu")
        """
        refine = file_refine(self.velocity._dofs.basis) if refine is None else refine
        self.pressure.write(
            path, name="pressure", fields={"velocity": self.velocity}, refine=refine
        )

    def plot(self, field: str = "speed", *, streamlines: bool = True, **options: Any) -> Any:
        """Draw it with matplotlib, and return the axes.

        field: what the colours show: "speed" or "pressure".
        streamlines: whether to add those. In three dimensions they need a `slice`, and follow the
            part of the velocity that lies in it, if that reaches 2% of the top speed.
        options: as in `Function.plot`.

        >>> flow = rbvem.flow.solve(rbvem.voronoi_mesh(4, seed=0), viscosity=1, velocity=(1, 0))
        >>> ax = flow.plot("pressure", streamlines=False, refine=2)
        """
        shown = {"speed": self.velocity, "pressure": self.pressure}
        # Each field has the rounding errors of the other, which must not be drawn as eddies.
        speed, pressure = (np.nanmax(np.abs(u._unknowns)) for u in shown.values())
        resistance = self._viscosity / np.ptp(self.velocity.mesh.points, axis=0).max()
        magnitudes = {"speed": pressure / resistance, "pressure": speed * resistance}
        u = shown[choice(field, "field", tuple(shown))]
        ax = plot_function(u._dofs.basis, u._array, False, magnitudes[field], **options)
        ax.set_title(field)
        plane = as_plane(options.get("slice"), d := self.velocity.mesh.dimension)
        if streamlines and options.get("kind") != "surface" and (d == 2 or plane is not None):
            noise = 1e-12 * max(magnitudes["speed"], speed)
            noise = noise if plane is None else max(noise, _IN_SLICE * speed)
            draw_streamlines(ax, partial(self._in_picture, plane), noise)
        return ax

    def _in_picture(self, plane: Any, x: Array, y: Array) -> Array:
        """The velocity (..., 2) along the axes of a slice or of the plane; NaN outside the mesh."""
        points = np.stack([x, y], axis=-1)
        if plane is None:
            return self.velocity(points, outside=np.nan)
        return self.velocity(plane.lift(points), outside=np.nan) @ plane.axes.T

    def __repr__(self) -> str:
        return f"<Flow of order {self.velocity.space.order} on {self.velocity.mesh!r}>"
