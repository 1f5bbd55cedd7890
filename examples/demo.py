"""The story of rbvem in three pictures. `scripts/demo` runs this.

The first part solves Test 1 of Credali, Bertoluzza and Prada. Its solution repeats 40 times
along y, so a strip with two of the waves shows what the unit square does, at a twentieth of the
cost. With --full it takes the whole square. The other two parts are examples of their own.
"""

import runpy
import textwrap
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import rbvem
from common import FULL, TEST_1, save

STRIP = 1 / 20  # the height of two waves
CELLS = 131_072  # in the unit square: the third mesh of the paper's table


def tell(text):
    """Print a paragraph, in lines that fit a terminal."""
    print(textwrap.fill(" ".join(text.split()), 90), flush=True)


def heading(title):
    print(f"\n{title}\n{'-' * len(title)}", flush=True)


def run(example):
    """Run another example, and return its variables."""
    return runpy.run_path(str(Path(__file__).with_name(f"{example}.py")))


heading("1. The reduced basis replaces a guess")
height = 1 if FULL else STRIP
outline = [(0, 0), (1, 0), (1, height), (0, height)]
mesh = rbvem.voronoi_mesh(round(CELLS * height), outline, seed=0)
space = rbvem.Space(mesh, library="joint")
adapted = rbvem.Space(mesh, library="joint", adapt_to=TEST_1.diffusion)
fitted = np.char.startswith(space.treatments(), "modes=").sum()
tell(f"""Virtual elements usually guess a part of each cell's matrix, the stabilization. rbvem
    computes it from a reduced basis: a few shapes that were trained offline. It has just opened
    the library "joint" that ships with it, and fitted those shapes to {fitted:,} of this mesh's
    {len(mesh.areas):,} polygons.""")
print()
tell(f"""This is Test 1 of the paper by Credali, Bertoluzza and Prada, on
    {"the unit square" if FULL else "a strip of its square"}. Diffusion is 1,600 times as strong
    along x as along y, and u = sin(2 pi x) sin(80 pi y). Each number is the relative error of the
    gradient: 0 is exact, and 1 is no better than zero. With cells of this size, the paper has
    0.93 and 0.86 for the first two.""")
solutions = {
    "usual stabilization (dofi-dofi)": TEST_1.solve(space, stabilization="dofi"),
    "reduced basis": TEST_1.solve(space),
    "reduced basis, adapted to the diffusion": TEST_1.solve(adapted),
}
for name, u in solutions.items():
    print(f"  {name:42}{TEST_1.errors(u.projection).h1:.2f}")
tell("""The picture shows two waves of u. The usual guess is far too stiff, and flattens them. The
    reduced basis about doubles their height. Adapted to the diffusion, it recovers over two
    thirds of it, on the same mesh and with nothing to tune.""")

figure, ax = plt.subplots(figsize=(8, 4), layout="constrained")
y = np.linspace(0, STRIP, 400)
x = np.full_like(y, 0.25)
ax.plot(y, TEST_1.exact(x, y), "k--", label="exact")
for (name, u), colour in zip(solutions.items(), ["C3", "C1", "C0"], strict=True):
    ax.plot(y, u(x, y), colour, label=name)
ax.set(title="The paper's Test 1, along the line x = 1/4", xlabel="y", ylabel="u")
figure.legend(loc="outside lower center", ncols=2, frameon=False)
save(figure, "demo-anisotropy.png")

heading("2. The reduced basis gives the solution inside the cells")
tell("""The picture shows one solution of Poisson's equation on 100 polygons, twice. On the left is
    its projection, which is all that virtual elements usually offer: a plane on each cell, broken
    at the edges. On the right it is reconstructed from the shipped library "paper", and is
    continuous. The two numbers are the relative errors of their gradients.""")
visualization = run("paper_visualization")

heading("3. Beyond the paper: a real job, with a proven answer")
tell("This part uses elements of order 3, which need no training and open no library.")
seepage = run("seepage")
