"""The mesh of an OpenFOAM case: the files in its folder constant/polyMesh.

Each face has the cell that owns it, and an interior one a neighbour. The boundary faces come last,
patch by patch.
"""

from pathlib import Path

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..contents import Contents
from ..tools.labels import TagIndex
from ..tools.lists import Lists
from ..tools.text import listed, quoted
from .files import Entries, FoamFile, find

_CONGRUENT = 1e-4  # OpenFOAM's own default for the mismatch of cyclic faces, over their size


def read(path: Path) -> Contents:
    """`path` is the case's folder, an empty .foam file in it, or a folder that has the mesh."""
    case = path if path.is_dir() else path.parent
    folder = _mesh_folder(case)
    with FoamFile(folder, "points") as file:
        points = file.numbers("scalar", 3)
    with FoamFile(folder, "faces") as file:
        faces = file.faces()
        TagIndex(np.arange(len(points)), "point")(faces.values)
        if (few := faces.sizes < 3).any():
            raise RbvemError(f"face {few.argmax()} has {faces.sizes[few][0]} points")
    contents = Contents(points, _cells(folder, len(faces.sizes)), faces)
    with FoamFile(folder, "boundary") as file:
        _add_patches(contents, faces, file.entries())
    _add_zones(contents, faces, folder)
    later = [other.parent.name for other in sorted(case.glob("[0-9]*/polyMesh"))]
    contents.leave_out("meshes at the times", later, "name such a folder to read its mesh")
    return contents


def _mesh_folder(case: Path) -> Path:
    for folder in (case / "constant" / "polyMesh", case / "polyMesh", case):
        if find(folder, "owner") or find(folder, "points"):
            return folder
    found = sorted([*case.glob("constant/*/polyMesh"), *case.glob("processor*/constant/polyMesh")])
    names = [folder.relative_to(case).as_posix() for folder in found]
    raise RbvemError(
        f"the case has its mesh in pieces: name one of {listed(names)}, or join them first"
        if names
        else "it is a folder, or stands for one, with no OpenFOAM mesh in constant/polyMesh"
    )


def _cells(folder: Path, count: int) -> Lists:
    """The faces of each cell, out of `count`."""
    sides = np.full((count, 2), -1)
    for k, name in enumerate(["owner", "neighbour"]):
        with FoamFile(folder, name) as file:
            cells = file.numbers("label", most=count)
            if len(cells) > count or (k == 0 and len(cells) < count):
                raise RbvemError(f"there are {len(cells)} cells for {count} faces")
            # Old files give the neighbour -1 to a boundary face.
            if len(stray := cells[(cells < -k) | (cells >= count)]):
                raise RbvemError(f"a face has the cell {stray[0]}, which cannot exist")
            sides[: len(cells), k] = cells
    (uses,) = np.nonzero(sides.ravel() >= 0)
    cells = sides.ravel()[uses]
    return Lists.of_sizes(np.bincount(cells), uses[cells.argsort(kind="stable")] // 2)


def _add_patches(contents: Contents, faces: Lists, patches: Entries) -> None:
    """A patch is a boundary part, and so is a group of patches that the user has named."""
    own: dict[str, Lists] = {}
    total = sum(patch.count("nFaces") for patch in patches.values())
    for name, patch in patches.items():
        start, count = (patch.count(key) for key in ("startFace", "nFaces"))
        if max(start + count, total) > len(faces.sizes):
            raise RbvemError(f"the patches go past the {len(faces.sizes)} faces")
        if count:
            own[name] = faces.picked(np.arange(start, start + count))
            # Each patch is in a group that is named after its type.
            groups = set(patch.words.get("inGroups", [])) - {patch.word("type"), *patches}
            for title in [name, *sorted(group for group in groups if not group.isdigit())]:
                contents.add_facets(title, own[name])
    unlinked, linked = [], set[str]()
    for name in own:
        kind, partner = (patches[name].word(key) for key in ("type", "neighbourPatch"))
        if "cyclic" not in kind.lower() or name in linked:
            continue
        is_paired = kind == "cyclic" and partner in own
        if is_paired and (link := _link(contents.points, own[partner], own[name])) is not None:
            contents.periodic.append(link)
            linked.add(partner)
        else:
            unlinked.append(name)
    contents.leave_out("periodic links of", unlinked, "the faces of these patches do not match")
    prints = Lists.joined(list(own.values())).fingerprints()
    if twice := len(prints) and len(prints) - len(np.unique(prints, axis=0)):
        contents.notes.append(
            f"the cells are joined across its baffles ({twice} in all), whose two sides have the "
            "same points: OpenFOAM's splitBaffles, or mergeOrSplitBaffles -split, parts them"
        )


def _link(points: Array, faces: Lists, partners: Lists) -> Array | None:
    """The pairs (k, 2) of vertices of two cyclic patches, if their faces are congruent.

    A face starts at the same vertex as its partner, and runs the other way round.
    """
    if not np.array_equal(faces.offsets, partners.offsets):
        return None
    backward = partners.mirrored()
    images = np.empty_like(backward.values)
    images[Lists(faces.offsets, np.arange(len(images))).steps(closed=True)[:, 1]] = backward.values
    lengths, others = (
        np.linalg.norm(np.subtract(*points[Lists(faces.offsets, v).steps(closed=True).T]), axis=1)
        for v in (faces.values, images)
    )
    sizes = np.repeat(np.add.reduceat(lengths, faces.offsets[:-1]), faces.sizes)
    pairs = np.unique(np.column_stack([faces.values, images]), axis=0)
    is_map = len(np.unique(pairs[:, 0])) == len(pairs)
    fits = is_map and (np.abs(lengths - others) <= _CONGRUENT * sizes).all()
    return pairs[pairs[:, 0] != pairs[:, 1]] if fits else None


def _add_zones(contents: Contents, faces: Lists, folder: Path) -> None:
    counts = {"cell": len(contents.cells.sizes), "face": len(faces.sizes)}
    for noun, count in (counts | {"point": len(contents.points)}).items():
        if not find(folder, f"{noun}Zones"):
            continue
        with FoamFile(folder, f"{noun}Zones") as file:
            index = TagIndex(np.arange(count), noun)
            for name, zone in file.entries().items():
                if f"{noun}Labels" not in zone.lists:
                    raise RbvemError(f"the zone {quoted(name)} has no list {noun}Labels")
                members = index(zone.lists[f"{noun}Labels"])
                flips = zone.lists.get("flipMap", np.zeros(len(members)))
                if len(flips) != len(members):
                    raise RbvemError(f"the flipMap of {quoted(name)} does not fit its faces")
                if noun == "face":
                    contents.add_facets(name, faces.picked(members).mirrored(flips != 0))
                else:
                    (contents.regions if noun == "cell" else contents.vertex_sets)[name] = members
    sets = sorted(other.name for other in folder.glob("sets/*"))
    known = {*contents.names()}
    unread = [name for name in sets if name.removesuffix(".gz") not in known]
    contents.leave_out("sets", unread, "only zones are read, which setsToZones makes of them")
