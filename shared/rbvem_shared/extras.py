"""Optional dependencies, imported on first use."""

import importlib
from typing import Any

from .errors import MissingExtraError


def require(module: str, extra: str, purpose: str) -> Any:
    """Import `module`, or say which extra provides it for `purpose`."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs {module.partition('.')[0]} ({error}): install the '{extra}' extra, "
            f'with pip install ".[{extra}]" in the rbvem folder'
        ) from error
