"""The failure that callers of a solver can explain better than it can."""

from rbvem_shared.errors import RbvemError


class SingularError(RbvemError):
    """A system of equations has no unique solution, or is too near to one that has none."""
