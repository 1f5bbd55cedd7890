"""What a build is asked to do, and the polygons that follow from it."""

import hashlib
import re
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from rbvem import Mesh
from rbvem.element.reduced.fan import serves
from rbvem_shared import fan
from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError
from rbvem_shared.library import LAYOUTS
from rbvem_shared.sector import Sector

from . import sampling

MOST_MODES = 60
MOST_VERTICES = 64
# Random polygons complete a library trained on a mesh, whose few shapes may span few modes.
# Their weight is small enough that the mesh's own modes come first.
_FILLER_WEIGHT = 0.02


@dataclass(frozen=True)
class Settings:
    """Everything that decides a library's content. See `rbvem_offline.build`."""

    layout: str
    vertices: tuple[int, ...]
    polygons: int
    test_polygons: int
    modes: int
    mesh_size: float
    seed: int
    adapt_to: list[list[float]] | None
    mesh_sha256: str | None

    def __post_init__(self) -> None:
        if self.layout not in LAYOUTS:
            raise RbvemError(f"layout must be 'joint' or 'paper', not {self.layout!r}")
        limits = {"polygons": (1, 10**6), "test_polygons": (1, 10**6), "modes": (1, MOST_MODES)}
        for name, (low, high) in {**limits, "seed": (0, 2**63)}.items():
            value = getattr(self, name)
            if not isinstance(value, Integral) or not low <= int(value) <= high:
                raise RbvemError(f"{name} must be an integer from {low} to {high}, not {value!r}")
            object.__setattr__(self, name, int(value))
        if not isinstance(self.mesh_size, Real) or not 0.002 <= self.mesh_size <= 0.25:
            raise RbvemError(f"mesh_size must be from 0.002 to 0.25, not {self.mesh_size!r}")
        if self.layout == "paper" and not self.mesh_sha256 and self.modes > self.polygons:
            raise RbvemError(f"{self.modes} modes need as many polygons, not {self.polygons}")

    def record(self) -> dict[str, Any]:
        """The settings as JSON holds them."""
        return {**asdict(self), "vertices": list(self.vertices)}

    def sector(self) -> Sector:
        """The reference sector. It is coarser for the paper's layout, which stores all N."""
        fineness = (0.01 / self.mesh_size) ** 0.4 * (1 if self.layout == "joint" else 0.65)
        return Sector.graded(max(3, round(9 * fineness)), max(2, round(7 * fineness)))


def vertex_counts(vertices: str | int | Iterable[int]) -> tuple[int, ...]:
    """Vertex counts from a number, several, or a text like "4-8,12"."""
    counts: list[Any] = []
    if isinstance(vertices, str):
        for part in vertices.split(","):
            match = re.fullmatch(r"\s*(\d{1,4})(?:\s*-\s*(\d{1,4}))?\s*", part)
            if not match or int(match[2] or match[1]) < int(match[1]):
                raise RbvemError(f"vertices must be like 6, 4-14 or 4-8,12, not {vertices!r}")
            counts += range(int(match[1]), int(match[2] or match[1]) + 1)
    else:
        counts += vertices if isinstance(vertices, Iterable) else [vertices]
    if not counts or not all(
        isinstance(n, Integral) and 4 <= int(n) <= MOST_VERTICES for n in counts
    ):
        raise RbvemError(
            f"vertices must be from 4 to {MOST_VERTICES} (triangles need no library), "
            f"not {vertices!r}"
        )
    return tuple(sorted({int(n) for n in counts}))


def mesh_cells(mesh: Mesh) -> tuple[dict[int, Array], str]:
    """A mesh's cells (B, N, 2) that a library can serve, by vertex count, and their checksum."""
    cells, checksum = {}, hashlib.sha256()
    for n, (_, vertices) in sorted(mesh._topology.groups.items()):
        if 4 <= n <= MOST_VERTICES:
            polygons = mesh.points[vertices]
            if len(polygons := polygons[serves(fan.spokes(polygons), None)]):
                cells[n] = polygons
                checksum.update(polygons.tobytes())
    return cells, checksum.hexdigest()


class Population:
    """The training and test polygons of a build. Each depends on its own number alone, so the
    library does not depend on which rank computes what, or when."""

    def __init__(self, settings: Settings, cells: dict[int, Array]) -> None:
        self._settings = settings
        self._own: dict[tuple[int, str], Array] = {}
        for n, polygons in cells.items():
            order = np.random.default_rng([settings.seed, n]).permutation(len(polygons))
            held = min(settings.test_polygons, len(order) // 5)
            self._own[n, "test"] = polygons[order[:held]]
            self._own[n, "train"] = polygons[order[held : held + settings.polygons]]

    def from_mesh(self, n: int, purpose: str) -> int:
        """How many of the n-gons to "train" or "test" on are cells of the mesh."""
        return len(self._own.get((n, purpose), ()))

    def count(self, n: int, purpose: str) -> int:
        """How many n-gons there are to "train" or "test" on."""
        own, settings = self.from_mesh(n, purpose), self._settings
        if purpose == "test":
            return own or settings.test_polygons
        return own + 2 * settings.modes + 10 if own else settings.polygons

    def draw(self, n: int, purpose: str, index: int, attempt: int) -> tuple[Array, float]:
        """A polygon of diameter 1 and its weight. A later attempt gives another one."""
        settings, own = self._settings, self.from_mesh(n, purpose)
        rng = np.random.default_rng([settings.seed, n, purpose == "test", index, attempt])
        if index < own:
            polygon = self._own[n, purpose][rng.integers(own) if attempt else index]
        else:
            recipe = sampling.RECIPES[settings.layout]
            sampler = recipe[index % len(recipe)]
            if settings.adapt_to and sampler is sampling.stretched:
                sampler = sampling.voronoi
            polygon = sampler(n, rng)
            while not serves(fan.spokes(polygon[None]), None)[0]:
                polygon = sampler(n, rng)
        if settings.adapt_to:
            polygon = (polygon - polygon[0]) @ fan.stretch(np.array(settings.adapt_to))
        return sampling.normalized(polygon), _FILLER_WEIGHT if 0 < own <= index else 1.0
