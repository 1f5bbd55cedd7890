"""Meshes whose groups are a field of labels on the elements, as meshio and its users store them."""

from collections.abc import Mapping

import numpy as np

from rbvem_shared.arrays import Array

from ..contents import Contents
from .elements import ElementList, Groups
from .labels import are_labels, numbered

Labels = dict[tuple[int, int], list[str]]  # the names of a label, by its dimension and number
_LABEL_FIELDS = ["gmsh:physical", "medit:ref", "su2:tag", "netgen:index", "cell_tags"]
_LABEL_FIELDS += ["nastran:ref", "ugrid:ref", "avsucd:material"]


def converted(
    points: Array,
    elements: ElementList,
    on_elements: Mapping[str, Array],
    on_points: Mapping[str, Array],
    names: Labels,
    groups: Groups = (),
) -> Contents:
    """The mesh, with the fields that hold labels turned into parts beside the `groups`."""
    data, count = {}, len(elements.dimensions)
    for name, values in on_elements.items():
        if values.dtype.kind in "biuf" and len(values) == count:
            data[name] = values.ravel() if values.size == count else values
    unread = [name for name in on_elements if name not in data]
    groups = list(groups)
    for key in _LABEL_FIELDS:
        if key in data and are_labels(data[key]):
            groups += labelled(data.pop(key), elements.dimensions, names)
    data.pop("gmsh:geometrical", None)
    contents = elements.contents(points, groups, data)
    contents.leave_out("cell fields", unread, f"they are not {count} numbers")
    for labels in (on_points[key] for key in _LABEL_FIELDS if key in on_points):
        if are_labels(labels):
            contents.add_vertex_sets(numbered(labels, skip=0))
    contents.fields = {name: values for name, values in on_points.items() if ":" not in name}.copy
    return contents


def labelled(labels: Array, dimensions: Array, names: Labels) -> list[tuple[str, Array]]:
    """The groups of elements with one label. On what is no cell, 0 stands for no label."""
    groups, top = [], int(dimensions.max(initial=2))
    for dimension in range(top + 1):
        (these,) = np.nonzero(dimensions == dimension)
        skip = None if dimension == top and labels[these].any() else 0
        for label, among in numbered(labels[these], skip).items():
            titles = names.get((dimension, int(label))) or [label]
            groups += [(title, these[among]) for title in titles]
    return groups
