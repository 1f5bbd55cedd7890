"""The relative errors of each space on 4,096 polyhedra, for u = sin pi x sin pi y sin w pi z with
K = diag(1, 1, e). Words as arguments choose among the spaces."""

import sys

import numpy as np

import rbvem
from foreign import cube_hexahedra, cube_voronoi
from sprinters import SolidWave

smoothed = rbvem.Mesh.from_faces(*cube_voronoi(4096, 20))
# Each column's mesh and solution. In the last, the basis is adapted to K.
PROBLEMS = {
    "smoothed Voronoi": (smoothed, SolidWave(np.pi)),
    "unsmoothed": (rbvem.Mesh.from_faces(*cube_voronoi(4096, 0)), SolidWave(np.pi)),
    "warped hexahedra": (rbvem.Mesh(*cube_hexahedra(16, 0.2)), SolidWave(np.pi)),
    "e = 0.001, w = 4": (smoothed, SolidWave(np.pi, 4, 1e-3)),
}
SPACES = {"default": {}, "`enriched=True`": {"enriched": True}, "`modes=2`": {"modes": 2}}


print("| H¹ / L² error |", " | ".join(PROBLEMS), "|")
for name, options in SPACES.items():
    if sys.argv[1:] and not any(word in name for word in sys.argv[1:]):
        continue
    cells = []
    for mesh, wave in PROBLEMS.values():
        space = rbvem.Space(mesh, adapt_to=wave.tensor if wave.across < 1 else None, **options)
        u = rbvem.solve(space, diffusion=wave.tensor, source=wave.source)
        errors = u.errors(wave.exact, wave.gradient, diffusion=1).relative
        cells.append(f"{errors.h1:.3f} / {errors.l2:.4f}")
    print(f"| {name} |", " | ".join(cells), "|", flush=True)
