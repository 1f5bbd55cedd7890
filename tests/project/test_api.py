"""Public objects show what the manual lists, and their docstrings are complete and true."""

import ast
import doctest
import inspect
import re
from collections import Counter
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest

import rbvem

ROOT = Path(__file__).parents[2]
MANUAL = "".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
# The names that stand, in code font, in the first column of a table.
LISTED = {
    name
    for cell in re.findall(r"(?m)^\|([^|]*)\|", MANUAL)
    for code in re.findall(r"`([^`]*)`", cell)
    for name in re.findall(r"\w+", code)
}
MODULES = [rbvem, rbvem.elasticity, rbvem.flow, rbvem.forms, rbvem.goals]
matplotlib.use("Agg")


def public(thing):
    return [name for name in dir(thing) if not name.startswith("_")]


def documented():
    """Each public function, class and method by name, with the class that it belongs to."""
    for module in MODULES:
        for name in module.__all__:
            thing = getattr(module, name)
            if inspect.ismodule(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
                continue
            yield f"{module.__name__}.{name}", (thing, None)
            for member in public(thing) if inspect.isclass(thing) else []:
                if member in vars(thing) and callable(method := getattr(thing, member)):
                    yield f"{module.__name__}.{name}.{member}", (method, thing)


DOCUMENTED = dict(documented())


def test_dir_shows_only_what_the_manual_lists():
    mesh = rbvem.voronoi_mesh(4, seed=0)
    u = rbvem.solve(mesh, source=1, order=3)
    d = rbvem.elasticity.solve(mesh, moduli=np.eye(3), displacement=0)
    things = [*MODULES, mesh, u, u.space, u.space * u.space, u.certify(), u.errors(0), d]
    things += [rbvem.evolve(mesh, [0, 1], initial=0), rbvem.Outline.circle((0, 0), 1)]
    things += [rbvem.flow.solve(mesh, viscosity=1, velocity=0), rbvem.goals.integral()]
    unlisted = {repr(thing): set(public(thing)) - LISTED for thing in things}
    assert {thing: names for thing, names in unlisted.items() if names} == {}


@pytest.mark.parametrize("name", DOCUMENTED)
def test_docstrings_define_their_parameters_and_their_examples_run(name, tmp_path, monkeypatch):
    thing, owner = DOCUMENTED[name]
    text, made_by_users = (
        inspect.getdoc(thing),
        name in ("rbvem.Mesh", "rbvem.Space", "rbvem.Outline"),
    )
    if made_by_users or not inspect.isclass(thing):
        words = set(re.findall(r"\w+", text.partition(">>>")[0]))
        assert set(inspect.signature(thing).parameters) - {"self"} <= words
    if ">>>" not in text:  # The example of its class then shows a method.
        assert owner and f".{thing.__name__}(" in inspect.getdoc(owner).partition(">>>")[2]
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(text, {"rbvem": rbvem, "np": np}, name, None, 0)
    assert not doctest.DocTestRunner().run(example).failed
    plt.close("all")


def test_no_class_name_is_used_twice():
    names = Counter(
        node.name
        for path in (ROOT / "online").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []
