"""What the demo prints is true."""

import contextlib
import io
import re
import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy import cos, pi, sin

import rbvem
from rbvem.element.reduced.library import Library

EXAMPLES = Path(__file__).parents[2] / "examples"
matplotlib.use("Agg")


def run(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The demo's variables, the text of its three parts, and the libraries that each one used."""
    folder, printed = tmp_path_factory.mktemp("demo"), io.StringIO()
    used = [set(), set(), set()]
    file_for = Library.file_for

    def watched(*arguments):
        file = file_for(*arguments)
        if file:
            used[printed.getvalue().count("--\n") - 1].add(file.directory)
        return file

    with pytest.MonkeyPatch.context() as patch, contextlib.redirect_stdout(printed):
        patch.chdir(folder)
        patch.syspath_prepend(EXAMPLES)
        patch.setattr(sys, "argv", ["demo"])
        patch.setattr(Library, "file_for", watched)
        variables = run("demo")
    plt.close("all")
    parts = [" ".join(part.split()) for part in re.split(r"-{9,}", printed.getvalue())[1:]]
    return SimpleNamespace(**variables, folder=folder, parts=parts, used=used)


def numbers(pattern, text):
    return [float(group.replace(",", "")) for group in re.search(pattern, text).groups()]


def gradient_error(u, a, b, height):
    """The relative error against sin(a x) sin(b y), by the mean over random points."""
    x, y = np.random.default_rng(0).random((2, 20_000)) * [[1], [height]]
    exact = np.stack([a * cos(a * x) * sin(b * y), b * sin(a * x) * cos(b * y)], axis=1)
    return np.linalg.norm(u.gradient(x, y) - exact) / np.linalg.norm(exact)


def test_each_part_uses_the_library_that_it_names(demo):
    shipped = Path(rbvem.__file__).parent / "libraries"
    assert demo.used == [{shipped / "joint"}, {shipped / "paper"}, set()]
    for part, words in zip(demo.parts, ['"joint"', '"paper"', "no library"], strict=True):
        assert words in part
    fitted, cells = numbers(r"to ([\d,]+) of this mesh's ([\d,]+)", demo.parts[0])
    assert 0.99 * cells <= fitted <= cells == len(demo.mesh.cells)


def test_the_errors_of_the_anisotropic_test(demo):
    printed = numbers(r"dofi\) (\S+) reduced basis (\S+) .* diffusion (0\.\d+)", demo.parts[0])
    sampled = [
        gradient_error(u.projection, 2 * pi, 80 * pi, 1 / 20) for u in demo.solutions.values()
    ]
    assert printed == pytest.approx(sampled, abs=0.01)
    published = [0.9269, 0.8586]  # on the whole square, with 131,072 cells
    assert numbers(r"has (\S+) and (\S+) for", demo.parts[0]) == list(np.round(published, 2))
    assert printed[:2] == pytest.approx(published, abs=0.025)


def test_the_heights_of_the_waves(demo):
    usual, reduced, adapted = (np.ptp(u(demo.x, demo.y)) / 2 for u in demo.solutions.values())
    assert usual < 0.1
    assert reduced == pytest.approx(2 * usual, rel=0.15)
    assert 2 / 3 < adapted < 1


def test_the_errors_of_the_broken_and_the_continuous_solution(demo):
    printed = numbers(r"projection (0\.\d+), reconstruction (0\.\d+)", demo.parts[1])
    u = 32 * pi**2 * demo.visualization["u"]
    sampled = [gradient_error(v, 4 * pi, 4 * pi, 1) for v in (u.projection, u)]
    assert printed == pytest.approx(sampled, abs=0.01)
    assert printed[1] < printed[0]


def test_the_proven_range_holds_the_seepage(demo):
    low, high = numbers(r"between (\S+) and (\S+) cubic", demo.parts[2])
    # From dolfinx, with quartic elements on graded triangles: 19,289 and 37,927 unknowns agree.
    assert low < 5.9339242 < high < low + 1e-5


def test_each_part_writes_its_picture(demo):
    for part in demo.parts:
        assert (demo.folder / re.search(r"wrote (\S+)", part)[1]).stat().st_size > 10_000
