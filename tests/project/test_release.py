"""A program written against a release keeps working, and gets the same answers."""

import ast
import json
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest

FIXTURES = Path(__file__).parents[1] / "fixtures"


def found_and_expected(release, folder):
    command = [sys.executable, FIXTURES / release / "program.py"]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout), json.loads((FIXTURES / release / "expected.json").read_text())


def test_the_program_of_release_0_1(tmp_path):
    found, expected = found_and_expected("release-0.1", tmp_path)
    for growing in ("facts", "offline"):
        assert set(expected.pop(growing)) <= set(found.pop(growing))
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        numeric = not name.endswith("treatments")
        assert found[name] == (pytest.approx(values, 1e-7, 1e-9) if numeric else values), name


def test_the_program_of_release_0_2(tmp_path):
    agrees = {
        "same": lambda new, old: new == pytest.approx(old, 1e-7, 1e-9),
        # One percent is about the error of order 2 on the program's ten cells.
        "near": lambda new, old: new == pytest.approx(old, abs=0.01 * np.abs(old).max()),
        # A proof that is mended may cost a bound a little.
        "bounds": lambda new, old: np.all(np.array(new) <= 1.05 * np.array(old) + 1e-9),
        "words": lambda new, old: set(new) >= set(old),
    }
    found, expected = found_and_expected("release-0.2", tmp_path)
    assert found["same"].keys() == expected["same"].keys()
    changes = [
        f"{kind}, {name}:\n  was {old}\n  is  {found[kind][name]}"
        for kind, results in expected.items()
        for name, old in results.items()
        if not agrees[kind](found[kind][name], old)
    ]
    assert not changes, "\n".join(changes)


def test_the_program_of_release_0_2_uses_its_whole_manual():
    """Each keyword is given to its own function, and each flag to its own command."""
    used = defaultdict(set)
    for node in ast.walk(ast.parse((FIXTURES / "release-0.2" / "program.py").read_text())):
        if isinstance(node, ast.Attribute):
            used[ast.unparse(node)] |= set()
        elif isinstance(node, ast.Call):
            used[ast.unparse(node.func)] |= {keyword.arg for keyword in node.keywords}
        elif isinstance(node, ast.Constant) and str(node.value).startswith("rbvem"):
            line = node.value.split()
            used[" ".join(line[:2])] |= set(line)
    manual = json.loads((FIXTURES / "release-0.2" / "manual.json").read_text())
    wanted = manual["names"] | manual["commands"]
    assert not wanted.keys() - used.keys()
    assert not [(name, word) for name in wanted for word in wanted[name] if word not in used[name]]
