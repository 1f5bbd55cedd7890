"""Vector and matrix algebra on arrays whose last axis is the points, as `rbvem.forms` offers it."""

from typing import Any

import numpy as np

from rbvem_shared.errors import RbvemError

from .integrand import Jet


def grad(u: Jet) -> Any:
    """The gradient of the function u. Of a vector, entry [i, j] is the derivative of u_i by x_j.

    >>> from rbvem.forms import grad
    >>> w = rbvem.Space(rbvem.voronoi_mesh(4, seed=0)).interpolate(lambda x, y: 3 * y)
    >>> print(f"{w.space.assemble(lambda x, w: grad(w)[1], w=w):.6f}")
    3.000000
    """
    return u.grad


def sym_grad(u: Jet) -> Any:
    """The symmetric gradient of the vector function u, which of a displacement is the strain.

    >>> from rbvem.forms import sym_grad
    >>> space = rbvem.Space(rbvem.voronoi_mesh(4, seed=0), components=2)
    >>> w = space.interpolate(lambda x, y: (y, 0))
    >>> print(f"{w.space.assemble(lambda x, w: sym_grad(w)[1, 0], w=w):.6f}")
    0.500000
    """
    return (u.grad + transpose(u.grad)) / 2


def div(u: Jet) -> Any:
    """The divergence of the vector function u.

    >>> from rbvem.forms import div
    >>> space = rbvem.Space(rbvem.voronoi_mesh(4, seed=0), components=2)
    >>> w = space.interpolate(lambda x, y: (x, y))
    >>> print(f"{w.space.assemble(lambda x, w: div(w), w=w):.6f}")
    2.000000
    """
    return trace(u.grad)


def dot(a: Any, b: Any) -> Any:
    """The product of a and b over one index: of two vectors, a matrix and a vector, or two
    matrices. A constant vector may be a list of numbers.

    >>> print(rbvem.forms.dot([1, 2], np.ones((2, 3))))
    [3. 3. 3.]
    """
    a, b = _tensor(a), _tensor(b)
    a = a[(..., *[None] * (b.ndim - 2), slice(None))]
    return (a * b).sum(axis=-b.ndim)


def inner(a: Any, b: Any) -> Any:
    """The sum of the products of all entries of a and b: scalars, vectors, or matrices alike.

    >>> print(rbvem.forms.inner(np.ones((2, 2, 3)), np.ones((2, 2, 3))))
    [4. 4. 4.]
    """
    a, b = _tensor(a), _tensor(b)
    if a.ndim != b.ndim:
        raise RbvemError(f"inner takes two of a kind, not the shapes {a.shape} and {b.shape}")
    return (a * b).sum(axis=tuple(range(a.ndim - 1))) if a.ndim > 1 else a * b


def identity(like: Any) -> Any:
    """The identity matrix that can be added to the matrix `like`.

    >>> print(rbvem.forms.identity(np.ones((2, 2, 3))).shape)
    (2, 2, 1)
    """
    return np.eye(len(_matrix(like, "identity")))[..., None]


def transpose(a: Any) -> Any:
    """The transpose of the matrix a.

    >>> print(rbvem.forms.transpose([[1, 2], [3, 4]])[0, 1])
    [3]
    """
    return _matrix(a, "transpose").swapaxes(0, 1)


def trace(a: Any) -> Any:
    """The sum of the diagonal of the matrix a.

    >>> print(rbvem.forms.trace([[1, 2], [3, 4]]))
    [5]
    """
    a = _matrix(a, "the divergence or the trace")
    return sum((a[k, k] for k in range(1, len(a))), a[0, 0])


def det(a: Any) -> Any:
    """The determinant of the matrix a.

    >>> print(rbvem.forms.det([[1, 2], [3, 4]]))
    [-2]
    """
    a = _matrix(a, "det")
    terms = [a[0, j] * _cofactor(a, 0, j) for j in range(len(a))]
    return sum(terms[1:], terms[0])


def inv(a: Any) -> Any:
    """The inverse of the matrix a.

    >>> print(rbvem.forms.inv([[2, 0], [0, 4]])[1, 1])
    [0.25]
    """
    a = _matrix(a, "inv")
    indices = range(len(a))
    return np.stack([np.stack([_cofactor(a, j, i) for j in indices]) for i in indices]) / det(a)


def _cofactor(a: Any, i: int, j: int) -> Any:
    if len(a) == 2:
        return a[1 - i, 1 - j] if i == j else -a[1 - i, 1 - j]
    (k, m), (p, q) = ((i + 1) % 3, (i + 2) % 3), ((j + 1) % 3, (j + 2) % 3)
    return a[k, p] * a[m, q] - a[k, q] * a[m, p]


def _tensor(a: Any) -> Any:
    """An array whose last axis is that of the points: from a function, its value; and from
    nested lists of numbers and such arrays, their stack."""
    if isinstance(a, Jet):
        return a.value
    if not isinstance(a, list | tuple):
        return a if np.ndim(a) else np.reshape(a, 1)
    parts = [_tensor(part) for part in a]
    shape = np.broadcast_shapes(*(part.shape for part in parts))
    return np.stack([np.broadcast_to(part, shape) for part in parts])


def _matrix(a: Any, name: str) -> Any:
    a = _tensor(a)
    if a.ndim != 3 or a.shape[0] != a.shape[1]:
        raise RbvemError(
            f"{name} needs a square matrix (d, d, P), such as the gradient of a function with "
            f"components=d, not the shape {a.shape}"
        )
    return a
