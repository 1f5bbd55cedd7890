"""The code of the README and the manual does what the page says, and links lead somewhere."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.io import savemat

import engine
import rbvem
import rbvem_offline.cli
from commandline import LINEAR, MESH, POINTS
from rbvem.cli import main

ROOT = Path(__file__).parents[2]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
# A block's language and text, and its file if the sentence before ends in "as `name`:".
BLOCK = re.compile(r"(?:as `(\S+)`:\n\n)?```(\w*)\n(.*?)```", re.DOTALL)
# The commands that these tests cannot run, and why. Every other one is run.
NOT_RUN = {
    r"docker ": "needs Docker",
    r"micromamba ": "needs conda-forge",
    r"sudo apt-get install |\S*pip install |\S*python3 -m venv ": "installs packages",
    r"scripts/(demo|test)\b": "installs packages, and runs the demo or these very tests",
    r"python examples/\w+\.py --full": "takes minutes: test_examples.py runs the quick size",
}
# These come after a page's own options, and so override them.
TINY_BUILD = "--vertices 6 --polygons 4 --test-polygons 2 --modes 2 --mesh-size 0.2"
HAS_ENGINE = not engine.needs_engine.args[0]
matplotlib.use("Agg")


def blocks(page):
    return BLOCK.findall(PAGES[page].read_text())


def shown_values(code):
    """The expression and the stated value of each line `print(expression)  # value`."""
    return re.findall(r"^print\((.*)\)  # (.*)$", code, re.M)


def as_shown(value, shown):
    """The value as text, with as many decimals as the page shows."""
    if re.fullmatch(r"-?\d+\.\d+", shown) and not isinstance(value, str):
        return f"{value:.{len(shown.partition('.')[2])}f}"
    return str(value)


def run_python(code, names):
    exec(code, names)
    for expression, shown in shown_values(code):
        assert as_shown(eval(expression, names), shown) == shown, expression
    plt.close("all")


def run_on_ranks(ranks, program, words, variables):
    if program == "rbvem-offline" and HAS_ENGINE:
        engine.offline(ranks, *words, *TINY_BUILD.split())
    elif program == "rbvem-offline":  # The shipped library stands in, so that the page can go on.
        output = words[words.index("--output") + 1]
        shutil.copytree(Path(rbvem.__file__).parent / "libraries" / "joint", output)
    elif HAS_ENGINE:
        assert program == "python"
        command = ["mpirun", "-n", ranks, sys.executable, *words]
        environment = engine.ENVIRONMENT | variables
        output = subprocess.check_output(command, env=environment, text=True, timeout=300)
        ((_, shown),) = shown_values(Path(words[0]).read_text())
        values = re.findall(r"(?m)^-?\d+\.\d+", output)
        assert values and {as_shown(float(value), shown) for value in values} == {shown}


def run_command(line):
    if any(re.match(pattern, line) for pattern in NOT_RUN):
        for path in re.findall(r"\b(?:scripts|examples|docker)/[\w.]+", line):
            assert (ROOT / path).is_file(), line
        return
    words, variables = shlex.split(line, comments=True), {}
    while "=" in words[0]:
        variables.update([words.pop(0).split("=", 1)])
    match words:
        case ["rbvem", *arguments]:
            assert main(arguments) == 0, line
        case ["rbvem-offline", *arguments]:
            assert rbvem_offline.cli.main(arguments) == 0, line
        case ["mpirun", "-n", ranks, program, *arguments]:
            run_on_ranks(ranks, program, arguments, variables)
        case _:
            pytest.fail(f"no rule runs or excuses the command {line}")


def save_a_matlab_run():
    """What the one block of MATLAB saves, and the points that the commands after it take."""
    cells = np.empty(len(MESH.cells), object)
    cells[:] = [cell + 1 for cell in MESH.cells]
    savemat("run.mat", {"node": MESH.points, "elem": cells, "uh": LINEAR})
    np.savetxt("points.csv", POINTS, delimiter=",")


@pytest.mark.parametrize("page", [name for name in PAGES if blocks(name) and name != "cli.md"])
def test_a_page_runs_from_top_to_bottom(page, tmp_path, monkeypatch):
    """The commands of cli.md are run with those of the help, in tests/cli/test_commands.py."""
    monkeypatch.chdir(tmp_path)
    names = {}
    for file, language, code in blocks(page):
        if file:
            Path(file).write_text(code)
        elif language == "python":
            run_python(code, names)
        elif language == "matlab":
            save_a_matlab_run()
        else:
            assert language == "sh", f"nothing runs a block of {language!r}"
            for line in code.replace("\\\n", " ").splitlines():
                run_command(line)


@pytest.mark.parametrize("page", PAGES)
def test_no_command_hides_from_the_tests(page):
    """Indented blocks are for formulas."""
    prose = BLOCK.sub("", PAGES[page].read_text())
    assert not re.findall(r"(?m)^    .*\b(?:rbvem|python|mpirun|pip|docker)\b.*", prose)


def anchors(path):
    titles = re.findall(r"(?m)^#+ (.*)", BLOCK.sub("", path.read_text()).lower())
    return [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]


def links(page):
    prose = BLOCK.sub("", PAGES[page].read_text())
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        yield (PAGES[page].parent / target).resolve() if target else PAGES[page], anchor


@pytest.mark.parametrize("page", PAGES)
def test_links(page):
    for path, anchor in links(page):
        assert path.exists(), path
        assert not anchor or anchors(path).count(anchor) == 1, (path.name, anchor)


def test_the_readme_lists_every_page_and_every_picture_is_shown():
    assert {path.name for path, _ in links("README.md")} >= set(PAGES) - {"README.md"}
    linked = {path for page in PAGES for path, _ in links(page)}
    assert {path.resolve() for path in (ROOT / "docs" / "pictures").iterdir()} <= linked


def test_the_pages_that_the_source_names_exist():
    folders = ("online", "offline", "shared", "examples", "benchmarks")
    sources = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    text = "".join(path.read_text() for path in [ROOT / "pyproject.toml", *sources])
    named = set(re.findall(r"docs/([\w-]+\.md)", text))
    assert named and named <= set(PAGES)


def test_the_scripts_that_the_manual_names_exist():
    text = "".join(path.read_text() for path in PAGES.values())
    named = {f"benchmarks/{name}.py" for name in re.findall(r"benchmarks/run ([a-z_]+)", text)}
    named |= set(re.findall(r"\b(?:benchmarks|examples)/[a-z_]+\.py", text))
    assert [name for name in named if not (ROOT / name).is_file()] == []
