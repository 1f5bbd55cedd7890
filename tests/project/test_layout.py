"""What the packages may import, and what they export."""

import ast
import graphlib
import importlib.util
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@cache
def import_statements(path):
    nodes = ast.walk(ast.parse(path.read_text()))
    return [node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]


def imported(package):
    names = set()
    for path in (ROOT / package).rglob("*.py"):
        for node in import_statements(path):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                names.add(node.module)
    return {name.partition(".")[0] for name in names}


@pytest.mark.parametrize(
    ("package", "forbidden"),
    [("online", {"rbvem_offline", "dolfinx", "gmsh"}), ("shared", {"rbvem", "rbvem_offline"})],
)
def test_imports_flow_one_way(package, forbidden):
    assert "numpy" in imported(package)
    assert not imported(package) & forbidden


def source_imports():
    """For each module of the source, the (module, name) of every import, lazy ones included."""
    result = {}
    for folder in ("online", "offline", "shared"):
        for path in (ROOT / folder).rglob("*.py"):
            parts = path.relative_to(ROOT / folder).with_suffix("").parts
            found = result[".".join(parts).removesuffix(".__init__")] = []
            for node in import_statements(path):
                if isinstance(node, ast.Import):
                    found += [(alias.name, "") for alias in node.names]
                elif isinstance(node, ast.ImportFrom):
                    relative = "." * node.level + (node.module or "")
                    module = importlib.util.resolve_name(relative, ".".join(parts[:-1]))
                    found += [(module, alias.name) for alias in node.names]
    return result


def test_no_import_circle():
    imports = source_imports()
    graph = {
        module: {f"{m}.{name}" if f"{m}.{name}" in imports else m for m, name in found}
        for module, found in imports.items()
    }
    order = list(graphlib.TopologicalSorter(graph).static_order())  # raises on a circle
    assert order.index("rbvem.mesh.mesh") < order.index("rbvem.space.space")


def test_no_private_name_is_imported():
    found = [pair for pairs in source_imports().values() for pair in pairs]
    assert [pair for pair in found if pair[1].startswith("_")] == []


def test_numpy_and_scipy_are_enough():
    code = """
import sys
sys.modules.update(dict.fromkeys(["matplotlib", "meshio", "h5py", "pyamg", "petsc4py", "mpi4py"]))
import rbvem
mesh = rbvem.voronoi_mesh(20, seed=0)
u = rbvem.solve(mesh, source=1)
print(round(float(u([0.5, 0.5])), 2))
solves = [lambda s=s: rbvem.solve(mesh, source=1, solver=s) for s in ("amg", "petsc")]
for call in (u.plot, *solves):
    try:
        call()
    except rbvem.RbvemError as error:
        print(error)
"""
    result = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    value, plot, amg, petsc = result.stdout.splitlines()
    assert value == "0.07"  # the torsion function of the square is 0.0737 at its centre
    assert "'plot' extra" in plot
    assert "'amg' extra" in amg
    assert "python3-petsc4py" in petsc


def test_libraries_fit_in_the_wheel():
    files = list((ROOT / "online" / "rbvem" / "libraries").rglob("*.npz"))
    assert len(files) == 22
    assert sum(path.stat().st_size for path in files) < 19e6
