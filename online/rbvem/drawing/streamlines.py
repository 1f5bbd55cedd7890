"""The streamlines of a velocity."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array

_SAMPLES = 40_000  # of the velocity, on a grid over the picture


def draw_streamlines(ax: Any, velocity: Callable[[Array, Array], Array], noise: float) -> None:
    """Add them to axes that show the domain, unless no speed is above the `noise`. velocity(x, y)
    is (..., 2), and NaN outside the domain."""
    limits = np.array([ax.get_xlim(), ax.get_ylim()])
    sides = np.abs(np.diff(limits)[:, 0])
    shape = np.sqrt(sides / sides[::-1]).clip(1 / 4, 4)
    x, y = (
        np.linspace(limits[k].min(), limits[k].max(), int(shape[k] * _SAMPLES**0.5))
        for k in range(2)
    )
    u, v = np.ma.masked_invalid(np.moveaxis(velocity(*np.meshgrid(x, y)), 2, 0))
    if not (np.hypot(u, v).filled(0) > noise).any():
        return
    style = {"color": "white", "linewidth": 0.5, "arrowsize": 0.6}
    ax.streamplot(x, y, u, v, density=tuple(shape.clip(0.6)), **style)
    ax.set(xlim=limits[0], ylim=limits[1])
