"""A program written against a release keeps working, and gets the same answers."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

RELEASE = Path(__file__).parents[1] / "fixtures" / "release-0.1"


def test_the_program_of_release_0_1(tmp_path):
    command = [sys.executable, RELEASE / "program.py"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    found, expected = json.loads(run.stdout), json.loads((RELEASE / "expected.json").read_text())
    for growing in ("facts", "offline"):
        assert set(expected.pop(growing)) <= set(found.pop(growing))
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        numeric = not name.endswith("treatments")
        assert found[name] == (pytest.approx(values, 1e-7, 1e-9) if numeric else values), name
