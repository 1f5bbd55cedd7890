"""The binding to matplotlib, and what all pictures share."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError
from rbvem_shared.extras import require
from rbvem_shared.files import replacing

EDGE_COLOUR = "0.15"
# Values that differ by less than this share of their size are drawn as one. Rounding leaves up to
# 1e-10 in a gradient or a stress, and a pressure of 1e5 Pa still shows changes of 1 mPa.
_ROUNDING = 1e-9


def matplotlib(module: str) -> Any:
    """A module of matplotlib, imported on first use."""
    package = "mpl_toolkits" if module.startswith("mplot3d") else "matplotlib"
    return require(f"{package}.{module}", "plot", "plotting")


def axes(ax: Any, surface: bool = False, layout: str | None = None) -> Any:
    """`ax` if it suits the picture, or for None the axes of a figure of their own."""
    if ax is None:
        figure = matplotlib("pyplot").figure(layout=layout)
        ax = figure.add_subplot(projection="3d" if surface else None)
    elif surface != (ax.name == "3d"):
        raise RbvemError(
            f"this picture needs axes made with{'' if surface else 'out'} projection='3d'"
        )
    from .ticks import space_ticks

    space_ticks(ax)
    return ax


def colour_range(values: Array, magnitude: float = 0.0) -> tuple[float, float]:
    """The values at the ends of the colour scale. A constant is not scaled up to its noise.

    `magnitude` is the size of what the values were computed from, if that may be larger than they
    are: a stress component that is zero has the rounding errors of the other components.
    """
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
    size = max(-low, high, magnitude)
    if high - low > _ROUNDING * size:
        return low, high
    margin = 0.1 * (size or 1)
    is_length = low >= 0 and high > 0  # such as a speed, whose scale must not run below 0
    return max(low - margin, 0) if is_length else low - margin, high + margin


def set_scale(
    collection: Any, values: Array | None, style: dict[str, Any], magnitude: float = 0.0
) -> None:
    """Colour a collection by `values`. Its cmap, norm, vmin and vmax are taken out of `style`."""
    norm = style.pop("norm", None)
    collection.set(array=values, cmap=style.pop("cmap", None), norm=norm)
    automatic = values is not None and norm is None
    low, high = colour_range(np.asarray(values), magnitude) if automatic else (None, None)
    collection.set_clim(style.pop("vmin", low), style.pop("vmax", high))


def add_colorbar(ax: Any, artist: Any, **options: Any) -> None:
    """Put one beside the axes, clear of the labels that three dimensions have on their right."""
    if ax.name == "3d":
        options |= {"shrink": 0.6, "pad": max(0.12, ax.zaxis.labelpad / 90)}
    ax.figure.colorbar(artist, ax=ax, **options)


def save_figure(figure: Any, path: Path, **options: Any) -> None:
    """Write a picture whole or not at all. `options` go to matplotlib's `savefig`."""
    content = io.BytesIO()  # given a file, Pillow misses a disk that fills up during a JPEG
    figure.savefig(content, format=path.suffix[1:].lower(), **options)
    with replacing(path) as temporary:
        temporary.write_bytes(content.getbuffer())


def line_width(cells: float) -> float:
    """A width, in points, at which the edges of so many cells do not hide them."""
    return float(np.clip(12 / np.sqrt(cells), 0.03, 0.6))


def literal(name: str) -> str:
    """`name` as text that matplotlib does not take for a formula."""
    return name.replace("$", r"\$")
