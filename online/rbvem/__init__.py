"""Virtual elements on polygonal meshes, with reduced bases."""

from rbvem_shared.errors import LibraryError, MeshError, RbvemError, RbvemWarning

__all__ = ["LibraryError", "MeshError", "RbvemError", "RbvemWarning"]
