"""What VTK's legacy and XML files share: cell types, ghost cells and fields on cells."""

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from . import shapes
from .elements import ElementList
from .limits import whole
from .lists import Lists
from .solids import Solids

POLYDATA_TYPES = 2, 4, shapes.VTK_POLYGON  # of its points, lines and polygons, in their order
_NOT_OWN = 1 | 8 | 32  # in vtkGhostType: a copy of another piece's cell, refined, or hidden


def vtk_elements(
    cells: Lists, types: Array, data: dict[str, Array], polyhedra: Solids | None = None
) -> tuple[ElementList, Array]:
    """The elements, and which of them are ghosts. VTK's own fields are taken out of `data`.

    The faces of the cells that are `polyhedra` are by default in `cells`, as in a legacy file.
    """
    degrees = data.pop("HigherOrderDegrees", np.zeros(0))
    if degrees.shape == (len(types), 3) and ((types == 70) & (np.diff(degrees)[:, 0] != 0)).any():
        raise shapes.unsupported("VTK type 70 with a different order in each direction")
    flags = whole(data.pop("vtkGhostType", np.zeros(len(types), int)), "vtkGhostType")
    if flags.shape != types.shape:
        raise RbvemError("vtkGhostType must have one number for each cell")
    elements = ElementList.of(cells, types, shapes.of_vtk)
    if len(these := np.flatnonzero(types == shapes.VTK_POLYHEDRON)):
        polyhedra = polyhedra or Solids.of_streams(cells.picked(these))
        elements = elements.with_polyhedra(these, polyhedra)
    return elements, flags & _NOT_OWN != 0


def ghost_notes(ghosts: Array) -> list[str]:
    """What to say of the ghost cells in a file of one piece, where no other piece has them."""
    return [f"{ghosts.sum():,} ghost or hidden cells are left out"] if ghosts.any() else []
