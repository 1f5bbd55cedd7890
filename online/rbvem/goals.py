"""The quantities that `Function.bracket` encloses, and that `solve(goal=...)` refines for."""

from typing import Any

from numpy.typing import ArrayLike

from .estimator.dual import Flux, Goal, Integral
from .estimator.pointwise import Value

__all__ = ["flux", "integral", "value"]


def __dir__() -> list[str]:
    return __all__


def flux(part: Any) -> Goal:
    """The exact solution's flux through a part, as `Function.flux` defines it.

    part: a name, or a predicate of the coordinates. It may be on the boundary, or a curve or
        surface on which `dirichlet` gives u. Where it has a Dirichlet condition, it must not touch
        any other part that has one.

    >>> mesh = rbvem.voronoi_mesh(9, seed=0)
    >>> u = rbvem.solve(mesh, source=1, dirichlet={"left": 0, "right": 2}, order=2)
    >>> print("%.6f %.6f" % u.bracket(rbvem.goals.flux("right")))
    1.500000 1.500000
    """
    return Flux(part)


def integral(region: Any = None) -> Goal:
    """The exact solution's integral.

    region: the cells to integrate over, as a name in `mesh.regions`, their indices, a mask, or a
        predicate of the coordinates, which is asked at the centroids. By default, all.

    >>> u = rbvem.solve(rbvem.voronoi_mesh(9, seed=0), source=1, order=4)
    >>> print("%.5f %.5f" % u.bracket(rbvem.goals.integral()))
    0.03514 0.03514
    """
    return Integral(region)


def value(point: ArrayLike) -> Goal:
    """The exact solution's value at a point, in two dimensions.

    point: (x, y), inside the mesh. Around it, the diffusion and the reaction must be constant.

    >>> u = rbvem.solve(rbvem.voronoi_mesh(9, seed=0), source=1, order=4)
    >>> print("%.4f %.4f" % u.bracket(rbvem.goals.value((0.3, 0.6))))
    0.0613 0.0613
    """
    return Value(point)
