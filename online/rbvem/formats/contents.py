"""The record of arrays that stands for a mesh file, before any geometric check."""

from collections.abc import Callable
from dataclasses import dataclass, field

from rbvem_shared.arrays import Array

from .tools.lists import Lists


@dataclass
class Contents:
    """Points (n, 2 or 3), cells, and what the file says about them. Indices count from 0."""

    points: Array
    cells: Lists
    # Vertex pairs (edges, 2), or vertices (k,). A reader need not know which edges are interior:
    # it may put them all under `boundaries`.
    boundaries: dict[str, Array] = field(default_factory=dict)
    curves: dict[str, Array] = field(default_factory=dict)
    regions: dict[str, Array] = field(default_factory=dict)  # cells (k,)
    vertex_sets: dict[str, Array] = field(default_factory=dict)  # vertices (k,)
    cell_data: dict[str, Array] = field(default_factory=dict)  # (cells, ...)
    periodic: list[Array] = field(default_factory=list)  # a vertex and its partner (k, 2)
    fields: Callable[[], dict[str, Array]] = dict  # on points, parsed only on demand
    notes: list[str] = field(default_factory=list)  # what was left out, to be told in warnings
