"""The orientations of Neper's grains, as rotations from the crystal's axes to the mesh's."""

import re

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..contents import Contents
from ..tools.text import Rows, as_label, quoted

_WIDTHS = {"rodrigues": 3, "euler-bunge": 3, "euler-kocks": 3, "euler-roe": 3}
_WIDTHS |= {"rotmat": 9, "axis-angle": 4, "quaternion": 4}
_OLD_NAMES = {"e": "euler-bunge", "ek": "euler-kocks", "er": "euler-roe", "R": "rodrigues"}
_OLD_NAMES |= {"g": "rotmat", "rtheta": "axis-angle", "q": "quaternion"}


def add_orientations(contents: Contents, text: bytes, line: int, version: str) -> None:
    """Add the `text` of the field *ori, as it is and as the cell field "rotation" (cells, 3, 3).

    By default, Neper describes the rotation that takes the mesh's axes to the crystal's, as Bunge
    does. Files before the format 3.5 call that active, and later ones passive.
    """
    word = b"".join(text.split(maxsplit=1)[:1])
    name, _, convention = as_label(word).partition(":")
    if (name := _OLD_NAMES.get(name, name)) not in _WIDTHS:
        contents.leave_out("orientations in", [name], "that descriptor is not known")
        return
    if convention not in ("", "active", "passive"):
        raise RbvemError(f"line {line}: {quoted(convention)} is neither active nor passive")
    values, count = Rows.parse(text.replace(word, b"", 1), line).values, len(contents.cells.sizes)
    if len(values) != count * _WIDTHS[name]:
        raise RbvemError(f"line {line}: *ori has {len(values)} numbers for {count} cells")
    contents.cell_data[name] = values = values.reshape(count, _WIDTHS[name])
    is_inverse = convention == ("passive" if re.match(r"[12]\.|3\.[0-4]$", version) else "active")
    matrices = _matrices(name, values)
    if not np.isfinite(matrices).all():
        raise RbvemError(f"line {line}: one of the orientations is no rotation")
    contents.cell_data["rotation"] = matrices.swapaxes(1, 2) if is_inverse else matrices


def _matrices(name: str, values: Array) -> Array:
    """The rotations (cells, 3, 3) that the rows of `values` describe, with angles in degrees."""
    if name == "rotmat":  # Bunge's g, whose rows are the crystal's axes
        return values.reshape(-1, 3, 3).swapaxes(1, 2)
    if name == "rodrigues":  # the axis, times the tangent of half the angle
        return _about(values, 2 * np.arctan(np.linalg.norm(values, axis=1)))
    if name == "axis-angle":
        return _about(values[:, :3], np.radians(values[:, 3]))
    if name == "quaternion":  # with the real part first
        sines = np.linalg.norm(values[:, 1:], axis=1)
        return _about(values[:, 1:], 2 * np.arctan2(sines, values[:, 0]))
    (x, y, z), (first, second, third) = np.eye(3)[:, None], np.radians(values).T
    third = np.pi - third if name == "euler-kocks" else third
    return _about(z, first) @ _about(x if name == "euler-bunge" else y, second) @ _about(z, third)


def _about(axes: Array, angles: Array) -> Array:
    """Rodrigues' formula, for `axes` (k or 1, 3) of any length, and `angles` (k,)."""
    lengths = np.linalg.norm(axes, axis=1, keepdims=True)
    skew = np.cross(np.eye(3), (axes / np.where(lengths, lengths, 1))[:, None])
    angles = angles[:, None, None]
    return np.eye(3) + np.sin(angles) * skew + (1 - np.cos(angles)) * (skew @ skew)
