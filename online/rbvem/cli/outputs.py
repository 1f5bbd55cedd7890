"""The files that a command writes: checked before the work, and put in place together after it."""

import os
from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any
from unicodedata import normalize

from rbvem_shared.errors import RbvemError
from rbvem_shared.extras import require
from rbvem_shared.files import all_or_none, check_writable

from ..base.progress import stage
from ..drawing.canvas import literal, save_figure
from ..mesh import Mesh

PICTURE_SUFFIXES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg")
Writer = Callable[[Path], object]


def check_outputs(
    files: Sequence[Path], suffixes: Sequence[str], picture: Path | None, inputs: Sequence[Any]
) -> None:
    """Refuse now what could not be written later, or would replace one of the `inputs`."""
    taken = {Path(path): "an input" for path in inputs if path}
    wanted = [(path, suffixes) for path in files]
    for path, endings in wanted + ([(picture, PICTURE_SUFFIXES)] if picture else []):
        if path.suffix.lower() not in endings:
            cause = f"the name must end in {', '.join(endings)}"
        elif roles := [role for other, role in taken.items() if _same_file(path, other)]:
            cause = f"it is also {roles[0]}"
        elif path.is_dir():
            cause = "it is a folder"
        elif not path.parent.is_dir():
            cause = f"there is no folder {path.parent}"
        else:
            check_writable(path)
            taken[path] = "another output"
            continue
        raise RbvemError(f"cannot write {path}: {cause}")
    if picture:
        require("matplotlib.figure", "plot", "--plot")


def _same_file(first: Path, second: Path) -> bool:
    """Whether two names lead to one file, now or once it is written."""
    first, second = Path(os.path.realpath(first)), Path(os.path.realpath(second))
    with suppress(OSError):
        return first == second or os.path.samefile(first, second)
    alike = len({normalize("NFC", path.name).casefold() for path in (first, second)}) == 1
    with suppress(OSError):
        return (
            alike and os.path.samefile(first.parent, second.parent) and _ignores_case(first.parent)
        )
    return False


def _ignores_case(folder: Path) -> bool:
    with NamedTemporaryFile(dir=folder, prefix=".rbvem") as probe:
        return (folder / Path(probe.name).name.upper()).exists()


@all_or_none
def write_outputs(writers: Mapping[Path, Writer]) -> None:
    """No file gets its name until all are written. Each writer must go through `replacing`."""
    for path, write in writers.items():
        with stage(f"writing {path.name}"):
            write(path)


def shows_surface(mesh: Mesh, options: Namespace) -> bool:
    """Whether the picture is of the surface of polyhedra."""
    return mesh.dimension == 3 and options.slice is None


def picture(draw: Callable[[Any], object], title: str, surface: bool = False) -> Writer:
    """A writer of what `draw` puts on matplotlib's axes, which for a `surface` have three
    dimensions. It needs no display."""

    def write(path: Path) -> None:
        figure = require("matplotlib.figure", "plot", "--plot").Figure(layout="compressed")
        ax = figure.add_subplot(projection="3d" if surface else None)
        draw(ax)
        if not ax.get_xlabel():
            ax.set(xlabel="x", ylabel="y")
        # A title that the drawing set stays: it may say by how much a body's deformation is scaled.
        ax.set_title(f"{literal(title)}\n{ax.get_title()}".strip())
        save_figure(figure, path, dpi=200, bbox_inches="tight")

    return write
