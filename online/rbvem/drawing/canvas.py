"""The binding to matplotlib, and what all pictures share."""

from typing import Any

import numpy as np

from rbvem_shared.errors import RbvemError
from rbvem_shared.extras import require

EDGE_COLOUR = "0.15"


def matplotlib(module: str) -> Any:
    """A module of matplotlib, imported on first use."""
    package = "mpl_toolkits" if module.startswith("mplot3d") else "matplotlib"
    return require(f"{package}.{module}", "plot", "plotting")


def axes(ax: Any, surface: bool = False, layout: str | None = None) -> Any:
    """`ax` if it suits the picture, or for None the axes of a figure of their own."""
    if ax is None:
        figure = matplotlib("pyplot").figure(layout=layout)
        return figure.add_subplot(projection="3d" if surface else None)
    if surface != (ax.name == "3d"):
        raise RbvemError(
            f"this picture needs axes made with{'' if surface else 'out'} projection='3d'"
        )
    return ax


def line_width(cells: float) -> float:
    """A width, in points, at which the edges of so many cells do not hide them."""
    return float(np.clip(12 / np.sqrt(cells), 0.03, 0.6))


def literal(name: str) -> str:
    """`name` as text that matplotlib does not take for a formula."""
    return name.replace("$", r"\$")
