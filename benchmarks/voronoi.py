"""The speed of voronoi_mesh, and its exactness on sites with zones, lines and holes.

Usage: python benchmarks/voronoi.py [zones] [well] [sites] [plain]    (default: zones well)

zones  100,000 cells in 100 zones, against a plain mesh of that size
well   Thiem's well, of radius 0.1 in a disc of 5,000
sites  200 random sites against Shapely, which takes three minutes
plain  131,072 cells, against 30 Lloyd steps with scipy.spatial.Voronoi, in 90 s
"""

import sys
import time
from functools import partial
from itertools import chain
from pathlib import Path

from timing import medians

# isort: split
import numpy as np
import shapely
from scipy.spatial import Voronoi

import rbvem
from rbvem import Outline, voronoi_mesh

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from sites import RandomSite


def zones(cells=100_000):
    rng = np.random.default_rng(0)
    tiles = shapely.voronoi_polygons(shapely.MultiPoint(rng.random((100, 2)))).geoms
    centres = (np.indices((10, 10)).reshape(2, -1).T + rng.uniform(0.4, 0.6, (100, 2))) / 10
    shapes = {
        "no zones": [],
        "100 polygons that tile the square": tiles,
        "100 circles": [Outline.circle(centre, rng.uniform(0.01, 0.04)) for centre in centres],
    }
    jobs = {
        label: partial(voronoi_mesh, cells, seed=0, zones={str(k): z for k, z in enumerate(own)})
        for label, own in shapes.items()
    }
    seconds = medians(jobs, rounds=1)
    print(f"{cells:,} cells{'':21} seconds   ratio")
    for label, own in seconds.items():
        print(f"{label:34} {own:7.2f} {own / seconds['no zones']:7.2f}")


def well():
    rings = [Outline.circle((0, 0), 5000, "far"), Outline.circle((0, 0), 0.1, "well")]
    errors, counts = [], []
    for seed in range(5):
        mesh = voronoi_mesh(100, rings, seed=seed)
        u = rbvem.solve(mesh, dirichlet={"far": 0, "well": 1}, order=3)
        errors.append(abs(u.flux("well") * np.log(5000 / 0.1) / (2 * np.pi) - 1))
        counts.append(len(mesh.areas))
    print(
        f"Thiem's well, 5 seeds: at most {max(counts)} cells, error of the rate {max(errors):.1e}"
    )


def sites(count=200):
    rows = []
    for seed in range(count):
        site = RandomSite.draw(seed)
        mesh = site.mesh(seed)
        direct = np.count_nonzero(rbvem.Space(mesh).treatments() == "direct")
        rows.append((site.worst_error(mesh), len(mesh.areas), direct, max(map(len, mesh.cells))))
    errors, cells, direct, vertices = np.array(rows).T
    print(f"{count} sites, {cells.sum():,.0f} cells of at most {vertices.max():.0f} vertices")
    print(f"greatest relative error of an area or a length: {errors.max():.1e}")
    print(f"triangulated cells: {direct.sum():.0f}, at most {(direct / cells).max():.2%} of a site")


def plain(cells=131_072, steps=30):
    start = time.perf_counter()
    mesh = voronoi_mesh(cells, lloyd=steps, seed=0)
    ours = time.perf_counter() - start

    # The plain way, without a loop over cells: reflect the seeds near each side of the square, so
    # that the sides are Voronoi edges, and move every seed to the centroid of its region.
    start = time.perf_counter()
    seeds = np.random.default_rng(0).random((cells, 2))
    band = 5 / np.sqrt(cells)
    for _ in range(steps):
        images = [seeds]
        for axis, side in ((0, 0), (0, 1), (1, 0), (1, 1)):
            images.append(seeds[np.abs(seeds[:, axis] - side) < band])
            images[-1][:, axis] = 2 * side - images[-1][:, axis]
        diagram = Voronoi(np.vstack(images))
        ridges = np.fromiter(chain.from_iterable(diagram.ridge_vertices), np.intp).reshape(-1, 2)
        ridge, which = np.nonzero(diagram.ridge_points < cells)
        owners = diagram.ridge_points[ridge, which]
        a, b = (diagram.vertices[ends] - seeds[owners] for ends in ridges[ridge].T)
        sectors = np.abs(a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0])
        moments = np.column_stack([np.bincount(owners, sectors * arm) for arm in (a + b).T])
        seeds = seeds + moments / (3 * np.bincount(owners, sectors)[:, None])
    theirs = time.perf_counter() - start

    areas = np.bincount(owners, sectors) / 2
    print(f"{cells:,} cells, {steps} Lloyd steps      seconds   spread of areas")
    print(f"voronoi_mesh, with all checks  {ours:10.2f}   {mesh.areas.std() * cells:.3f}")
    print(f"scipy.spatial.Voronoi          {theirs:10.2f}   {areas.std() * cells:.3f}")
    print(f"ratio                          {theirs / ours:10.1f}")


for name in sys.argv[1:] or ["zones", "well"]:
    {"zones": zones, "well": well, "sites": sites, "plain": plain}[name]()
