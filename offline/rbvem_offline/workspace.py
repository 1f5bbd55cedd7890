"""The output directory while a build runs: its lock, its saved snapshots, and the final switch."""

import fcntl
import json
import os
import re
import shutil
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError
from rbvem_shared.files import all_or_none, replacing
from rbvem_shared.library import MANIFEST, write_manifest

Key = tuple[int, str, int]  # vertex count, "train" or "test", and the polygon's number
_ENTRY = r"n\d\d-[0-9a-f]{8}\.npz"  # a library's file for one vertex count
_LEFT_BY_A_KILL = r"\.(manifest|n\d\d-[0-9a-f]{8})\.[0-9a-f]{8}\.(part|old)\.(json|npz)"


class Workspace:
    """Unfinished work, kept in a folder of `output`. Only one rank claims and publishes it."""

    def __init__(self, output: Path) -> None:
        self.output = output
        self.folder = output / "rbvem-unfinished"
        self._lock: IO[str] | None = None

    def claim(self, settings: dict[str, Any], overwrite: bool) -> None:
        """Take the directory for a build with these settings, or say why not."""
        self._refuse_library(overwrite)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            self._lock = (self.folder / "lock").open("w")
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError as error:
            raise RbvemError(f"another build is running in {self.output}") from error
        except OSError as error:
            raise RbvemError(f"cannot write to {self.output}: {error.strerror}") from error
        self._refuse_library(overwrite)  # the lock's last holder may just have finished
        path = self.folder / "settings.json"
        if not path.exists():
            with replacing(path) as temporary:
                temporary.write_text(json.dumps(settings))
        saved = json.loads(path.read_text())
        if changes := [f"{k}={saved.get(k)}" for k in settings if saved.get(k) != settings[k]]:
            raise RbvemError(
                f"{self.output} holds unfinished work made with other settings "
                f"({', '.join(changes)}): repeat those to resume it, or delete {self.folder}"
            )
        for leftover in self.folder.glob(".*.part*"):
            leftover.unlink(missing_ok=True)

    def release(self) -> None:
        """Drop the lock. The system drops it too if the process dies."""
        if self._lock:
            self._lock.close()

    def missing(self, keys: list[Key]) -> list[Key]:
        """Those of `keys` that have no saved snapshot."""
        names = set(os.listdir(self.folder))
        return [key for key in keys if self._path(key).name not in names]

    def save(self, key: Key, snapshot: dict[str, Any]) -> None:
        """Save a snapshot, whole or not at all."""
        with replacing(self._path(key)) as temporary:
            np.savez(temporary, **snapshot)

    def load(self, key: Key) -> dict[str, Array]:
        """A saved snapshot."""
        path = self._path(key)
        try:
            with open(path, "rb") as file:
                return dict(np.load(file))
        except (ValueError, EOFError, zipfile.BadZipFile) as error:
            raise RbvemError(f"{path} is damaged ({error}): delete it and run again") from error

    def publish(self, manifest: dict[str, Any]) -> None:
        """Make the finished files the library, and remove what that leaves unused."""
        names = {record["file"] for record in manifest["entries"].values()}
        self._switch(names, manifest)
        for path in self.output.iterdir():
            unused = re.fullmatch(_ENTRY, path.name) and path.name not in names
            if unused or re.fullmatch(_LEFT_BY_A_KILL, path.name):
                with suppress(OSError):  # the library is complete all the same
                    path.unlink()
        shutil.rmtree(self.folder, ignore_errors=True)

    @all_or_none
    def _switch(self, names: set[str], manifest: dict[str, Any]) -> None:
        """The manifest goes last, so even after a kill it names files that are all there."""
        for name in sorted(names):
            with replacing(self.output / name) as temporary:
                temporary.write_bytes((self.folder / name).read_bytes())
        write_manifest(self.output, manifest)

    def _refuse_library(self, overwrite: bool) -> None:
        if (self.output / MANIFEST).exists() and not overwrite:
            raise RbvemError(f"{self.output} holds a library already: --overwrite replaces it")

    def _path(self, key: Key) -> Path:
        return self.folder / "{}-{}-{}.npz".format(*key)
