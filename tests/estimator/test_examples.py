"""The example of an adaptive solve, at its quick size."""

import runpy
import sys
from pathlib import Path

import matplotlib

EXAMPLES = Path(__file__).parents[2] / "examples"


def run(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))


def test_adaptive(tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(EXAMPLES)
    monkeypatch.setattr(sys, "argv", ["example"])
    for order, (_, bounds, errors) in run("adaptive")["runs"].items():
        assert (errors <= bounds).all()
        assert bounds[-1] <= (1.5 if order == 1 else 2) * errors[-1]
    assert (tmp_path / "out" / "adaptive.png").exists()
