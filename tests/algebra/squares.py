"""Classical finite elements on a grid of squares, to give the solvers cells of their own."""

import numpy as np
from numpy.polynomial import Polynomial, legendre
from scipy import sparse
from scipy.sparse.linalg import spsolve

from rbvem.algebra import Constraints, Structure
from rbvem.algebra.assembly import Assembler


class Squares:
    """Lagrange elements of an `order` on count x count cells of this `width`."""

    def __init__(self, count, order, width=1.0):
        ticks = np.r_[0, (legendre.Legendre.basis(order).deriv().roots() + 1) / 2, 1]
        shapes = [Polynomial.fromroots(np.delete(ticks, k)) for k in range(order + 1)]
        shapes = [shape / shape(tick) for shape, tick in zip(shapes, ticks, strict=True)]
        t, w = legendre.leggauss(order + 1)
        t, w = (t + 1) / 2, w / 2
        value = np.array([shape(t) for shape in shapes])
        slope = np.array([shape.deriv()(t) for shape in shapes]) / width
        local = np.argwhere(np.ones((order + 1,) * 2))
        inner = ((local > 0) & (local < order)).all(axis=1)
        last = np.argsort(inner, kind="stable")
        self.values = np.kron(value, value)[last]
        self.gradients = np.array([np.kron(slope, value), np.kron(value, slope)])[:, last]
        self.weights, self.places = np.kron(w, w) * width**2, t[np.argwhere(np.outer(w, w))]
        side, self.corners = count * order + 1, np.argwhere(np.ones((count, count)))
        self.cells = (self.corners[:, None] * order + local[last]) @ [side, 1]
        line = np.append(np.arange(count)[:, None] + ticks[:-1], count) * width
        self.points = line[np.argwhere(np.ones((side, side)))]
        self.size, self.interior, self.width = side**2, int(inner.sum()), width
        self.rim = ((self.points == 0) | (self.points == line[-1])).any(axis=1)
        self.mass = self.values * self.weights @ self.values.T
        self.stiffness = np.einsum("dip,p,djp->ij", self.gradients, self.weights, self.gradients)


def assemble(solver, squares, unknowns, size, interior, matrices, constants=None):
    """The solver's matrix, from two batches, and the same as SciPy sums it."""
    matrices = np.broadcast_to(matrices, (len(unknowns), *matrices.shape[-2:]))
    mask = solver.share(1.0 * squares.corners)
    mine = np.arange(len(unknowns)) if mask is None else np.flatnonzero(mask)
    batches = [batch for batch in (mine[::3], np.delete(mine, np.s_[::3])) if batch.size]
    assembler = Assembler([unknowns[batch] for batch in batches], size, interior=interior)
    rows, columns = (a.ravel() for a in np.broadcast_arrays(unknowns[..., None], unknowns[:, None]))
    expected = sparse.csr_matrix((matrices.ravel(), (rows, columns)), (size, size))
    return solver.assemble(assembler, lambda k: matrices[batches[k]], constants), expected


def wave(solver, count, order, reaction):
    """The error, against SciPy, for -div grad u + reaction u = 1 with a Robin side."""
    grid = Squares(count, order, 1 / count)
    arguments = solver, grid, grid.cells, grid.size, grid.interior
    stiffness, first = assemble(*arguments, grid.stiffness, np.ones((grid.size, 1)))
    mass, second = assemble(*arguments, grid.mass)
    x, y = grid.points.T
    robin = sparse.diags(0.1 * (y == 0), format="csr")
    constraints, free = Constraints(grid.size), x > 0
    constraints.fix(~free, y[~free] * (1j if np.iscomplexobj(reaction) else 1))
    matrix = stiffness + reaction * mass + solver.whole(robin)
    structure, load = Structure(lambda: grid.points), second @ np.ones(grid.size)
    found = solver.prepare(matrix, constraints, structure, reaction.real >= 0).solve(load)
    whole, expected = first + reaction * second + robin, constraints.values.copy()
    expected[free] = spsolve(whole[free][:, free], (load - whole @ expected)[free])
    assert found.dtype == expected.dtype
    return np.abs(found - expected).max() / np.abs(expected).max()


def stokes(solver, count, viscosity=1.0, width=1.0, penalty=0.0, interior=4, like=None, pin=True):
    """Poiseuille flow by Q2 velocities and discontinuous P1 pressures, which hold it exactly.

    Gives the relative errors of the velocity and of the pressure, and the system.
    """
    grid, cells = Squares(count, 2, width), count**2
    modes = np.vstack([np.ones(9), (grid.places - 0.5).T])
    divergence = np.einsum("mp,p,dip->mid", modes, grid.weights, grid.gradients).reshape(3, 18)
    compliance = penalty / viscosity * (modes * grid.weights @ modes.T)
    viscous = viscosity * np.kron(grid.stiffness, np.eye(2))
    local = np.block([[viscous, -divergence.T], [-divergence, -compliance]])
    first, size = 2 * grid.size, 2 * grid.size + 3 * cells
    velocities = (2 * grid.cells[..., None] + [0, 1]).reshape(cells, 18)
    unknowns = np.hstack([velocities, np.arange(first, size).reshape(cells, 3)])
    order = np.r_[:16, 18, 16, 17, 19, 20]  # The mean pressure is not interior.
    constants = np.vstack([np.tile(np.eye(2), (grid.size, 1)), np.zeros((3 * cells, 2))])
    matrix, _ = assemble(
        solver, grid, unknowns[:, order], size, interior, local[np.ix_(order, order)], constants
    )
    y, fall = grid.points[:, 1] / (count * width), -2 * viscosity / (count**2 * width)
    pressure = fall * np.column_stack([grid.corners[:, 0], np.ones(cells), np.zeros(cells)])
    expected = np.append(np.column_stack([y * (1 - y), 0 * y]), pressure)
    constraints, given = Constraints(size), np.flatnonzero(grid.rim.repeat(2))
    constraints.fix(given, expected[given])
    constraints.pin([first] if pin else [])
    points = np.vstack([grid.points.repeat(2, 0), (grid.corners.repeat(3, 0) + 0.5) * width])
    system = solver.prepare(matrix, constraints, Structure(lambda: points), False, like=like)
    errors = np.abs(system.solve(np.zeros(size)) - expected)
    return errors[:first].max(), errors[first:].max() / np.abs(pressure).max(), system
