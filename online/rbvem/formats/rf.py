"""The cells in the .ele file of the RF format ("region, face"), as HArDCore3D has it.

A cell is its number and its count of faces, on a line of their own. A face is its number, its count
of vertices and those, which may start on the next line.
"""

import numpy as np

from rbvem_shared.errors import RbvemError

from .tools.lists import Lists, record_starts
from .tools.solids import Solids
from .tools.text import Rows


def is_rf(rows: Rows) -> bool:
    """Whether an .ele file starts with a cell of RF, and not with one of TetGen's tetrahedra."""
    return rows.sizes[1:2].tolist() == [2]


def solids(rows: Rows) -> Solids:
    """The cells, with the file's own numbers of vertices."""
    count, rows = rows.values[0], rows[1:]
    offsets, stream = rows.integers()
    may_be_cell = rows.sizes == 2
    if rows.sizes[1:2].tolist() == [2]:  # then a face also starts with a line of two numbers
        may_be_cell &= np.roll(may_be_cell, -1)
    is_cell = np.zeros(len(stream), bool)
    is_cell[offsets[:-1][may_be_cell]] = True
    sizes = np.append(stream[1:], -1)
    lengths = np.where(is_cell, 1, np.where(sizes > 0, 1 + sizes, -1))
    starts = record_starts(lengths)
    (firsts,) = np.nonzero(is_cell[starts])
    counts = np.diff(firsts, append=len(starts)) - 1
    wrong = counts != sizes[starts[firsts]]
    wrong[-1:] |= starts[-1] + 1 + lengths[starts[-1]] != len(stream)
    if wrong.any() or not is_cell[0]:
        line = rows.lines[offsets.searchsorted(starts[firsts[wrong]][:1].sum())]
        raise RbvemError(f"line {line}: the faces of this cell do not fit their counts")
    if len(firsts) != count:
        raise RbvemError(f"the header claims {count:.15g} cells, but the file holds {len(firsts)}")
    faces = np.delete(starts, firsts)
    return Solids.of_sizes(Lists.gathered(stream, faces + 2, sizes[faces]), counts)
