"""A guaranteed bound on the energy error of a function. docs/certificates.md has the proof."""

from .bound import Certificate, certify, rounded_up
from .problem import Problem
from .survey import require_certifiable

__all__ = ["Certificate", "Problem", "certify", "require_certifiable", "rounded_up"]
