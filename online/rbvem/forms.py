"""The few operations that make a weak form read like its mathematics.

In a form, a scalar is an array (P,) over the quadrature points, a vector is (d, P), and a matrix
is (d, d, P). `dot` and `inner` also take a function such as u, for its value. Anywhere else,
write `u.value`.

>>> from rbvem.forms import dot, grad
>>> space = rbvem.Space(rbvem.voronoi_mesh(9, seed=0), order=2)
>>> laplacian = space.assemble(lambda u, v, x: dot(grad(u), grad(v)))
>>> print(abs(laplacian - space.stiffness()).max() < 1e-10)
True
"""

from .weak.tensors import det, div, dot, grad, identity, inner, inv, sym_grad, trace, transpose

__all__ = [
    "det",
    "div",
    "dot",
    "grad",
    "identity",
    "inner",
    "inv",
    "sym_grad",
    "trace",
    "transpose",
]


def __dir__() -> list[str]:
    return __all__
