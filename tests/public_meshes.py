"""The public meshes of other codes, in ../shared/meshes and ../shared/solids by the checkout."""

import csv
from pathlib import Path

import pytest

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "meshes"
needs_meshes = pytest.mark.skipif(
    not FOLDER.is_dir(), reason="the public meshes (../shared/meshes) are absent"
)
SOLIDS = FOLDER.with_name("solids")
needs_solids = pytest.mark.skipif(
    not SOLIDS.is_dir(), reason="the public meshes of solids (../shared/solids) are absent"
)


def _index():
    if not FOLDER.is_dir():
        return [pytest.param(None, id="absent", marks=needs_meshes)]
    with open(FOLDER / "index.csv", newline="") as file:
        return [pytest.param(row, id=row["file"]) for row in csv.DictReader(file)]


# Gives a test the argument `row`: one line of index.csv. Its mesh is FOLDER / row["file"].
every_mesh = pytest.mark.parametrize("row", _index())
