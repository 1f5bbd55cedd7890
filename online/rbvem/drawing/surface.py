"""The surface of a solid in matplotlib. Import this only once that is known to be there.

matplotlib has no depth buffer. It paints polygons from back to front, and each collection of lines
before or after all of them. So the edges of cells must be painted along with their own faces.
"""

from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection

from rbvem_shared.arrays import Array, cross

_LIGHT = np.array([0.2, -0.5, 0.84])  # a unit vector; in the default view it comes from behind us
_SHADE = 0.2  # by how much a face along the light is darker than one across it


class Surface(PolyCollection):
    """Opaque triangles with the `corners` (T, 3, 3), for axes of three dimensions.

    For `outlined` and `facets` see `View`. Colours and widths are set as for any collection, with
    one for each triangle or one for all, but the pen draws only the outlined sides.
    """

    def __init__(self, corners: Array, outlined: Array, facets: Array) -> None:
        super().__init__(corners[..., :2], closed=False)  # type: ignore[arg-type]
        self.corners, self._outlined = corners, outlined
        self._groups = np.unique(facets, return_inverse=True)[1]
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        cosines = np.abs(normals @ _LIGHT) / np.linalg.norm(normals, axis=1).clip(1e-300)
        self._brightness = 1 - _SHADE * (1 - cosines)
        self.set_in_layout(False)

    def do_3d_projection(self) -> float:
        """Its nearest depth, by which the axes order their collections."""
        return float(self._projected()[..., 2].min())

    def draw(self, renderer: Any) -> None:
        """Paint the facets that face the viewer from back to front, each with its edges."""
        if not self.get_visible():
            return
        self.update_scalarmappable()
        ax: Any = self.axes
        screen, count = self._projected(), len(self.corners)
        turns = cross(screen[:, 1, :2] - screen[:, 0, :2], screen[:, 2, :2] - screen[:, 0, :2])
        mirrored = np.sign(np.diff([ax.get_xlim(), ax.get_ylim(), ax.get_zlim()])).prod()
        faces = np.flatnonzero(turns * mirrored > 0)

        def each(values: Any, *shape: int) -> Array:
            values = np.reshape(values, (-1, *shape)) if np.size(values) else np.zeros((1, *shape))
            return values[np.arange(count) % len(values)]

        fills, widths = each(self.get_facecolor(), 4), each(self.get_linewidth())
        fills[fills[:, 3] == 0] = 1  # A face with no colour still hides what is behind it.
        fills[:, :3] *= self._brightness[:, None]
        lines = faces[self._outlined[faces] & (widths[faces] > 0)]
        depths = np.bincount(self._groups, screen[..., 2].mean(axis=1)) / np.bincount(self._groups)
        rows = np.append(faces, lines)
        order = np.lexsort([self._groups[rows], -depths[self._groups[rows]]])
        rows, is_line = rows[order], order >= len(faces)
        polygons = screen[rows, :, :2]
        polygons[is_line, 0] = polygons[is_line, 1]
        painted = PolyCollection(
            polygons,  # type: ignore[arg-type]
            closed=False,
            facecolors=fills[rows] * ~is_line[:, None],
            edgecolors=each(self.get_edgecolor(), 4)[rows] * is_line[:, None],
            linewidths=widths[rows] * is_line,
            antialiaseds=is_line,  # Smoothed triangles would let the background through.
            capstyle="round",
            transform=ax.transData,
        )
        painted.set_figure(ax.figure)
        painted.set_clip_box(self.get_clip_box())
        painted.draw(renderer)

    def _projected(self) -> Array:
        """The two coordinates on the screen and the depth (T, 3, 3) of the corners."""
        matrix = self.axes.get_proj()  # type: ignore[union-attr]
        found = self.corners @ matrix[:, :3].T + matrix[:, 3]
        return found[..., :3] / found[..., 3:]
