"""Wells, fluxes, advection, time, eigenmodes and forms across MPI ranks."""

from engine import needs_engine, run

PROGRAM = """
import sys
import numpy as np
import rbvem

ticks, index = np.linspace(0, 1, 11), np.arange(121).reshape(11, 11)
points = np.stack(np.meshgrid(ticks, ticks**1.2, indexing="ij"), axis=2).reshape(-1, 2)
cells = np.stack([index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]], axis=2)
sides = {"left": index[0], "right": index[-1], "top": index[:, -1]}
mesh = rbvem.Mesh(points, cells.reshape(-1, 4), boundaries=sides)
ring, wells = [("left", "right")], [((0.15, 0.2), 1), ((0.12, 0.1), -1)]


def results(order, solver):
    space = rbvem.Space(mesh, order=order)
    flow = dict(advection=(20, 5), source=1, point_sources=wells, dirichlet={"top": 1})
    timed = dict(initial=1, diffusion=lambda x, y, t: 1 + (t > 0.1), periodic=ring, **flow)
    system = space.assemble(lambda u, v, x: (u.grad * v.grad).sum(axis=0)), space.load(1)
    functions = [
        rbvem.solve(space, periodic=[("left", "right", 1)], solver=solver, **flow),
        rbvem.solve(space, point_sources=wells, periodic=ring, solver=solver),
        rbvem.evolve(space, [0, 0.1, 0.2], solver=solver, **timed)[-1],
        rbvem.evolve(space, [0, 0.1], initial=0, source=1, periodic=ring, solver=solver)[-1],
    ]
    return np.concatenate([
        *(np.append(u.values, [u.flux("top"), u.flux("left")]) for u in functions),
        rbvem.eigenmodes(space, 4, periodic=ring, solver=solver)[0],
        rbvem.solve_assembled(space, *system, solver=solver).values,
    ])


miss = max(np.abs(results(k, "petsc") - results(k, "direct")).max() for k in (1, 3))
sys.stdout.write(f"{miss}\\n")
"""


@needs_engine
def test_ranks_give_the_serial_results():
    misses = run(2, PROGRAM)[0].split()
    assert len(misses) == 2 and max(map(float, misses)) < 1e-8
