"""A build, step by step: polygons, snapshots, modes and bricks, measured errors, files."""

import tempfile
from collections.abc import Iterator
from contextlib import closing
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from rbvem.element.reduced.bounds import relative_excess
from rbvem.element.reduced.bricks import Bricks
from rbvem.element.reduced.fan import ReducedElement
from rbvem.geometry.polygons import Polygons
from rbvem_shared import fan
from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError
from rbvem_shared.library import Entry, write_entry

from . import fenics, joint, meshing, paper
from .progress import say
from .ranks import Ranks
from .settings import Population, Settings
from .snapshots import Snapshots
from .workspace import Key, Workspace

_ATTEMPTS = 10
_MEASURED_MODES = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 30, 40)


def run(settings: Settings, polygons: Population, output: Path, overwrite: bool, comm: Any) -> None:
    """Build the library, or finish building it. Collective over `comm`."""
    ranks, workspace = Ranks(comm), Workspace(output)
    try:
        ranks.first(lambda: workspace.claim(settings.record(), overwrite))
        with (
            tempfile.TemporaryDirectory(prefix="rbvem-forms-") as cache,
            closing(Snapshots(settings.sector(), settings.mesh_size, Path(cache))) as snapshots,
        ):
            _Build(settings, polygons, workspace, snapshots).run(ranks)
    finally:
        workspace.release()
        ranks.close()


class _Build:
    def __init__(
        self, settings: Settings, polygons: Population, workspace: Workspace, snapshots: Snapshots
    ) -> None:
        self._settings, self._polygons, self._workspace = settings, polygons, workspace
        self._sector, self._snapshots = settings.sector(), snapshots

    def run(self, ranks: Ranks) -> None:
        counts = self._settings.vertices
        keys = [key for n in counts for use in ("train", "test") for key in self._keys(n, use)]
        # Mixed, so that the time left can be estimated from the time spent.
        keys = [keys[k] for k in np.random.default_rng(0).permutation(len(keys))]
        missing = ranks.first(lambda: self._workspace.missing(keys))
        if ranks.rank == 0 and len(missing) < len(keys):
            say(f"resuming: {len(keys) - len(missing)} of {len(keys)} snapshots are saved")
        ranks.map(self._snapshot, missing, "snapshots")
        records = ranks.map(self._entry, counts[::-1], "modes and bricks")[::-1]
        tools = {"rbvem": version("rbvem"), "numpy": np.__version__, "scipy": scipy.__version__}
        manifest = {
            "layout": self._settings.layout,
            "settings": self._settings.record(),
            "tools": tools | fenics.VERSIONS | meshing.VERSIONS,
            "entries": dict(zip(map(str, counts), records, strict=True)),
        }
        ranks.first(lambda: self._workspace.publish(manifest))

    def _keys(self, n: int, purpose: str) -> list[Key]:
        return [(n, purpose, index) for index in range(self._polygons.count(n, purpose))]

    def _snapshot(self, key: Key) -> None:
        n, purpose, index = key
        if purpose == "test":
            solve = self._snapshots.truth
        elif self._settings.layout == "paper":
            solve = self._snapshots.on_own_mesh
        else:
            solve = self._snapshots.on_fan
        for attempt in range(_ATTEMPTS):
            polygon, weight = self._polygons.draw(*key, attempt)
            try:
                result = solve(polygon)
            except (OSError, MemoryError):
                raise  # the machine's fault, which must not change the library
            except (ArithmeticError, RuntimeError, ValueError) as error:
                cause = " ".join(str(error).split())
                say(f"{n}-gon {index} ({purpose}) failed and is replaced: {cause}")
            else:
                extra = {"polygon": polygon, "weight": weight, "replaced": attempt}
                self._workspace.save(key, result | extra)
                return
        raise RbvemError(f"{_ATTEMPTS} {n}-gons in a row failed, the last with: {cause}")

    def _entry(self, n: int) -> dict[str, Any]:
        """Train one vertex count, reading its snapshots one at a time, in a fixed order."""
        replaced = []

        def saved(purpose: str) -> Iterator[dict[str, Array]]:
            for key in self._keys(n, purpose):
                snapshot = self._workspace.load(key)
                replaced.append(int(snapshot["replaced"]))
                yield snapshot

        if self._settings.layout == "paper":
            liftings = self._snapshots.on_fan(fan.regular_polygon(n))["fields"]
            entry = paper.train(self._sector, liftings, saved("train"), self._settings.modes)
        else:
            entry = joint.train(self._sector, n, saved("train"), self._settings.modes)
        errors = _errors(entry, list(saved("test")))
        return write_entry(self._workspace.folder, n, entry) | {
            "polygons": self._polygons.count(n, "train"),
            "test_polygons": self._polygons.count(n, "test"),
            "polygons_from_mesh": self._polygons.from_mesh(n, "train"),
            "test_polygons_from_mesh": self._polygons.from_mesh(n, "test"),
            "replaced": sum(replaced),
            "errors": errors,
        }


def _errors(entry: Entry, tests: list[dict[str, Array]]) -> dict[str, list[float]]:
    """Statistics of the cell error against the number of modes, by the online code."""
    polygons = np.array([test["polygon"] for test in tests])
    truth = np.array([test["stiffness"] for test in tests])
    batch = Polygons(np.arange(len(tests)), polygons)
    most = len(entry.counts) - 1
    levels = [modes for modes in _MEASURED_MODES if modes < most] + [most]
    errors = []
    for modes in levels:
        bricks = Bricks(entry, polygons.shape[1], modes)
        basis = ReducedElement(batch, fan.spokes(polygons), bricks, None)
        errors.append(relative_excess(basis.energy(np.eye(2)[None]), truth))
    median, high, worst = np.percentile(errors, [50, 95, 100], axis=1).round(5).tolist()
    return {"modes": list(levels), "median": median, "p95": high, "max": worst}
