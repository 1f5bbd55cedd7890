"""Awkward cells: time and error on public meshes, a tolerance, and single cells with many vertices.

The public meshes are read from ../shared/meshes beside the checkout, if that is there.
"""

import csv
from functools import partial
from pathlib import Path

from timing import best, medians, peak_memory

# isort: split
import numpy as np

import rbvem
from foreign import plain_voronoi

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "meshes"
# The energy of the solution of -div grad u = 1, with u = 0 on the boundary.
SQUARE, L_SHAPE = 0.03514425374, 0.2140758
ENERGIES = {
    "sutton/voronoi.mat": SQUARE,
    "sutton/L-domain.mat": L_SHAPE,
    "quality/Ulike2.off": SQUARE,
    "quality/Star2.obj": SQUARE,
    "vemlab/Lshape_poisson2d_104poly_elems_random_ssalinas.txt": L_SHAPE,
}


def assemble(points, cells, **options):
    return rbvem.Space(rbvem.Mesh(points, cells), **options).stiffness()


def error(space, exact):
    """The relative energy error of that solution."""
    u = rbvem.solve(space, source=1.0, dirichlet=0.0).values
    return np.sqrt(1 - (2 * (space.mass() @ u).sum() - u @ space.stiffness() @ u) / exact)


def public(file):
    mesh = rbvem.read_mesh(FOLDER / file)
    return mesh.points, mesh.cells


meshes = {"unsmoothed Voronoi": plain_voronoi(8000, 0)}
if FOLDER.is_dir():
    with open(FOLDER / "index.csv", newline="") as index:
        files = {row["file"]: public(row["file"]) for row in csv.DictReader(index)}
    times = medians({file: partial(assemble, *mesh) for file, mesh in files.items()})
    shares = {file: times[file] / (15e-3 + 100e-6 * len(files[file][1])) for file in files}
    print(
        f"| the slowest of {len(files)} public meshes | cells | ms | over 15 ms + 100 µs a cell |"
    )
    for file in sorted(shares, key=shares.get, reverse=True)[:6]:
        print(f"| {file} | {len(files[file][1])} | {times[file] * 1e3:.0f} | {shares[file]:.2f} |")
    print("| mesh | cells | direct | largest bound | error by default | with tol=0.1 |")
    for file, exact in ENERGIES.items():
        plain, fine = (rbvem.Space(rbvem.Mesh(*files[file]), tol=tol) for tol in (None, 0.1))
        direct = plain.treatments() == "direct"
        print(
            f"| {file} | {len(direct)} | {direct.sum()} | {plain.error_bounds().max():.3g} | "
            f"{error(plain, exact):.4f} | {error(fine, exact):.4f} |"
        )
    meshes["mvem/meshdata_gunelve.mat"] = files["mvem/meshdata_gunelve.mat"]

for name, mesh in meshes.items():
    seconds = best(partial(assemble, *mesh, tol=0.1), 2)
    print(f"{name}, tol=0.1: {seconds / len(mesh[1]) * 1e3:.2f} ms a cell")

circle, arm = np.exp(2j * np.pi * np.arange(1000) / 1000), np.linspace(0, 30, 500)
outlines = {
    "regular": circle,
    "ellipse": circle + circle.real,
    "random star": circle * np.random.default_rng(0).uniform(0.3, 1, 1000),
    "spiral": np.r_[(2 + arm) * np.exp(1j * arm), ((0.5 + arm) * np.exp(1j * arm))[::-1]],
}
for name, outline in outlines.items():
    work = partial(assemble, np.c_[outline.real, outline.imag], [range(1000)])
    print(f"1,000 vertices, {name}: {best(work, 2):.2f} s, {peak_memory(work) / 1e6:.0f} MB")
