"""The joint layout: one space for all basis functions, closed under rotation and reflection.

Adding the 2N rotations and reflections of every snapshot splits the POD by the frequency of a
Fourier transform over the sectors. So the copies are never formed: each frequency has a small
POD of its own, on one sector.
"""

from collections.abc import Iterable

import numpy as np
from scipy.linalg import block_diag

from rbvem_shared import fan
from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError
from rbvem_shared.library import Entry
from rbvem_shared.sector import Sector

from .bricks import bricks, reference_product
from .pod import Pod


def train(sector: Sector, n: int, snapshots: Iterable[dict[str, Array]], modes: int) -> Entry:
    """The entry for the n-gons of `snapshots`, with `modes` times n modes and their duals."""
    # Conjugates are free on the boundary, so they need more modes for the same accuracy.
    levels = np.arange(modes + 1)
    dual_levels = levels + 1 + levels // 5
    primal = _SymmetricPod(sector, n, modes, sector.hats[2:])
    dual = _SymmetricPod(sector, n, dual_levels[-1], sector.hats[:0])
    for snapshot in snapshots:
        polygon = snapshot["polygon"]
        # The reference norm exaggerates a field by up to the root of the fan's distortion. Taking
        # most of that out halves the error on good cells, and leaves that on bad ones as it is.
        weight = snapshot["weight"] * fan.distortion(polygon[None]).max() ** -0.4
        mix = weight * _nonlinear_part(polygon, snapshot["stiffness"])
        fields = np.tensordot(mix, snapshot["fields"], 1)
        primal.add(_less_hats(sector, fields) * ~sector.on_edge)
        dual.add(_less_hats(sector, np.tensordot(mix, snapshot["conjugates"], 1)))
    functions, rotation, counts, values = primal.modes(levels)
    conjugates, dual_rotation, dual_counts, _ = dual.modes(dual_levels)
    return Entry(
        radii=sector.radii,
        angles=sector.angles,
        counts=counts,
        modes=functions[None],
        bricks=bricks(sector, functions[None]),
        singular_values=values,
        rotation=rotation,
        dual_counts=dual_counts,
        dual_bricks=bricks(sector, conjugates[None])[:, :3],
        dual_rotation=dual_rotation,
        dual_means=conjugates @ sector.edge_mean,
    )


def _nonlinear_part(polygon: Array, stiffness: Array) -> Array:
    """Vertex values (N - 3, N) of harmonic functions, orthonormal in the polygon's own energy
    and orthogonal to the linear ones. POD of these minimizes the relative error."""
    linear = np.column_stack([np.ones(len(polygon)), stiffness @ polygon])
    rest = np.linalg.svd(linear)[0][:, 3:].T
    return np.linalg.solve(np.linalg.cholesky(rest @ stiffness @ rest.T), rest)


def _less_hats(sector: Sector, fields: Array) -> Array:
    """Fields (k, N, nodes) less their interpolant by the hats of the vertices and the centre."""
    vertex = fields[..., sector.hats[0].argmax()]
    corners = np.stack([vertex, fan.following(vertex), fields[..., 0]], axis=-1)
    return fields - corners @ sector.hats


class _SymmetricPod:
    """POD of fields with all their rotations and reflections.

    At frequency k, a field is the real part of F exp(2 pi i k sector / N). Reflection splits F
    into parts whose real half is even about the sector's bisector and whose imaginary half is
    odd; the sum of the halves is one real row. A mode of such rows gives a pair of fields. At
    frequencies 0 and N / 2 the even and the odd rows stay apart, and each gives one.
    """

    def __init__(self, sector: Sector, n: int, modes: int, known: Array) -> None:
        self._sector, self._n, self._known = sector, n, known
        self._product = reference_product(sector, n)
        self._pods = {
            (k, parity): Pod(self._product, 2 * modes + 4)
            for k in range(n // 2 + 1)
            for parity in (("even", "odd") if 2 * k % n == 0 else ("pair",))
        }

    def add(self, fields: Array) -> None:
        spectrum = np.fft.rfft(fields, axis=1)
        for (k, parity), pod in self._pods.items():
            even, odd = self._halves(spectrum[:, k])
            if parity == "pair":
                rows = np.vstack([even.real + odd.imag, even.imag - odd.real])
            else:
                rows = even.real if parity == "even" else odd.real
            if (k, parity) == (0, "even"):
                # What the centre hat spans is in the online space already.
                for hat in self._known:
                    weights = self._product @ hat
                    rows = rows - np.outer(rows @ weights / (hat @ weights), hat)
            pod.add(rows)

    def modes(self, levels: Array) -> tuple[Array, Array, Array, Array]:
        """Sector 0's modes (R, nodes), their rotation, the count that reaches each level times
        N without cutting a pair, and the singular values."""
        found = [
            (value, *self._fields(row, k, parity))
            for (k, parity), pod in self._pods.items()
            for row, value in zip(*pod.modes(), strict=True)
        ]
        found.sort(key=lambda mode: -mode[0])
        ends = np.cumsum([0] + [len(mode[1]) for mode in found])
        if ends[-1] < levels[-1] * self._n:
            raise RbvemError(
                f"the {self._n}-gons do not span that many modes: train on more polygons, "
                "use a smaller mesh size, or ask for fewer modes"
            )
        taken = np.searchsorted(ends, levels * self._n)
        values, fields, rotations = zip(*found[: taken[-1]], strict=True)
        repeated = np.repeat(values, np.diff(ends[: taken[-1] + 1]))
        return np.vstack(fields), block_diag(*rotations), ends[taken], repeated

    def _halves(self, rows: Array) -> tuple[Array, Array]:
        mirrored = rows[..., self._sector.mirror]
        return (rows + mirrored) / 2, (rows - mirrored) / 2

    def _fields(self, row: Array, k: int, parity: str) -> tuple[Array, Array]:
        """A mode's one or two fields on sector 0, and the matrix that gives the next sector's."""
        angle = 2 * np.pi * k / self._n
        even, odd = self._halves(row)
        values = even + 1j * odd * (1 if parity == "pair" else -1j)
        # Continuity across the spokes holds up to amplified rounding: make it exact.
        spoke = np.flatnonzero(self._sector.nodes[:, 1] == 0)
        phase = np.exp(-0.5j * angle) * (1j if parity == "odd" else 1)
        values[spoke] = (values[spoke] / phase).real * phase
        values[self._sector.mirror[spoke]] = values[spoke] * np.exp(1j * angle)
        cos, sin = np.cos(angle), np.sin(angle)
        if parity == "pair":
            return np.stack([values.real, values.imag]), np.array([[cos, -sin], [sin, cos]])
        even, odd = self._halves(values.real)
        return (even if parity == "even" else odd)[None], np.array([[np.round(cos)]])
