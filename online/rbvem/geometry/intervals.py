"""Interval arithmetic, which encloses the values of a NumPy expression on convex sets.

A function of x and y that uses NumPy's operators and common functions can be called on `Interval`s
(R. E. Moore, Interval Analysis, 1966). Sums and products also keep an affine form, which spares
them most of the overestimate that plain intervals make when x occurs twice. Nothing is rounded
outward: the enclosures guide a search, and prove nothing.
"""

from collections.abc import Callable
from contextvars import ContextVar
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from rbvem_shared.arrays import Array

from .sharpness import is_sharp

# While `enclose` calls a function: the sets (G,) on which one of its operations has been sharp.
_SHARP: ContextVar[Array | None] = ContextVar("sharp", default=None)


class Interval(NDArrayOperatorsMixin):
    """A function on each of G convex sets, whose values lie between `low` and `high` (G,).

    If `corners` (V, G) is not None, the function is also within `slack` (G,) of the affine one that
    has these values at the corners of each set. A truth value is an interval within [0, 1].
    """

    def __init__(self, low: Any, high: Any, corners: Any = None, slack: Any = 0.0) -> None:
        self.low, self.high, self.corners, self.slack = low, high, corners, slack

    @classmethod
    def affine(cls, corners: Array, slack: Any = 0.0) -> "Interval":
        """The functions that are within `slack` of the values (V, G) at the corners."""
        return cls(corners.min(axis=0) - slack, corners.max(axis=0) + slack, corners, slack)

    @property
    def shape(self) -> tuple[int, ...]:
        """(G,), as for the arrays that it stands for."""
        return np.shape(self.low)

    def astype(self, _kind: Any) -> "Interval":
        """Itself: truth values are numbers already."""
        return self

    def clip(self, least: Any = None, most: Any = None) -> "Interval":
        """As `np.clip`."""
        result: Any = self if least is None else np.maximum(self, least)
        return result if most is None else np.minimum(result, most)

    def __len__(self) -> int:
        return len(self.low)

    def __setitem__(self, mask: "Interval", value: Any) -> None:
        vars(self).update(vars(_where(mask, value, self)))

    def __bool__(self) -> bool:
        raise TypeError("an interval has no truth value")

    def __array__(self, *_: Any, **__: Any) -> Array:
        raise TypeError("an interval is no array")

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **_: Any) -> Any:
        # `out` is ignored, so `a += b` binds a to a new interval.
        name = ufunc.__name__ if method == "__call__" else ""
        if any(isinstance(value, complex | _ComplexInterval) for value in inputs):
            pairs = ((v, 0.0) if isinstance(v, Interval) else (v.real, v.imag) for v in inputs)
            return _COMPLEX[name](*(part for pair in pairs for part in pair))
        operands = [_interval(value) for value in inputs]
        result = _UFUNCS[name](*operands)
        if (sharp := _SHARP.get()) is not None:
            sharp |= is_sharp(name, result, *operands)
        return result

    def __array_function__(self, function: Any, _types: Any, args: Any, kwargs: Any) -> Any:
        return _FUNCTIONS[function.__name__](*args, **kwargs)


class _ComplexInterval(NDArrayOperatorsMixin):
    """Enough of x + iy for distances, as in abs(x + 1j * y - centre)."""

    __array_ufunc__ = Interval.__array_ufunc__

    def __init__(self, real: Any, imag: Any) -> None:
        self.real, self.imag = real, imag


def enclose(
    function: Callable[..., Any], x: Interval, y: Interval, smooth: bool = True
) -> Array | None:
    """The least and greatest values (2, k, G) of function(x, y), whose k entries may be in nested
    lists. It is None for a function that cannot work on intervals. Unless `smooth`, they are NaN
    on the sets where no operation `is_sharp`."""

    def entries(value: Any) -> list[Any]:
        if isinstance(value, list | tuple | np.ndarray):
            return [entry for part in value for entry in entries(part)]
        return [_interval(value)]

    sharp = np.full(len(x), smooth)
    token = _SHARP.set(sharp)
    try:
        with np.errstate(all="ignore"):
            found = entries(function(Interval(**vars(x)), Interval(**vars(y))))
        bounds = np.array([np.broadcast_arrays(e.low, e.high, x.low)[:2] for e in found])
    except Exception:  # It worked on arrays, so this is what intervals lack.
        return None
    finally:
        _SHARP.reset(token)
    return np.where(sharp, np.swapaxes(bounds, 0, 1), np.nan)


def _interval(value: Any) -> Interval:
    if isinstance(value, Interval):
        return value
    if np.ndim(value) == 1 and (value == value[0]).all():  # as from np.ones(x.shape)
        value = value[0]
    if np.ndim(value) or np.iscomplexobj(value):
        raise TypeError("only a real number combines with an interval")
    return Interval(*[np.float64(value)] * 3)


def _tightened(low: Array, high: Array, corners: Array, slack: Any) -> Interval:
    """The intersection of an interval with the range of an affine form."""
    if np.ndim(corners) < 2:
        return Interval(low, high)
    form = Interval.affine(corners, slack)
    return Interval(np.fmax(low, form.low), np.fmin(high, form.high), corners, slack)


def _add(a: Interval, b: Interval) -> Interval:
    if a.corners is None or b.corners is None:
        return Interval(a.low + b.low, a.high + b.high)
    make = _tightened if a.shape and b.shape else Interval
    return make(a.low + b.low, a.high + b.high, a.corners + b.corners, a.slack + b.slack)


def _multiply(a: Interval, b: Interval) -> Interval:
    if not b.shape:
        a, b = b, a
    if not a.shape:
        low, high = (b.low, b.high) if a.low >= 0 else (b.high, b.low)
        corners = None if b.corners is None else a.low * b.corners
        return Interval(a.low * low, a.low * high, corners, abs(a.low) * b.slack)
    if np.array_equal(a.low, b.low) and np.array_equal(a.high, b.high):  # as in (x - 1) * (x - 1)
        size = _absolute(a)
        low, high = size.low**2, size.high**2
    else:
        products = a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high
        low, high = reduce(np.fmin, products), reduce(np.fmax, products)
    if a.corners is None or b.corners is None:
        return Interval(low, high)
    # About the middles p and q, ab = pb + qa - pq + (a - p)(b - q).
    p, q = (a.low + a.high) / 2, (b.low + b.high) / 2
    slack = np.abs(p) * b.slack + np.abs(q) * a.slack + (a.high - p) * (b.high - q)
    return _tightened(low, high, p * b.corners + q * (a.corners - p), slack)


def _reciprocal(a: Interval) -> Interval:
    if not a.shape:
        return _interval(1 / a.low)
    pole = (a.low < 0) & (a.high >= 0)
    return Interval(np.where(pole, -np.inf, 1 / a.high), np.where(pole, np.inf, 1 / a.low))


def _absolute(a: Interval) -> Interval:
    return Interval(np.maximum(np.maximum(a.low, -a.high), 0), np.maximum(-a.low, a.high))


def _power(a: Interval, b: Interval) -> Interval:
    if b.shape:
        return _UFUNCS["exp"](_multiply(b, _UFUNCS["log"](a)))
    if b.low < 0:
        return _reciprocal(_power(a, _interval(-b.low)))
    if b.low == 2:
        return _multiply(a, a)
    base = a if b.low % 2 == 1 else _absolute(a)
    return Interval(base.low**b.low, base.high**b.low)


def _sine(a: Interval, phase: float = 0.0) -> Interval:
    low, high = a.low + phase, a.high + phase
    first, last = np.sin(low), np.sin(high)
    # The crests and troughs are numbered in turn, and crests have even numbers.
    start, stop = np.ceil(low / np.pi - 0.5), np.floor(high / np.pi - 0.5)
    crest, trough = (np.floor((stop - k) / 2) >= (start - k) / 2 for k in (0, 1))
    return Interval(
        np.where(trough, -1, np.minimum(first, last)), np.where(crest, 1, np.maximum(first, last))
    )


def _angle(y: Interval, x: Interval) -> Interval:
    angles = [np.arctan2(b, a) for b in (y.low, y.high) for a in (x.low, x.high)]
    cut = (x.low < 0) & (y.low < 0) & (y.high >= 0)
    low, high = reduce(np.minimum, angles), reduce(np.maximum, angles)
    return Interval(np.where(cut, -np.pi, low), np.where(cut, np.pi, high))


def _remainder(a: Interval, b: Interval) -> Interval:
    wraps = a.low // b.low != a.high // b.low
    return Interval(np.where(wraps, 0, a.low % b.low), np.where(wraps, b.low, a.high % b.low))


def _compare(test: Any, a: Interval, b: Interval) -> Interval:
    difference = a - b
    return Interval(1.0 * test(difference.low, 0), 1.0 * test(difference.high, 0))


def _where(condition: Any, if_true: Any, if_false: Any) -> Interval:
    size, a, b = _absolute(_interval(condition)), _interval(if_true), _interval(if_false)
    always, never = size.low > 0, size.high == 0
    return Interval(
        np.where(always, a.low, np.where(never, b.low, np.minimum(a.low, b.low))),
        np.where(always, a.high, np.where(never, b.high, np.maximum(a.high, b.high))),
    )


def _select(conditions: Any, choices: Any, default: Any = 0) -> Interval:
    pairs = reversed(list(zip(conditions, choices, strict=True)))
    return reduce(lambda rest, pair: _where(pair[0], pair[1], rest), pairs, _interval(default))


def _full(like: Interval, value: float, **_: Any) -> Interval:
    return Interval(*np.full((2, *like.shape), float(value)))


def _increasing(function: Any, *arguments: Interval) -> Interval:
    return Interval(function(*(a.low for a in arguments)), function(*(a.high for a in arguments)))


_RISING = "exp exp2 expm1 log1p tanh arctan sinh arcsinh cbrt sign floor ceil rint heaviside"
_UFUNCS: dict[str, Callable[..., Interval]] = {
    **{name: partial(_increasing, getattr(np, name)) for name in _RISING.split()},
    **{
        f.__name__: partial(_increasing, lambda a, f=f: f(np.maximum(a, 0)))
        for f in (np.sqrt, np.log, np.log2, np.log10)
    },
    **dict.fromkeys(["minimum", "logical_and", "bitwise_and"], partial(_increasing, np.minimum)),
    **dict.fromkeys(["maximum", "logical_or", "bitwise_or"], partial(_increasing, np.maximum)),
    **dict.fromkeys(["logical_xor", "bitwise_xor"], lambda a, b: _absolute(a - b)),
    **dict.fromkeys(["logical_not", "invert"], lambda a: 1 - a),
    **dict.fromkeys(["divide", "true_divide"], lambda a, b: _multiply(a, _reciprocal(b))),
    **dict.fromkeys(["absolute", "fabs"], _absolute),
    **dict.fromkeys(["power", "float_power"], _power),
    "add": _add,
    "subtract": lambda a, b: _add(a, _multiply(_interval(-1), b) if b.shape else _interval(-b.low)),
    "negative": lambda a: _multiply(_interval(-1), a),
    "positive": lambda a: a,
    "multiply": _multiply,
    "square": lambda a: _multiply(a, a),
    "reciprocal": _reciprocal,
    "remainder": _remainder,
    "floor_divide": lambda a, b: _increasing(np.floor, a / b),
    "hypot": lambda a, b: _increasing(np.hypot, _absolute(a), _absolute(b)),
    "cosh": lambda a: _increasing(np.cosh, _absolute(a)),
    "arcsin": partial(_increasing, lambda a: np.arcsin(np.clip(a, -1, 1))),
    "arccos": lambda a: np.pi / 2 - np.arcsin(a),
    "tan": lambda a: np.sin(a) / np.cos(a),
    "sin": _sine,
    "cos": partial(_sine, phase=np.pi / 2),
    "arctan2": _angle,
    "not_equal": lambda a, b: _absolute(a - b) > 0,
    "equal": lambda a, b: _absolute(a - b) <= 0,
    "greater": partial(_compare, np.greater),
    "greater_equal": partial(_compare, np.greater_equal),
    "less": lambda a, b: _compare(np.greater, b, a),
    "less_equal": lambda a, b: _compare(np.greater_equal, b, a),
}
_COMPLEX: dict[str, Callable[..., Any]] = {
    "add": lambda a, b, c, d: _ComplexInterval(a + c, b + d),
    "subtract": lambda a, b, c, d: _ComplexInterval(a - c, b - d),
    "multiply": lambda a, b, c, d: _ComplexInterval(a * c - b * d, a * d + b * c),
    "absolute": np.hypot,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "where": _where,
    "select": _select,
    "clip": Interval.clip,
    "shape": lambda a: a.shape,
    "full_like": _full,
    "zeros_like": partial(_full, value=0),
    "ones_like": partial(_full, value=1),
}
