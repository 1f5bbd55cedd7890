"""From what a user or a file gives to the checked contents of a mesh of polyhedra."""

from typing import Any

import numpy as np

from rbvem_shared.arrays import Array

from ...base.notices import warn
from ...formats import Lists
from ..arguments import as_points
from ..parts import Parts
from ..topology import cells_of
from .arguments import as_faces, as_neighbours, match_faces
from .conformity import Mender
from .joining import Draft
from .parts import FaceReader
from .topology import SolidTopology


def build_polyhedra(
    points: Any,
    faces: Lists,
    cells: Any,
    named: tuple[Any, ...],
    repair: bool,
    prefix: str | None = None,
) -> tuple[Array, SolidTopology, Parts]:
    """As `mesh.building.build`. The `cells` are `Lists` of indices into the `faces`, which may then
    have a face more than once; or else the cells (faces, 2) on the two sides of each face."""
    points = as_points(points, dimension=3)
    if isinstance(cells, Lists):

        def label(face: int) -> str:
            users = cells_of(cells.offsets, np.flatnonzero(cells.values == face))
            return f"a face of cell {users[0]}" if len(users) else f"face {face}"

        faces, neighbours = match_faces(as_faces(faces, len(points), label), cells)
        count = len(cells.sizes)
    else:
        faces, neighbours = as_neighbours(as_faces(faces, len(points), "face {}".format), cells)
        count = neighbours.max() + 1
    lineage = np.arange(len(neighbours)).repeat(2).reshape(-1, 2)
    given = Draft(faces, neighbours, count, np.arange(len(points)), lineage)
    mender = Mender(points, given)
    if repair:
        topology, defects = mender.repair(), ""
    else:
        defects = mender.diagnose(topology := mender.build())
    reader = FaceReader(points, topology, given, mender.draft if repair else given, prefix is None)
    parts = reader.read(*named)
    for message in filter(None, (defects, reader.summary())):
        warn(f"{prefix or ''}{message}")
    return points, topology, parts
