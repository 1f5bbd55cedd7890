"""Optional dependencies, imported on first use."""

import importlib
from typing import Any

from .errors import MissingExtraError


def require(module: str, extra: str, purpose: str) -> Any:
    """Import `module`, or say which extra provides it for `purpose`."""
    advice = f"""install the '{extra}' extra, with pip install ".[{extra}]" in the rbvem folder"""
    return import_for(purpose, module, advice)


def import_for(purpose: str, module: str, advice: str) -> Any:
    """Import `module`. If its package is absent, the error ends in `advice` on how to get it.

    A package that is there but fails, for want of another one or of a system library, or because
    it was built for another NumPy, is reported with its own error instead.
    """
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except (ImportError, OSError, RuntimeError, ValueError) as error:
        absent = (error.name or "") if isinstance(error, ModuleNotFoundError) else ""
        if absent.partition(".")[0] == package:
            raise MissingExtraError(f"{purpose} needs {package} ({error}): {advice}") from error
        raise MissingExtraError(
            f"{purpose} needs {package}, which is installed but fails to load: {error}"
        ) from error
