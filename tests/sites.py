"""Random sites with zones, lines and holes, and their measures by Shapely."""

from dataclasses import dataclass

import numpy as np
import shapely

from rbvem import Mesh, voronoi_mesh
from rbvem.geometry.arcs import edge_lengths


def length(mesh: Mesh, pairs) -> float:
    """The length of some edges, along their arcs."""
    tails, heads = mesh.points[np.asarray(pairs).T]
    return edge_lengths(tails, heads, mesh._topology.angles_of(pairs)).sum()


def blob(rng, centre, radius, corners):
    """A polygon that is star-shaped about `centre`, with corners of any angle."""
    angles = (np.arange(corners) + rng.uniform(0, 0.9, corners)) * 2 * np.pi / corners
    spokes = radius * rng.uniform(0.5, 1, corners) * np.exp(1j * (angles + rng.uniform(0, 7)))
    return np.c_[spokes.real, spokes.imag][:: rng.choice([-1, 1])] + centre


@dataclass
class RandomSite:
    """Zones that overlap and stick out, and lines that cross, branch and end anywhere."""

    domain: shapely.Polygon
    zones: dict
    lines: dict
    slits: dict
    cells: int

    @classmethod
    def draw(cls, seed):
        """Every other site is 3 km wide, in UTM coordinates."""
        rng = np.random.default_rng(seed)
        scale, origin = (1500.0, np.array([512_000, 5_403_000])) if seed % 2 else (1.0, np.zeros(2))

        def place(points):
            return origin + scale * points

        domain = shapely.Polygon(place(blob(rng, 0, 1, rng.integers(5, 20))))
        for _ in range(rng.integers(1, 5)):
            radius = 10 ** rng.uniform(-4, -0.8)
            hole = shapely.Polygon(place(blob(rng, rng.uniform(-0.4, 0.4, 2), radius, 6)))
            domain = domain - hole if domain.contains(hole) else domain
        zones, lines, slits = {}, {}, {}
        for k in range(rng.integers(1, 6)):
            corners = blob(
                rng, rng.uniform(-0.6, 0.6, 2), rng.uniform(0.1, 0.7), rng.integers(4, 12)
            )
            zones[f"zone{k}"] = shapely.Polygon(place(corners))
        path = np.zeros((1, 2))
        for k in range(rng.integers(1, 5)):
            start = rng.choice(path) if rng.random() < 0.3 else rng.uniform(-0.7, 0.7, 2)
            count = rng.integers(1, 12)
            bearings = rng.uniform(0, 7) + np.cumsum(rng.normal(0, 0.5, count))
            steps = rng.uniform(0.02, 0.3, (count, 1)) * np.c_[np.cos(bearings), np.sin(bearings)]
            path = np.cumsum(np.vstack([start, steps]), axis=0)
            (slits if k == 3 else lines)[f"line{k}"] = shapely.LineString(place(path))
        inside = [
            {name: shape for name, shape in shapes.items() if shape.intersects(domain)}
            for shapes in (zones, lines, slits)
        ]
        return cls(domain, *inside, int(10 ** rng.uniform(1.5, 3)))

    def mesh(self, seed=0, **options):
        named = {"zones": self.zones, "lines": self.lines, "slits": self.slits}
        return voronoi_mesh(self.cells, self.domain, seed=seed, **named, **options)

    def worst_error(self, mesh):
        """The greatest relative error in the area of the domain or a zone, or a line's length."""
        ratios = [mesh.areas.sum() / self.domain.area]
        for name, zone in self.zones.items():
            ratios.append(mesh.areas[mesh.regions[name]].sum() / (zone & self.domain).area)
        for shapes, parts, sides in (
            (self.lines, mesh.curves, 1),
            (self.slits, mesh.boundaries, 2),
        ):
            for name, line in shapes.items():
                ratios.append(length(mesh, parts[name]) / sides / (line & self.domain).length)
        return np.abs(np.array(ratios) - 1).max()
