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
