"""Struct arrays, with a struct for each point, edge or cell, field by field."""

from typing import Any, NamedTuple

import numpy as np

from rbvem_shared.arrays import Array

from ..tools.lists import Lists

FEW = 100  # structs. More are read a field at a time, if they hold only vectors.


class Columns(NamedTuple):
    """A long struct array: for each field, the vector that each struct has in it."""

    fields: dict[str, Lists]


def field_names(structs: Any) -> list[str]:
    """The fields of a struct array. Anything else has none."""
    if isinstance(structs, Columns):
        return list(structs.fields)
    return list(structs[0]) if isinstance(structs, list) and structs else []


def column(structs: Any, *names: str) -> Lists | None:
    """The vectors in the first of the fields `names`, in either case, that a struct array has."""
    structs = [structs] if isinstance(structs, dict) else structs
    known = {name.lower(): name for name in field_names(structs)}
    name = next((known[name.lower()] for name in names if name.lower() in known), None)
    if name is None:
        return None
    if isinstance(structs, Columns):
        return structs.fields[name]
    vectors = [struct.get(name) for struct in structs]
    if not all(isinstance(v, np.ndarray) and min(v.shape) <= 1 for v in vectors):
        return None
    sizes = np.array([vector.size for vector in vectors])
    return Lists.of_sizes(sizes, np.concatenate([v.ravel() for v in vectors]).astype(float))


def matrix(vectors: Lists | None) -> Array | None:
    """Vectors of one length as rows."""
    if vectors is None or len(np.unique(vectors.sizes)) != 1:
        return None
    return vectors.values.reshape(len(vectors.sizes), vectors.sizes[0])
