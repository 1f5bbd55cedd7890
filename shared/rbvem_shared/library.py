"""The files of a basis library. docs/offline.md has their specification."""

import hashlib
import io
import json
import zipfile
import zlib
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from .arrays import Array
from .errors import LibraryError
from .files import replacing

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
LAYOUTS = ("joint", "paper")


@dataclass(frozen=True)
class Entry:
    """What a library holds for one vertex count: R modes and, if joint, D dual modes."""

    radii: Array  # with `angles`, the reference `Sector`
    angles: Array
    counts: Array  # (M + 1,): how many modes `modes=m` takes
    modes: Array  # (sectors, R, nodes); the joint layout stores one sector
    bricks: Array  # (sectors, 4, packed 3 + R)
    singular_values: Array
    rotation: Array | None = None  # (R, R): sector i + 1's modes are rotation @ sector i's
    dual_counts: Array | None = None
    dual_bricks: Array | None = None  # (1, 3, packed 3 + D)
    dual_rotation: Array | None = None
    dual_means: Array | None = None  # (D,): the modes' means over edge 0


def pack(matrices: Array) -> Array:
    """The lower triangles of symmetric matrices, by rows, so a leading block is a prefix."""
    return matrices[(..., *np.tril_indices(matrices.shape[-1]))]


def unpack(packed: Array, size: int) -> Array:
    """The leading `size` x `size` blocks of packed symmetric matrices."""
    index = np.arange(size)
    high, low = np.maximum.outer(index, index), np.minimum.outer(index, index)
    return packed.take(high * (high + 1) // 2 + low, axis=-1)


def write_entry(directory: Path, vertices: int, entry: Entry) -> dict[str, Any]:
    """Write one vertex count's file, and return its record for the manifest.

    The name carries the checksum, so a new library never touches the files of the old one.
    """
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for field in fields(entry):
            if (array := getattr(entry, field.name)) is not None:
                member = io.BytesIO()
                np.save(member, np.ascontiguousarray(array), allow_pickle=False)
                info = zipfile.ZipInfo(f"{field.name}.npy")  # undated: equal data, equal bytes
                archive.writestr(info, member.getvalue(), zipfile.ZIP_DEFLATED)
    data = buffer.getvalue()
    checksum = hashlib.sha256(data).hexdigest()
    name = f"n{vertices:02d}-{checksum[:8]}.npz"
    with replacing(directory / name) as temporary:
        temporary.write_bytes(data)
    return {"file": name, "bytes": len(data), "sha256": checksum, "modes": len(entry.counts) - 1}


def read_entry(directory: Path, record: dict[str, Any]) -> Entry:
    """Read the file that a manifest's record names, after checking its size and checksum."""
    path = directory / record["file"]
    data = _read(path)
    if len(data) < record["bytes"]:
        raise LibraryError(f"{path} is cut short: {len(data)} of {record['bytes']} bytes")
    if hashlib.sha256(data).hexdigest() != record["sha256"]:
        raise LibraryError(f"{path} was altered: its checksum is not the one in {MANIFEST}")
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
            return Entry(**arrays)
    except (TypeError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise LibraryError(f"{path} is not a library file: {error}") from error


def write_manifest(directory: Path, content: dict[str, Any]) -> None:
    """Write the manifest, which is what makes the directory a library."""
    manifest = {"format_version": FORMAT_VERSION, **content}
    text = json.dumps({**manifest, "checksum": _checksum(manifest)}, indent=1)
    with replacing(directory / MANIFEST) as temporary:
        temporary.write_text(text + "\n", encoding="utf-8")


def read_manifest(directory: Path) -> dict[str, Any]:
    """Read and check a library's manifest."""
    path = directory / MANIFEST
    data = _read(path)
    try:
        manifest = json.loads(data)
    except ValueError as error:
        raise LibraryError(f"{path} is cut short or is not JSON: {error}") from error
    version = manifest.get("format_version") if isinstance(manifest, dict) else None
    if not isinstance(version, int):
        raise LibraryError(f"{path} is not an rbvem manifest: it has no format_version")
    if version > FORMAT_VERSION:
        raise LibraryError(
            f"{path} has format version {version}, newer than the {FORMAT_VERSION} that this "
            "rbvem reads: upgrade rbvem"
        )
    if manifest.pop("checksum", None) != _checksum(manifest):
        raise LibraryError(f"{path} was altered: its checksum does not match its content")
    return manifest


def _checksum(manifest: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(manifest, sort_keys=True).encode()).hexdigest()


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except (FileNotFoundError, NotADirectoryError) as error:
        raise LibraryError(f"{path} is missing: the library is not there, or not whole") from error
    except OSError as error:
        raise LibraryError(f"cannot read {path}: {error.strerror}") from error
