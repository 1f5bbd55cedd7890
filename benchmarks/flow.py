"""Flow and Newton's method: the time to an accuracy, the cost of a step, and a large solve."""

import resource
import sys
import time

from timing import best, medians

# isort: split
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

import rbvem
from foreign import plain_voronoi
from rbvem.forms import det, dot, identity, inner, inv, transpose

VISCOSITY, DECAY, AIM = 1 / 40, 20 - np.sqrt(400 + 4 * np.pi**2), 1e-4
SUPERLU = {
    "permc_spec": "MMD_AT_PLUS_A",
    "diag_pivot_thresh": 0,
    "relax": 1,
    "options": {"SymmetricMode": True},
}
CORNER, SIDES = np.array([-0.5, -0.5]), np.array([1.5, 2.0])  # of Kovasznay's usual domain


def velocity(x, y, lib=np):
    fall, angle = lib.exp(DECAY * x), 2 * np.pi * y
    return 1 - fall * lib.cos(angle), DECAY / (2 * np.pi) * fall * lib.sin(angle)


def gradient(x, y, lib=np):
    cos, sin = (lib.exp(DECAY * x) * f(2 * np.pi * y) for f in (lib.cos, lib.sin))
    return (-DECAY * cos, 2 * np.pi * sin), (DECAY**2 / (2 * np.pi) * sin, DECAY * cos)


def with_rbvem(order, n):
    """A function that solves on about n x n cells, and one that gives the error of its result."""
    points, cells = plain_voronoi(n * n, lloyd=20)

    def solve():
        mesh = rbvem.Mesh(CORNER + SIDES * points, cells)
        options = {"order": order, "enriched": True}
        return rbvem.flow.solve(mesh, viscosity=VISCOSITY, density=1, velocity=velocity, **options)

    return solve, lambda flow: flow.velocity.errors(velocity, gradient).relative.h1


def with_skfem(order, n):
    """Taylor and Hood's elements of this order, with a hand-written Jacobian. Its highest, 4,
    is by far its quickest: order 3 needs five times the unknowns."""
    import skfem
    from skfem.helpers import ddot, div, dot, grad, mul

    elements = [getattr(skfem, f"ElementTriP{k}")() for k in (order, order - 1)]
    lines = [np.linspace(low, low + side, n + 1) for low, side in zip(CORNER, SIDES, strict=True)]
    viscous = skfem.BilinearForm(lambda u, v, _: VISCOSITY * ddot(grad(u), grad(v)))
    divergence = skfem.BilinearForm(lambda u, q, _: -div(u) * q)
    turning = skfem.BilinearForm(lambda u, v, w: dot(mul(grad(u), w.u) + mul(grad(w.u), u), v))

    def solve():
        basis = skfem.Basis(skfem.MeshTri.init_tensor(*lines), skfem.ElementVector(elements[0]))
        a, b = viscous.assemble(basis), divergence.assemble(basis, basis.with_element(elements[1]))
        given, x = basis.get_dofs().all(), np.zeros(sum(b.shape))
        x[given] = np.array(velocity(*basis.doflocs[:, given]))[given % 2, np.arange(len(given))]
        free = np.delete(np.arange(len(x)), [*given, len(x) - 1])
        convection = 0 * a
        while True:  # from Stokes's solution, until the next change would be far below the aim
            matrix = sparse.bmat(
                [[a + convection, b.T], [b, -1e-10 * sparse.identity(b.shape[0])]], "csr"
            )
            residual = matrix @ x
            residual[: basis.N] -= convection @ x[: basis.N] / 2
            change = splu(matrix[free][:, free].tocsc(), **SUPERLU).solve(residual[free])
            x[free] -= change
            if np.abs(change[: basis.N - len(given)]).max() < 1e-3:
                return basis, x[: basis.N]
            convection = turning.assemble(basis, u=basis.interpolate(x[: basis.N]))

    def error(result):
        basis = skfem.Basis(result[0].mesh, result[0].elem, intorder=2 * order + 2)
        exact = np.array(gradient(*basis.global_coordinates().value))
        misses = basis.interpolate(result[1]).grad - exact
        return np.sqrt((misses**2 * basis.dx).sum() / (exact**2 * basis.dx).sum())

    return solve, error


def with_ngsolve(order, n):
    """The same elements, with static condensation and NGSolve's own Newton's method."""
    import ngsolve as ng
    from ngsolve.meshes import MakeStructured2DMesh

    mesh = MakeStructured2DMesh(False, n, n, mapping=lambda x, y: tuple(CORNER + SIDES * [x, y]))

    def solve():
        space = ng.VectorH1(mesh, order=order, dirichlet=".*") * ng.H1(mesh, order=order - 1)
        (u, p), (v, q) = space.TnT()
        form, w = ng.BilinearForm(space, condense=True), ng.GridFunction(space)
        stokes = VISCOSITY * ng.InnerProduct(ng.Grad(u), ng.Grad(v)) - ng.div(u) * q - ng.div(v) * p
        form += (stokes + ng.Grad(u) * u * v - 1e-10 * p * q).Compile() * ng.dx
        w.components[0].Set(ng.CF(velocity(ng.x, ng.y, ng)), ng.BND)
        ng.solvers.Newton(form, w, maxerr=1e-3, printing=False)
        return w

    def error(w):
        exact = ng.CF(sum(gradient(ng.x, ng.y, ng), ()), dims=(2, 2))
        pair = ng.Grad(w.components[0]) - exact, exact
        miss, size = (ng.Integrate(ng.InnerProduct(f, f), mesh, order=2 * order + 4) for f in pair)
        return np.sqrt(miss / size)

    return solve, error


def kovasznay():
    """Seconds to a relative error of 1e-4 in the velocity's gradient, at Re = 40."""
    # Each starts its search for the coarsest mesh a little below where it ends.
    entries = {
        "rbvem": (with_rbvem, {7: 4, 9: 2}),
        "scikit-fem": (with_skfem, {4: 14}),
        "NGSolve": (with_ngsolve, {8: 3, 10: 2}),
    }
    fastest = {}
    for name, (make, starts) in entries.items():
        for order, n in starts.items():
            while True:
                solve, error = make(order, n)
                if (found := error(solve())) <= AIM:
                    break
                n = max(n + 1, int(n * (found / AIM) ** (0.8 / order)))
            seconds = best(solve, 1)
            print(f"{name}, order {order}, n = {n}: error {found:.1e} in {seconds:.2f} s")
            fastest[name] = min(fastest.get(name, (np.inf,)), (seconds, order, solve))
    times = medians({name: entry[2] for name, entry in fastest.items()}, 3)
    for name, seconds in times.items():
        ratio = seconds / times["rbvem"]
        print(f"| {name}, order {fastest[name][1]} | {seconds:.2f} | {ratio:.2f} |")


def film(u, v, x):
    return dot(u.grad, v.grad) / np.sqrt(1 + dot(u.grad, u.grad))


def film_jacobian(u, v, x, w):
    scale = 1 / (1 + dot(w.grad, w.grad))
    return (dot(u.grad, v.grad) - scale * dot(w.grad, u.grad) * dot(w.grad, v.grad)) * scale**0.5


def rubber(u, v, x):
    f = identity(u.grad) + u.grad
    return inner(f + (4 * np.log(det(f)) - 1) * transpose(inv(f)), v.grad)


def rubber_jacobian(u, v, x, w):
    f = identity(w.grad) + w.grad
    inverse = inv(f)
    a, b = dot(inverse, u.grad), dot(inverse, v.grad)
    volume = 4 * (a[0, 0] + a[1, 1]) * (b[0, 0] + b[1, 1])
    return inner(u.grad, v.grad) + volume + (1 - 4 * np.log(det(f))) * inner(transpose(a), b)


def newton():
    """A whole solve_form over its Jacobians, beside one step with a hand-written Jacobian."""
    from rbvem.equations.general import WeakProblem

    def by_hand(space, residual, jacobian, w):
        load = space.assemble(lambda v, x, w: -residual(w, v, x), w=w)
        rbvem.solve_assembled(space, space.assemble(jacobian, w=w), load, dirichlet=0)

    mesh, steps, linearize = rbvem.Mesh(*plain_voronoi(1500, lloyd=5)), [], WeakProblem.jacobian
    WeakProblem.jacobian = lambda *arguments: steps.append(1) or linearize(*arguments)
    for name, components, forms, boundary in [
        ("minimal surface", 1, (film, film_jacobian), lambda x, y: np.sin(3 * x) * y),
        ("neo-Hookean block", 2, (rubber, rubber_jacobian), lambda x, y: (y * y / 3, -x * y / 3)),
    ]:
        space = rbvem.Space(mesh, order=2, components=components)
        automatic = partial(rbvem.solve_form, space, forms[0], dirichlet=boundary)
        steps.clear()
        w, count = automatic(), len(steps)
        ours, theirs = medians({1: automatic, 2: partial(by_hand, space, *forms, w)}, 3).values()
        print(f"{name}: {count} steps, each {ours / count / theirs:.2f} of a hand-written one")


def memory():
    """Stokes flow in a cavity. The peak is the whole process's, with the mesh."""
    mesh = rbvem.Mesh(*plain_voronoi(20_000, lloyd=2))
    start = time.perf_counter()
    flow = rbvem.flow.solve(mesh, viscosity=1, velocity=lambda x, y: (1.0 * (y == 1), 0))
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    size = flow.velocity.space.size + flow.pressure.space.size
    print(f"Stokes flow with {size:,} unknowns: {seconds:.1f} s, peak {peak / 1e6:.2f} GB")


for name in sys.argv[1:] or ["memory", "newton", "kovasznay"]:
    {"kovasznay": kovasznay, "newton": newton, "memory": memory}[name]()
