"""The stiffness of a polycrystal of copper, from a periodic cell whose grains are the polygons.

    div(C ε) = 0,    with the crystal's moduli C turned by a random angle in each grain.

The effective moduli take the cell's mean strain to its mean stress.
"""

import matplotlib.pyplot as plt
import numpy as np

import rbvem
from common import FULL, save

c11, c12, c44 = 168.4, 121.4, 75.4  # GPa, in plane strain across an axis of the cubic crystal
mesh = rbvem.voronoi_mesh(1000 if FULL else 60, lloyd=3, seed=0, periodic=True)
angles = np.random.default_rng(0).uniform(0, np.pi / 2, len(mesh.cells))

# The crystal has one bulk modulus and two shear moduli. Its shears turn by twice its angle.
bulk, soft, stiff = (c11 + c12) / 2, (c11 - c12) / 2, c44
cos, sin, one = np.cos(2 * angles), np.sin(2 * angles), np.ones_like(angles)
modes = np.array([[one, one, 0 * one], [cos, -cos, sin], [-sin, sin, cos]])
moduli = np.einsum("m,mic,mjc->cij", [bulk, soft, stiff], modes, modes)

# Each mean strain (xx, yy, xy) is a jump of the displacement across the cell, and gives a column.
space, columns = rbvem.Space(mesh, order=4), []
for xx, yy, xy in np.eye(3):
    jumps = [("left", "right", (xx, xy / 2)), ("bottom", "top", (xy / 2, yy))]
    d = rbvem.elasticity.solve(space, moduli=moduli, periodic=jumps)
    right, top = d.reaction("right"), d.reaction("top")
    columns.append([right[0], top[1], top[0]])
effective = np.transpose(columns)

# Voigt's bound has the same strain in all grains, and Reuss's the same stress.
voigt = np.average(moduli, axis=0, weights=mesh.areas)
reuss = np.linalg.inv(np.average(np.linalg.inv(moduli), axis=0, weights=mesh.areas))
print(f"effective moduli in GPa:\n{effective.round(2)}")
print(f"shear modulus: Reuss {reuss[2, 2]:.2f} < {effective[2, 2]:.2f} < Voigt {voigt[2, 2]:.2f}")

figure, axes = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
mesh.plot(np.degrees(angles), ax=axes[0], cmap="twilight").set_title("The grains' angles (degrees)")
d.plot("xy", scale=0, edges=True, ax=axes[1]).set_title("Shear stress over mean shear (GPa)")
save(figure, "polycrystal.png")
