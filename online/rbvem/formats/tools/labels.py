"""The numbers that files give to nodes, elements and materials."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from .limits import MOST_PARTS, is_whole, limited, whole
from .text import listed

# The names of fields that hold material numbers, without capitals and punctuation, best first.
_MATERIALS = (
    r"mat(erial)?s?(ids?|index|number)?",
    r"((physical)?region|subdomain|zone)s?(ids?)?",
    r"gmshphysical|meditref|cellentityids|celltags|attribute|(cell)?markers?|labels?|tags?",
)


class TagIndex:
    """The `tags` (n,) of a file's nodes or elements, which may be in any order and have gaps."""

    def __init__(self, tags: Array, noun: str) -> None:
        tags = whole(tags, f"{noun} numbers")
        self._order, self._noun = np.argsort(tags, kind="stable"), noun
        self._rising = rising = tags[self._order]
        if len(twice := rising[1:][rising[1:] == rising[:-1]]):
            raise RbvemError(f"{noun} {twice[0]} is defined twice")

    def find(self, wanted: Array) -> Array:
        """The index of each tag in `wanted`, of any shape, or -1."""
        rising, wanted = self._rising, whole(wanted, f"{self._noun} numbers")
        if not len(rising):
            return np.full(wanted.shape, -1)
        dense = rising[-1] - rising[0] == len(rising) - 1
        place = wanted - rising[0] if dense else np.searchsorted(rising, wanted)
        place = place.clip(0, len(rising) - 1)
        return np.where(rising[place] == wanted, self._order[place], -1)

    def __call__(self, wanted: Array) -> Array:
        """Like `find`, but every tag must be there."""
        found = self.find(wanted)
        if len(missing := wanted[found < 0]):
            raise RbvemError(f"{self._noun} {int(missing[0])} is used but not defined")
        return found


def runs(labels: Array) -> Iterator[tuple[int, Array]]:
    """Each distinct integer of `labels` (n,), ascending, and the indices at which it stands."""
    order = np.argsort(labels, kind="stable")
    rising = labels[order]
    starts = np.flatnonzero(np.append(True, rising[1:] != rising[:-1])[: len(labels)])
    limited(len(starts), "different labels", MOST_PARTS)
    return zip(rising[starts].tolist(), np.split(order, starts)[1:], strict=True)


def numbered(labels: Array, skip: int | None = None) -> dict[str, Array]:
    """The indices of each of `labels` (n,) but `skip`, under its number as a name."""
    return {str(label): these for label, these in runs(whole(labels, "labels")) if label != skip}


def are_labels(values: Array) -> bool:
    """Whether `values` is a vector of whole numbers, few enough to name parts."""
    return values.ndim == 1 and is_whole(values) and len(np.unique(values)) <= MOST_PARTS


def materials(fields: Mapping[str, Array]) -> Array | None:
    """The field that, by its name, holds material numbers, if there is one."""
    for pattern in _MATERIALS:
        for name, values in fields.items():
            if re.fullmatch(pattern, re.sub(r"[\W_]", "", name.lower())) and are_labels(values):
                return values.astype(np.int64)
    return None


def scattered(count: int, parts: Sequence[tuple[Array, Array]]) -> Array:
    """A field (count, ...) from pairs of indices (k,) and values (k, ...), with NaN elsewhere."""
    indices, values = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    field = np.zeros((count, *values.shape[1:]), values.dtype)
    if not np.bincount(indices, minlength=count).all():
        field = np.full(field.shape, np.nan)
    field[indices] = values
    return field


def last_step(names: list[str]) -> list[str]:
    """The note on fields that have several time steps, if there are any."""
    return [f"only the last time step of {listed(names)} is read"] if names else []
