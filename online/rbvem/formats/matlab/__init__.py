"""MATLAB's .mat files, in the layouts of the virtual and finite element codes that use them."""

from .files import variables, write
from .layouts import read

__all__ = ["read", "variables", "write"]
