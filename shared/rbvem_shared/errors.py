"""Every exception and warning of the project."""


class RbvemError(ValueError):
    """Bad input, or a computation that could not give a trustworthy answer."""

    __module__ = "rbvem"


class MeshError(RbvemError):
    """A mesh, or a mesh file, that cannot be used."""

    __module__ = "rbvem"


class LibraryError(RbvemError):
    """A basis library that is missing, damaged, too new or too small."""

    __module__ = "rbvem"


class RbvemWarning(UserWarning):
    """A result was returned, but it may not be the one that was meant."""

    __module__ = "rbvem"


class MissingExtraError(RbvemError, ImportError):
    """An optional dependency is needed and is not installed."""
