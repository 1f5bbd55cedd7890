"""Warnings that point at the user's own line."""

import inspect
import warnings
from types import FrameType

from rbvem_shared.errors import RbvemWarning


def warn(message: str) -> None:
    """Give an `RbvemWarning`, from the nearest caller outside this package."""
    frame: FrameType | None = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "rbvem":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RbvemWarning, stacklevel=level)
