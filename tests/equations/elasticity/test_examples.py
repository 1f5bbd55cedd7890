"""The examples of elasticity."""

import runpy
import sys
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest

EXAMPLES = Path(__file__).parents[3] / "examples"
matplotlib.use("Agg")


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(EXAMPLES)
    monkeypatch.setattr(sys, "argv", ["example"])
    yield lambda name: runpy.run_path(str(EXAMPLES / f"{name}.py"))
    plt.close("all")


def test_cook(run):
    assert np.abs(run("cook")["errors"]).max() < 0.003


def test_kirsch(run):
    example = run("kirsch")
    assert example["peak"] == pytest.approx(3, rel=1e-3)
    d = example["d"]
    xx, xy, yy = example["exact"](*d.space.mesh.points.T)
    assert np.abs(d.vertex_stresses() - np.moveaxis([[xx, xy], [xy, yy]], 2, 0)).max() < 0.02 * 3


def test_grains(run):
    example = run("grains")
    assert 1.1 * example["reuss"] < example["young"] < example["voigt"] / 1.1

    # Turning a crystal keeps its bulk modulus and its two shear moduli.
    c11, c12, c44 = (example[name] for name in ("c11", "c12", "c44"))
    scales = np.sqrt([1, 1, 1, 2, 2, 2])
    found = np.linalg.eigvalsh(example["moduli"] * np.outer(scales, scales))
    assert np.abs(found - np.repeat([c11 - c12, 2 * c44, c11 + 2 * c12], [2, 3, 1])).max() < 1e-9

    # Kroener's self-consistent estimate of the shear modulus is the positive root of a cubic.
    bulk, soft = (c11 + 2 * c12) / 3, (c11 - c12) / 2
    cubic = [8, 9 * bulk + 4 * soft, -3 * c44 * (bulk + 4 * soft), -6 * bulk * soft * c44]
    shear = np.roots(cubic).real.max()
    assert example["young"] == pytest.approx(9 * bulk * shear / (3 * bulk + shear), rel=0.05)
