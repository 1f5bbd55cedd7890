"""Cook's membrane: a tapered panel, clamped on the left and sheared on the right."""

import matplotlib.pyplot as plt

import rbvem
from common import output, save

panel = rbvem.Outline([(0, 0), (48, 44), (48, 60), (0, 44)], names=[None, "right", None, "left"])
mesh = rbvem.voronoi_mesh(256, panel, seed=0)

# Young's modulus, Poisson's ratio, the plane, the traction, and u_y(48, 52) on a very fine mesh.
cases = [
    (1, 1 / 3, "stress", 1 / 16, 23.968),
    (250, 0.3, "strain", 6.25, 8.778),
    (250, 0.4999, "strain", 6.25, 7.405),
]
errors = []
for young, poisson, plane, shear, reference in cases:
    d = rbvem.elasticity.solve(
        mesh,
        young=young,
        poisson=poisson,
        plane=plane,
        displacement={"left": (0, 0)},
        traction={"right": (0, shear)},
    )
    lift = d([48, 52])[1]
    errors.append(lift / reference - 1)
    print(f"plane {plane}, poisson {poisson:.4g}: u_y = {lift:.3f}, off by {errors[-1]:+.2%}")

d.write(output("cook.vtu"))
figure, axes = plt.subplots(1, 2, figsize=(9, 4.6), layout="constrained")
d.plot("displacement", scale=1, edges=True, ax=axes[0])
d.plot("pressure", scale=0, ax=axes[1], cmap="magma")
save(figure, "cook.png")
