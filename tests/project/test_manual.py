"""The code of the README and the manual prints what the page says, and links lead somewhere."""

import re
import shlex
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.io import savemat

import rbvem
from commandline import LINEAR, MESH, POINTS
from rbvem.cli import main

ROOT = Path(__file__).parents[2]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
matplotlib.use("Agg")


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[name].read_text(), re.DOTALL)


@pytest.mark.parametrize("page", [name for name in PAGES if blocks(name, "python")])
def test_python_blocks(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)
        for expression, shown in re.findall(r"^print\((.*)\)  # (.*)$", block, re.M):
            value = eval(expression, names)
            if re.fullmatch(r"-?\d+\.\d+", shown) and not isinstance(value, str):
                value = f"{value:.{len(shown.partition('.')[2])}f}"
            assert str(value) == shown, expression
    plt.close("all")
    assert names["rbvem"] is rbvem


@pytest.mark.parametrize(
    "page", [name for name in PAGES if blocks(name, "sh") and name != "cli.md"]
)
def test_commands(page, tmp_path, monkeypatch):
    """Those of cli.md are run with the help's, in tests/cli."""
    monkeypatch.chdir(tmp_path)
    cells = np.empty(len(MESH.cells), object)
    cells[:] = [cell + 1 for cell in MESH.cells]
    savemat("run.mat", {"node": MESH.points, "elem": cells, "uh": LINEAR})
    np.savetxt("points.csv", POINTS, delimiter=",")
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *words = shlex.split(line, comments=True)
        if program == "rbvem":
            assert main(words) == 0, line
        else:  # the set-up scripts, which install packages and run these very tests
            assert (ROOT / program).is_file(), line


@pytest.mark.parametrize("page", PAGES)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page].read_text()):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", path.read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", t).replace(" ", "-") for t in titles], anchor
