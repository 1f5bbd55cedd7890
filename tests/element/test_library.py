"""Library files: the released format, and every way for them to be wrong."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import rbvem
from reference import cell_errors, valtr_polygons
from samples import SKEW, apart

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format-1"
PENTAGONS = valtr_polygons(5, 8, seed=0)


@pytest.fixture
def library(tmp_path):
    return Path(shutil.copytree(FIXTURES / "joint", tmp_path / "library"))


@pytest.mark.parametrize("layout", ["joint", "paper"])
def test_format_1_still_opens_whole(layout):
    """The fixtures are never rebuilt: they stand for the libraries that users have."""
    with np.load(FIXTURES / "expected.npz") as expected:
        mesh = rbvem.Mesh(expected["polygon"], [range(5)])
        space = rbvem.Space(mesh, library=FIXTURES / layout)
        assert np.allclose(
            space.stiffness(SKEW).toarray(), expected[f"{layout}_stiffness"], 0, 1e-11
        )
        assert np.allclose(space.mass().toarray(), expected[f"{layout}_mass"], 0, 1e-11)
        probes = space.probes(expected["points"]).toarray()
        assert np.allclose(probes, expected[f"{layout}_probes"], 0, 1e-11)
    errors = cell_errors(rbvem.element_stiffness(PENTAGONS, library=FIXTURES / layout), PENTAGONS)
    bounds = rbvem.Space(apart(PENTAGONS)[0], library=FIXTURES / layout).error_bounds()
    assert (errors <= bounds).all()
    assert np.median(bounds) < 1


def test_missing_vertex_counts_fall_back_to_the_shipped_library(library):
    hexagons = valtr_polygons(6, 3, seed=0)
    own, shipped = (rbvem.element_stiffness(hexagons, library=name) for name in (library, "joint"))
    assert np.array_equal(own, shipped)
    own, shipped = (rbvem.element_stiffness(PENTAGONS, library=name) for name in (library, "joint"))
    assert not np.allclose(own, shipped)


def flip(data):
    return data[:500] + bytes([data[500] ^ 1]) + data[501:]


def newer(data):
    return json.dumps(json.loads(data) | {"format_version": 2}).encode()


@pytest.mark.parametrize(
    ("pattern", "change", "message"),
    [
        ("*.npz", None, "is missing"),
        ("*.npz", lambda data: data[:-10], "is cut short"),
        ("*.npz", flip, "was altered"),
        ("*.json", None, "is missing"),
        ("*.json", lambda data: data[:100], "is cut short"),
        ("*.json", lambda data: data.replace(b'"joint"', b'"paper"'), "was altered"),
        ("*.json", lambda data: b"[]", "is not an rbvem manifest"),
        ("*.json", newer, "has format version 2, newer than"),
    ],
)
def test_damage_is_named(library, pattern, change, message):
    rbvem.element_stiffness(PENTAGONS, library=library)  # a cached copy must not hide it
    (path,) = library.glob(pattern)
    if change:
        data = change(path.read_bytes())
        path.unlink()
        path.write_bytes(data)
    else:
        path.unlink()
    with pytest.raises(rbvem.LibraryError, match=f"{path.name} {message}"):
        rbvem.element_stiffness(PENTAGONS, library=library)


def test_manifest_with_windows_line_ends(library):
    path = library / "manifest.json"
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n"))
    expected = rbvem.element_stiffness(PENTAGONS, library=FIXTURES / "joint")
    assert np.array_equal(rbvem.element_stiffness(PENTAGONS, library=library), expected)
