"""A soap film on a bent frame, by Newton's method on its weak form.

The film's height u makes its area least, so

    div(∇u / sqrt(1 + |∇u|²)) = 0.
"""

import numpy as np

import rbvem
from common import FULL, save
from rbvem.forms import dot, grad


def exact(x, y):
    """Scherk's surface."""
    return np.log(np.cos(y) / np.cos(x))


def stretch(u):
    """The film's area over that of its shadow."""
    return np.sqrt(1 + dot(grad(u), grad(u)))


def residual(u, v, x):
    return dot(grad(u), grad(v)) / stretch(u)


square = 1.2 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
space = rbvem.Space(rbvem.voronoi_mesh(3000 if FULL else 200, square, seed=0), order=3)
u = rbvem.solve_form(space, residual, dirichlet=exact)

error = u.errors(exact).relative.l2
area = space.assemble(lambda x, u: stretch(u), u=u)
print(f"relative L2 error {error:.1e}; the film's area is {area:.6f}")
save(u.plot(kind="surface").figure, "minimal-surface.png")
