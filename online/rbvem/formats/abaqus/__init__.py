"""Abaqus input files: parts and their instances, sets, surfaces and sections.

meshio reads one part only, ignores where it is placed, and knows few element types.
"""

from pathlib import Path

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..contents import Contents
from ..tools.limits import limited
from ..tools.lists import Lists
from ..tools.text import listed, quoted
from .deck import GENERATORS, PARAMETERS, Block, blocks
from .instances import Instance
from .sets import Assembly

_READ = {*PARAMETERS, "HEADING", "PREPRINT", "SYSTEM"}


def read(path: Path) -> Contents:
    notes: list[str] = []
    deck, unknown = blocks(path)
    instances = _instances(deck, notes)
    model = Assembly(instances)
    elements, points = model.elements, model.points

    # Beside instances, the assembly's own nodes are reference points unless a cell uses them.
    count = model.first["node"][-2]
    if count == 0 or (instances[-1].elements.dimensions > 0).any():
        count = len(points)
    groups = [*model.named("element"), *model.named("material")]
    if len(instances) > 2:
        spans = map(np.arange, model.first["element"][:-2], model.first["element"][1:])
        groups += zip((instance.name for instance in instances), spans, strict=False)
    contents = elements.contents(points[:count], groups)
    contents.cells = contents.cells.without_repeats()
    contents.notes[:0] = notes + model.notes
    contents.leave_out("parameters", unknown, "they are not understood, so check what was read")

    for name, rows in model.named("facets"):
        contents.add_facets(name, Lists.of_rows(rows) if contents.faces else rows)
    used = np.pad(contents.used, (0, len(points) - count))
    lists: dict[str, Array] = {}
    for name, nodes in [*model.named("node"), *model.named("points")]:
        lists[name] = np.append(lists.get(name, nodes[:0]), nodes[used[nodes]])
    for name, nodes in lists.items():
        if len(nodes):
            contents.add_vertex_list(name, nodes)
    empty = [name for name, nodes in lists.items() if not len(nodes)]
    contents.leave_out("node sets", empty, "they are on no cell")
    return contents


def _instances(deck: list[Block], notes: list[str]) -> list[Instance]:
    """The instances, and last whatever is outside all of them."""
    parts: dict[str, tuple[str, list[Block]]] = {}
    placed: list[tuple[Block, list[Block]]] = []
    top: list[Block] = []
    unread: dict[str, None] = {}
    current, closing = top, ""
    for block in deck:
        if block.keyword in GENERATORS and (block.keyword != "SYSTEM" or block.text.strip()):
            raise block.error(
                f"*{block.keyword} cannot be read: have Abaqus/CAE write the model again, "
                "with every node and element listed"
            )
        if block.keyword in ("PART", "INSTANCE"):
            if closing:
                raise block.error(f"*END {closing} must come before this")
            current, closing, name = [], block.keyword, block.required("NAME")
            if block.keyword == "PART":
                parts[name.upper()] = name, current
            else:
                placed.append((block, current))
        elif block.keyword == f"END{closing}":
            current, closing = top, ""
        else:
            current.append(block)
            if block.keyword not in _READ and not block.keyword.startswith("END"):
                unread[f"*{block.keyword}"] = None
    if closing:
        raise RbvemError(f"it ends before *END {closing}: it is cut short")
    if unread:
        notes.append(f"only the mesh and its sets are read, and not {listed(list(unread))}")

    instances, size = [], 0
    for block, own in placed:
        if (part := block.required("PART").upper()) not in parts:
            raise block.error(f"there is no part {quoted(block.parameters['PART'])}")
        instances.append(Instance(block.required("NAME"), part, parts[part][1] + own, block))
        limited(size := size + len(instances[-1].points), "points")
    if not placed:
        instances = [Instance(name, key, own) for key, (name, own) in parts.items()]
    elif idle := [parts[key][0] for key in parts.keys() - {item.part for item in instances}]:
        notes.append(f"the parts {listed(sorted(idle))} are left out: they have no instance")
    return [*instances, Instance("", "", top)]
