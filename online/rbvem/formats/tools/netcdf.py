"""What the formats in netCDF files share: the library netCDF4, in a process of its own."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from rbvem_shared.errors import RbvemError
from rbvem_shared.extras import require

from ..contents import Contents
from . import child


def isolated(read: Callable[[Path], Contents], path: Path) -> Contents:
    """read(path) in a child process, where it may call `opened`."""
    require("netCDF4", "netcdf", f"reading {path}")
    # An absolute path is never taken for an address on the network.
    return child.isolated(read, path.absolute(), "netCDF4")


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """The dataset in a file, which must be whole."""
    import netCDF4

    with netCDF4.Dataset(path) as file:
        if file.data_model.startswith("NETCDF3") and _is_cut_short(netCDF4, path):
            raise RbvemError("its variables do not fit in the file: it is cut short or damaged")
        yield file


def attribute(variable: Any, name: str, default: Any = "") -> Any:
    return variable.getncattr(name) if name in variable.ncattrs() else default


def _is_cut_short(netcdf: Any, path: Path) -> bool:
    """The library reads zeros past the end of a classic file: see if other bytes there matter."""
    size, ends = path.stat().st_size, []
    for padding in (b"\0", b"\1"):
        with netcdf.Dataset("padded", memory=path.read_bytes() + padding * (size + 2**16)) as file:
            file.set_auto_maskandscale(False)
            file.set_auto_chartostring(False)
            variables = [variable for variable in file.variables.values() if variable.size]
            if sum(v.dtype.itemsize * int(v.size) for v in variables) > size:
                return True
            ends.append([np.asarray(v[(-1,) * v.ndim]).tobytes() for v in variables])
    return ends[0] != ends[1]
