"""The paper's layout: a lifting for each basis function, and modes that come in N-tuples."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError
from rbvem_shared.library import Entry
from rbvem_shared.sector import Sector

from .bricks import bricks, reference_product
from .pod import Pod


def train(
    sector: Sector, liftings: Array, snapshots: Iterable[dict[str, Array]], modes: int
) -> Entry:
    """The entry for the polygons of `snapshots`; `liftings` are the regular polygon's fields."""
    n = len(liftings)
    pod = Pod(sparse.block_diag([reference_product(sector, n)] * n**2, format="csr"), modes)
    for snapshot in snapshots:
        difference = (snapshot["fields"] - liftings) * ~sector.on_edge
        pod.add(snapshot["weight"] * difference.reshape(1, -1))
    tuples, values = pod.modes()
    if len(tuples) < modes:
        raise RbvemError(
            f"the {n}-gons give only {len(tuples)} modes, not {modes}: train on more polygons"
        )
    bubbles, index = liftings.copy(), np.arange(n)
    bubbles[index, index] -= sector.hats[0]
    bubbles[(index + 1) % n, index] -= sector.hats[1]
    functions = np.vstack([bubbles * ~sector.on_edge, tuples.reshape(modes * n, n, -1)])
    functions = functions.transpose(1, 0, 2).astype(np.float32)
    # Rounding must not open a gap between neighbouring sectors.
    spoke = np.flatnonzero(sector.nodes[:, 1] == 0)
    functions[..., sector.mirror[spoke]] = np.roll(functions, -1, axis=0)[..., spoke]
    functions[..., 0] = functions[0, :, 0]
    return Entry(
        radii=sector.radii,
        angles=sector.angles,
        counts=n * np.arange(1, modes + 2),
        modes=functions,
        bricks=bricks(sector, functions),
        singular_values=values,
    )
