"""A strongly anisotropic problem, with the usual stabilization and with reduced bases."""

import rbvem
from common import TEST_1

mesh = rbvem.voronoi_mesh(32_768, seed=0)
space = rbvem.Space(mesh)
adapted = rbvem.Space(mesh, modes=8, adapt_to=TEST_1.diffusion)

print("K = diag(1, 6.25e-4) and u = sin(2 pi x) sin(80 pi y), on 32,768 cells")
print("Relative error of the projection, in the H1 seminorm:")
errors = {}
for name, where, stabilization in [
    ("dofi-dofi", space, "dofi"),
    ("RB", space, "rb"),
    ("RB adapted to K", adapted, "rb"),
]:
    u = TEST_1.solve(where, stabilization=stabilization)
    errors[name] = TEST_1.errors(u.projection).h1
    print(f"  {name:16}{errors[name]:.3f}")
