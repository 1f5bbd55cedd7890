"""The stiffness of a cube of copper, whose grains are Voronoi cells in three dimensions.

    div(C ε) = 0,    with the crystal's moduli C turned at random in each grain.

The cube is stretched between frictionless plates. Its modulus is the force on them over the strain.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.spatial.transform import Rotation

import rbvem
from common import FULL, save

c11, c12, c44 = 168.4, 121.4, 75.4  # GPa, along the axes of the cubic crystal
mesh = rbvem.voronoi_mesh(300 if FULL else 40, box=([0, 0, 0], [1, 1, 1]), lloyd=3, seed=0)
axes = Rotation.from_quat(np.random.default_rng(0).normal(size=(len(mesh.volumes), 4))).as_matrix()

# A cubic crystal is isotropic but for one term along each of its axes. Voigt's order is xx, yy, zz,
# yz, xz, xy.
normal = np.array([1, 1, 1, 0, 0, 0])
along = axes[:, [0, 1, 2, 1, 0, 0]] * axes[:, [0, 1, 2, 2, 2, 1]]
isotropic = c12 * np.outer(normal, normal) + c44 * np.diag(1 + normal)
moduli = isotropic + (c11 - c12 - 2 * c44) * along @ along.swapaxes(1, 2)

rollers = {"left": (0, None, None), "right": (1e-3, None, None)}
rollers |= {"front": (None, 0, None), "bottom": (None, None, 0)}
d = rbvem.elasticity.solve(mesh, moduli=moduli, displacement=rollers, order=2)
young = d.reaction("right")[0] / 1e-3

# Voigt's bound has the same strain in all grains, and Reuss's the same stress.
voigt = 1 / np.linalg.inv(np.average(moduli, axis=0, weights=mesh.volumes)[:3, :3])[0, 0]
reuss = 1 / np.average(np.linalg.inv(moduli)[:, 0, 0], weights=mesh.volumes)
print(f"Young's modulus in GPa: Reuss {reuss:.1f} < {young:.1f} < Voigt {voigt:.1f}")

figure = plt.figure(figsize=(10, 4.2), layout="constrained")
left, right = figure.subplots(1, 2, subplot_kw={"projection": "3d"})
mesh.plot(1 / np.linalg.inv(moduli)[:, 0, 0], ax=left)
d.plot("xx", scale=0, edges=True, refine=3, ax=right)
left.set_title("Each grain's modulus along x (GPa)")
right.set_title("Stress along x at a strain of 0.1% (GPa)")
save(figure, "grains.png")
