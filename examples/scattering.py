"""A plane wave of sound meets a rigid cylinder of radius 1, which scatters it.

The scattered wave u travels outwards, and cancels the incoming wave's flux on the cylinder:

    -Δu - k² u = 0,    ∂(u + exp(i k x))/∂r = 0 at r = 1.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import h1vp, hankel1, jvp

import rbvem
from common import FULL, save

k = 4

# Beyond r = 3 lies a perfectly matched layer. It stretches the radius by a complex factor, so
# that outgoing waves die away in it with no reflection. That changes the coefficients.
air, stretch = 3, 1 + 1.5j


def widening(x, y):
    """The stretched radius over the true one."""
    return stretch + (1 - stretch) * air / np.hypot(x, y)


def layer(x, y):
    """The diffusion in the layer, which differs along the radius and across it."""
    outward = np.stack([x, y], axis=-1) / np.hypot(x, y)[..., None]
    radial = outward[..., :, None] * outward[..., None, :]
    ratio = (widening(x, y) / stretch)[..., None, None]
    return ratio * radial + (np.eye(2) - radial) / ratio


def incoming(x, y):
    return np.exp(1j * k * x)


def exact(x, y):
    """The scattered wave, as a series of Hankel functions."""
    r, angle, n = np.hypot(x, y)[..., None], np.arctan2(y, x)[..., None], np.arange(25)
    weights = -np.where(n == 0, 1, 2) * 1j**n * jvp(n, k) / h1vp(n, k)
    return (weights * hankel1(n, k * r) * np.cos(n * angle)).sum(axis=-1)


rings = [rbvem.Outline.circle((0, 0), air + 1, "end"), rbvem.Outline.circle((0, 0), 1, "cylinder")]
zones = {"air": rbvem.Outline.circle((0, 0), air)}
u = rbvem.solve(
    rbvem.voronoi_mesh(2000 if FULL else 250, rings, seed=0, zones=zones),
    diffusion={"air": 1, "rest": layer},
    reaction={"air": -(k**2), "rest": lambda x, y: -(k**2) * stretch * widening(x, y)},
    neumann={"cylinder": lambda x, y: 1j * k * x * incoming(x, y)},
    dirichlet={"end": 0},
    order=5,
)

angles = np.linspace(0, 2 * np.pi, 361)
x, y = 2 * np.cos(angles), 2 * np.sin(angles)
error = np.abs(u(x, y) - exact(x, y)).max()
print(f"at r = 2 the wave is off by at most {error:.1e} of the incoming amplitude")

figure = plt.figure(figsize=(9.5, 4), layout="constrained")
u.plot(ax=figure.add_subplot(121), cmap="RdBu_r").set_title("The scattered wave's real part")
polar = figure.add_subplot(122, projection="polar", title="Its amplitude at r = 2")
polar.set(rticks=[0.5, 1], rlabel_position=67)
polar.plot(angles, np.abs(exact(x, y)), color="0.7", linewidth=5, label="series")
polar.plot(angles, np.abs(u(x, y)), color="C3", label="order 5")
figure.legend(loc="lower right")
save(figure, "scattering.png")
