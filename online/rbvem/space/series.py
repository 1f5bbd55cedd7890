"""A function at several times."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, overload

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError
from rbvem_shared.files import PathLike, all_or_none

from ..base.progress import stage
from ..base.times import at_time
from ..formats import write_pvd
from .function import Function
from .output import FunctionWriter, checked_fields


class Series(Sequence[Function]):
    """A `Function` for each of the `times`. It is made by `evolve`, and a slice is a series too.

    >>> mesh = rbvem.voronoi_mesh(9, seed=0)
    >>> series = rbvem.evolve(mesh, [0, 1, 2], initial=0, source=3, neumann=0)
    >>> print(series[1:].times, f"{series[-1].integral():.6f}")
    [1. 2.] 6.000000
    """

    def __init__(self, times: Array, functions: Sequence[Function]) -> None:
        self.times, self._functions = times, functions

    def __len__(self) -> int:
        return len(self._functions)

    @overload
    def __getitem__(self, index: int) -> Function: ...

    @overload
    def __getitem__(self, index: slice) -> "Series": ...

    def __getitem__(self, index: int | slice) -> "Function | Series":
        if isinstance(index, slice):
            return Series(self.times[index], self._functions[index])
        return self._functions[index]

    @all_or_none
    def write(
        self,
        path: PathLike,
        *,
        name: str = "u",
        fields: Mapping[str, Any] | None = None,
        refine: int | None = None,
        polygons: bool = False,
    ) -> None:
        """Write a `.pvd` file for ParaView, and beside it a `.vtu` file for each time.

        path: the file. For u.pvd the others are u_0000.vtu and so on. All are written, or none.
        name, fields, refine, polygons: as in `Function.write`. A field may also be a function of
            the coordinates and t, or a list or series with a `Function` for each time.

        >>> rbvem.evolve(rbvem.voronoi_mesh(9, seed=0), [0, 1], initial=1).write("heat.pvd")
        """
        path, fields = Path(path), checked_fields(name, fields)
        if path.suffix.lower() != ".pvd":
            raise RbvemError(f"cannot write {path}: a series is written as a .pvd file")
        if not self._functions:
            raise RbvemError(f"cannot write {path}: the series is empty")
        lists = {key: datum for key, datum in fields.items() if _lists_functions(datum)}
        for key, datum in lists.items():
            if len(datum) != len(self):
                raise RbvemError(
                    f"fields[{key!r}] has {len(datum)} functions for {len(self)} times"
                )
        writer = FunctionWriter(self[0]._dofs.basis, False, refine, polygons)
        names = [f"{path.stem}_{k:04}.vtu" for k in range(len(self))]
        with stage(f"writing {path}") as show:
            for k, (time, u) in enumerate(zip(self.times.tolist(), self, strict=True)):
                show(f"writing {path}, time {k + 1} of {len(self)}")
                now = {key: at_time(datum, time, u.mesh.dimension) for key, datum in fields.items()}
                now |= {key: datum[k] for key, datum in lists.items()}
                writer.write(path.with_name(names[k]), u._unknowns, name, now)
        write_pvd(path, self.times, names)

    def __repr__(self) -> str:
        span = f" from {self.times[0]:g} to {self.times[-1]:g}" if len(self) else ""
        return f"<Series of {len(self):,} time{'s' * (len(self) != 1)}{span}>"


def _lists_functions(datum: Any) -> bool:
    return isinstance(datum, Sequence) and len(datum) > 0 and all(map(callable, datum))
