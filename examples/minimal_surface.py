"""A soap film, div(grad u / sqrt(1 + |grad u|^2)) = 0, by Newton's method on its weak form."""

import numpy as np

import rbvem
from common import FULL, save


def exact(x, y):
    """Scherk's surface."""
    return np.log(np.cos(y) / np.cos(x))


def dot(a, b):
    return (a.grad * b.grad).sum(axis=0)


def residual(v, x, w):
    return dot(w, v) / np.sqrt(1 + dot(w, w))


def jacobian(u, v, x, w):
    stretch = 1 + dot(w, w)
    return (dot(u, v) - dot(w, u) * dot(w, v) / stretch) / np.sqrt(stretch)


square = 1.2 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
space = rbvem.Space(rbvem.voronoi_mesh(3000 if FULL else 200, square, seed=0), order=3)

# The first guess has the boundary values, so every correction is 0 there.
u, steps = rbvem.solve(space, dirichlet=exact), []
for _ in range(20):
    matrix, load = space.assemble(jacobian, w=u), -space.assemble(residual, w=u)
    change = rbvem.solve_assembled(space, matrix, load, dirichlet=0)
    u = space.function(u.values + change.values)
    steps.append(np.abs(change.values).max())
    print(f"correction {steps[-1]:.1e}")
    if steps[-1] < 1e-10:
        break

error = u.errors(exact).relative.l2
area = space.assemble(lambda x, w: np.sqrt(1 + dot(w, w)), w=u)
print(f"relative L2 error {error:.1e}; the film's area is {area:.6f}")
save(u.plot(kind="surface").figure, "minimal-surface.png")
