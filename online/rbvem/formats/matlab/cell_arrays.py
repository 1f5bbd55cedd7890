"""Cell arrays in a MATLAB file of version 5, written without a Python object for each cell."""

import struct
import zlib

import numpy as np

from rbvem_shared.arrays import Array, ranges

from ..tools.limits import MOST_BYTES, limited
from ..tools.lists import Lists
from .mat5 import CELL, COMPRESSED, DOUBLE, INT8, INT32, MATRIX, REAL, UINT32


def cell_array(name: str, lists: Lists, groups: Array | None = None) -> bytes:
    """A variable to append to a file of this machine's byte order: a column of rows of doubles.

    With `groups`, it is a column of such columns, which start at these rows (groups + 1,).
    """
    sizes = lists.sizes
    limited(8 * (7 * len(sizes) + len(lists.values)), "bytes of cells", MOST_BYTES)
    head = np.array([MATRIX, 48, UINT32, 8, REAL, 0, INT32, 8, 1, 0, INT8, 0, DOUBLE, 0])
    heads = np.tile(head.astype(np.uint32), (len(sizes), 1))
    heads[:, [1, 9, 13]] += (sizes[:, None] * [8, 1, 8]).astype(np.uint32)
    starts = lists.offsets[:-1] + 7 * np.arange(len(sizes))
    body = np.empty(7 * len(sizes) + len(lists.values), np.uint64)
    body[starts[:, None] + np.arange(7)] = heads.view(np.uint64)
    body[ranges(starts + 7, sizes)] = lists.values.astype(float).view(np.uint64)
    count = len(sizes if groups is None else groups[1:])
    if groups is not None:
        places = lists.offsets[groups] + 7 * groups
        head = np.array([MATRIX, 40, UINT32, 8, CELL, 0, INT32, 8, 0, 1, INT8, 0])
        heads = np.tile(head.astype(np.uint32), (count, 1))
        heads[:, [1, 8]] += np.column_stack([8 * np.diff(places), np.diff(groups)]).astype(
            np.uint32
        )
        body = np.insert(body, np.repeat(places[:-1], 6), heads.view(np.uint64).ravel())
    label = name.encode().ljust(-(-len(name) // 8) * 8, b"\0")
    tags = MATRIX, 40 + len(label) + body.nbytes, UINT32, 8, CELL, 0, INT32, 8, count, 1
    packer = zlib.compressobj(1)
    packed = packer.compress(struct.pack("=12I", *tags, INT8, len(name)) + label)
    packed += packer.compress(body.data) + packer.flush()
    return struct.pack("=2I", COMPRESSED, len(packed)) + packed
