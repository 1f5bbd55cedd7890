"""`build`, which checks its arguments before it loads dolfinx, gmsh and MPI."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

import rbvem
from rbvem import Mesh
from rbvem.data.coefficients import constant_tensor
from rbvem_shared.errors import RbvemError
from rbvem_shared.extras import import_for
from rbvem_shared.files import PathLike
from rbvem_shared.library import read_manifest

from .settings import MOST_MODES, Population, Settings, mesh_cells, vertex_counts


def build(
    output: PathLike,
    *,
    vertices: str | int | Iterable[int] | None = None,
    layout: str = "joint",
    polygons: int = 300,
    test_polygons: int = 500,
    modes: int | None = None,
    mesh_size: float = 0.01,
    seed: int = 0,
    from_mesh: Mesh | PathLike | None = None,
    adapt_to: ArrayLike | None = None,
    overwrite: bool = False,
    comm: Any = None,
) -> dict[str, Any]:
    """Build a library in the directory `output`, and return its manifest.

    All ranks of `comm` (by default, of the job) must call it; if one fails, all raise
    `RbvemError`. The same call resumes an interrupted build.

    vertices: the vertex counts; by default 4 to 14, or those of `from_mesh`.
    layout: "joint" or "paper".
    polygons, test_polygons: how many to train on, and to measure the error on, per count.
    modes: the most that a `Space` may ask for; by default 16, or 60 in the paper's layout.
    mesh_size: the finite elements' size on a polygon of diameter 1.
    from_mesh: a mesh, or its file, whose cells are learnt in place of random polygons.
    adapt_to: a 2 x 2 diffusion tensor; polygons are stretched as `Space(adapt_to=...)` does.
    overwrite: whether to replace a library in `output`, once the new one is complete.
    """
    cells: dict[int, Any] = {}
    checksum = None
    if from_mesh is None:
        counts = vertex_counts("4-14" if vertices is None else vertices)
    else:
        mesh = from_mesh if isinstance(from_mesh, Mesh) else rbvem.read_mesh(from_mesh)
        cells, checksum = mesh_cells(mesh)
        wanted = cells if vertices is None else vertex_counts(vertices)
        if not (counts := tuple(n for n in wanted if n in cells)):
            raise RbvemError(
                "the mesh has no star-shaped cell to learn from with "
                f"{'4 or more' if vertices is None else vertices} vertices"
            )
    if modes is None:
        modes = MOST_MODES if layout == "paper" else 16
    tensor = None if adapt_to is None else constant_tensor(adapt_to, "adapt_to").tolist()
    settings = Settings(
        layout, counts, polygons, test_polygons, modes, mesh_size, seed, tensor, checksum
    )
    _require_engine()
    from . import driver

    driver.run(settings, Population(settings, cells), Path(output), overwrite, comm)
    return read_manifest(Path(output))


def _require_engine() -> None:
    # Some builds of dolfinx load only after mpi4py. If that is missing too, say so of dolfinx,
    # whose package brings it.
    with suppress(ImportError):
        import mpi4py  # noqa: F401
    for package in ("dolfinx", "mpi4py", "petsc4py", "gmsh"):
        advice = (
            f"on Debian, apt-get install python3-{package}, and use an environment made with "
            "/usr/bin/python3 -m venv --system-site-packages. docs/offline.md lists all that the "
            "engine needs, and how to get it with conda or Docker"
        )
        import_for("building a library", package, advice)
