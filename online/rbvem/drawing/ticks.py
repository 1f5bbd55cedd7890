"""Ticks whose labels do not overlap. Import this only once matplotlib is known to be there."""

from typing import Any

import numpy as np
from matplotlib.ticker import AutoLocator, ScalarFormatter

_DIGIT_WIDTH = 0.64  # in font sizes, in matplotlib's default font
_GAP = 0.6  # the least space between two labels, in font sizes
# An axis of a surface takes about this share of its picture's width, in the default view.
_SHARE_IN_3D = 0.45
# Coordinates are written out between these powers of ten. Map coordinates have up to 8 digits.
_PLAIN_POWERS = (-5, 8)


def space_ticks(ax: Any) -> None:
    """Give the x and y axes ticks with room for their labels, unless the user has set others."""
    for axis in (ax.xaxis, ax.yaxis):
        formatter = axis.get_major_formatter()
        if type(axis.get_major_locator()) is AutoLocator and type(formatter) is ScalarFormatter:
            axis.set_major_locator(RoomyLocator())
            formatter.set_powerlimits(_PLAIN_POWERS)


class RoomyLocator(AutoLocator):
    """matplotlib's ticks, or fewer if need be: it assumes labels of four or five digits."""

    def __call__(self) -> Any:
        low, high = sorted(self.axis.get_view_interval())  # type: ignore[union-attr]
        ticks, fewer = np.asarray(super().__call__()), AutoLocator()
        for bins in range(len(ticks) - 2, 0, -1):
            if self._fit(ticks, low, high):
                return ticks
            fewer.set_params(nbins=bins)
            ticks = np.asarray(fewer.tick_values(low, high))
        if self._fit(ticks, low, high):
            return ticks
        # The axis is too short for two labels. The formatter needs the step, so keep one beyond.
        first = ticks[ticks >= low][0]
        return np.array([first, first + (ticks[1] - ticks[0]) * len(ticks)])

    def _fit(self, ticks: Any, low: float, high: float) -> bool:
        """Whether the labels of evenly spaced `ticks` stay apart on an axis from low to high."""
        axis: Any = self.axis
        ax, surface = axis.axes, axis.axes.name == "3d"
        if np.count_nonzero((ticks >= low) & (ticks <= high)) < 2:
            return True
        if surface or axis is ax.xaxis:
            pixels = ax.bbox.width * (_SHARE_IN_3D if surface else 1)
            label = _DIGIT_WIDTH * max(map(len, axis.get_major_formatter().format_ticks(ticks)))
        else:
            pixels, label = ax.bbox.height, 1 - _GAP / 2
        font = axis.majorTicks[0].label1.get_size() * ax.figure.dpi / 72
        return pixels * (ticks[1] - ticks[0]) / (high - low) >= (label + _GAP) * font
