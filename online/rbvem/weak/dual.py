"""Automatic differentiation of an integrand, in forward mode, by dual numbers.

A `DualArray` acts as an array, and carries its derivatives by the slots of the trial function u. It
also carries its factors for the slots of the test function v, in which it must be linear. So one
call of a residual gives the coefficients of both the residual and its Jacobian.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from rbvem_shared.arrays import Array

from .quadrature import NO_SLOT, Coefficients

_VALUE = NO_SLOT, NO_SLOT


class UnsupportedError(Exception):
    """The integrand does something that dual numbers cannot follow."""


@dataclass
class Tape:
    """What the dual numbers of one call have noticed."""

    nonlinear: bool = False  # in u


class DualArray(NDArrayOperatorsMixin):
    """An array of this `shape`, as `terms` by trial and test slot, each of which broadcasts to it.

    Terms that vanish are left out, and those that are the same at all points stay small.
    """

    def __init__(self, terms: Coefficients, shape: tuple[int, ...], tape: Tape) -> None:
        self.terms, self.shape, self.ndim, self.tape = terms, shape, len(shape), tape

    @classmethod
    def variable(cls, values: Array | None, slots: Array, count: int, tape: Tape) -> "DualArray":
        """The trial function's `slots` (...) with their `values` (..., count), or with None the
        test function's."""
        terms: Coefficients = {} if values is None else {_VALUE: values}
        for slot in slots.ravel().tolist():
            key = (NO_SLOT, slot) if values is None else (slot, NO_SLOT)
            terms[key] = 1.0 * (slots == slot)[..., None]
        return cls(terms, (*slots.shape, count), tape)

    def __array__(self, *_: Any, **__: Any) -> Array:
        raise UnsupportedError

    def __bool__(self) -> bool:
        raise UnsupportedError

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> "DualArray":
        places = index if isinstance(index, tuple) else (index,)
        if len(places) < self.ndim and all(isinstance(place, int) for place in places):
            terms = {key: term[index] for key, term in self._entries().items()}
            return self._with(terms, self.shape[len(places) :])
        return _rearranged(lambda array: array[index], self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or not all(
            isinstance(x, DualArray) for x in options.pop("out", ())
        ):
            raise UnsupportedError
        if ufunc in _SLOPES:
            return _chain(ufunc, _SLOPES[ufunc], *inputs, **options)
        if ufunc in _PIECEWISE_CONSTANT:
            return ufunc(*map(_value, inputs), **options)
        return _rule(ufunc)(*inputs, **options)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        return _rule(function)(*arguments, **options)

    def sum(self, axis: Any = None, keepdims: bool = False) -> "DualArray":
        """As NumPy's. A sum that is not over the points leaves small terms small."""
        axes = np.arange(self.ndim) if axis is None else np.atleast_1d(axis) % self.ndim
        total = partial(np.add.reduce, axis=tuple(axes), keepdims=keepdims)
        if self.ndim - 1 in axes:
            return _rearranged(total, self)
        shape = total(np.empty((*self.shape[:-1], 0))).shape[:-1] + self.shape[-1:]
        return self._with({key: total(term) for key, term in self._entries().items()}, shape)

    def _entries(self) -> Coefficients:
        """The terms with their whole shape, but for the axis of the points."""
        leading = self.shape[:-1]
        return {
            key: term
            if term.ndim == self.ndim and term.shape[:-1] == leading
            else np.broadcast_to(term, leading + (term.shape[-1:] or (1,)))
            for key, term in self.terms.items()
        }

    def _with(self, terms: Coefficients, shape: tuple[int, ...]) -> "DualArray":
        return DualArray({key: term for key, term in terms.items() if term.any()}, shape, self.tape)

    def swapaxes(self, first: int, second: int) -> "DualArray":
        """As NumPy's."""
        return _rearranged(lambda array: array.swapaxes(first, second), self)

    def transpose(self, *axes: Any) -> "DualArray":
        """As NumPy's."""
        return _rearranged(lambda array: array.transpose(*axes), self)

    def clip(self, min: Any = None, max: Any = None) -> Any:
        """As NumPy's."""
        above = self if min is None else np.maximum(self, min)
        return above if max is None else np.minimum(above, max)


def _terms(operand: Any) -> Coefficients:
    return operand.terms if isinstance(operand, DualArray) else {_VALUE: np.asarray(operand)}


def _shape(operand: Any) -> tuple[int, ...]:
    return operand.shape if isinstance(operand, DualArray) else np.shape(operand)


def _new(terms: Coefficients, operands: Sequence[Any], shape: Any = None) -> DualArray:
    tape = next(operand.tape for operand in operands if isinstance(operand, DualArray))
    return DualArray(
        terms, np.broadcast_shapes(*map(_shape, operands)) if shape is None else shape, tape
    )


def _value(operand: Any) -> Array:
    """The plain value of an operand of something that is not linear in it."""
    if not isinstance(operand, DualArray):
        return np.asarray(operand)
    if any(test != NO_SLOT for _, test in operand.terms):
        raise UnsupportedError
    operand.tape.nonlinear = True
    return np.broadcast_to(operand.terms.get(_VALUE, 0.0), operand.shape)


def _add(a: Any, b: Any, sign: int = 1) -> DualArray:
    terms = dict(_terms(a))
    for key, term in _terms(b).items():
        if key in terms:
            terms[key] = terms[key] + term if sign > 0 else terms[key] - term
        else:
            terms[key] = term if sign > 0 else -term
    return _new(terms, (a, b))


def _product(function: Callable[..., Array], *operands: Any, pointwise: bool = False) -> DualArray:
    """The product rule, for a function that is linear in each operand."""
    factors, shape = list(map(_terms, operands)), None
    if not pointwise:
        pairs = list(zip(factors, map(_shape, operands), strict=True))
        factors = [{k: np.broadcast_to(t, whole) for k, t in f.items()} for f, whole in pairs]
        shape = function(*(np.zeros(whole) for _, whole in pairs)).shape
    result = _new({}, operands, shape)
    for choice in product(*(factor.items() for factor in factors)):
        keys, arrays = zip(*choice, strict=True)
        trials, tests = zip(*keys, strict=True)
        if tests.count(NO_SLOT) < len(tests) - 1:
            raise UnsupportedError
        if trials.count(NO_SLOT) < len(trials) - 1:
            result.tape.nonlinear = True  # A product of two derivatives is of second order.
            continue
        key, term = (max(trials), max(tests)), function(*arrays)
        result.terms[key] = result.terms[key] + term if key in result.terms else term
    return result


def _rearranged(function: Callable[..., Array], *operands: Any) -> DualArray:
    """A function that is linear in all of its operands together, such as indexing or stacking."""
    pairs, terms, shape = [(_terms(x), _shape(x)) for x in operands], {}, ()
    for key in dict.fromkeys([_VALUE, *(key for own, _ in pairs for key in own)]):
        term = np.asarray(function(*(np.broadcast_to(own.get(key, 0.0), s) for own, s in pairs)))
        shape, term = term.shape, term[tuple(slice(None if s else 1) for s in term.strides)]
        if term.any():
            terms[key] = term
    return _new(terms, operands, shape)


def _chain(function: Callable[..., Array], slopes: Callable[..., Any], *operands: Any) -> DualArray:
    """The chain rule, where slopes(result, *values) gives the derivative by each operand.

    An infinite slope times a derivative of zero counts as zero. That is right for the length of a
    gradient that vanishes, as it does at the start of Newton's method.
    """
    values = list(map(_value, operands))
    terms = {_VALUE: function(*values)}
    found = slopes(terms[_VALUE], *values)
    for operand, slope in zip(operands, found if len(values) > 1 else [found], strict=True):
        finite = not isinstance(operand, DualArray) or np.isfinite(slope).all()
        for key, term in _terms(operand).items():
            if key != _VALUE:
                part = slope * term if finite else np.where(term == 0, 0, slope * term)
                terms[key] = terms[key] + part if key in terms else part
    return _new(terms, operands)


def _where(mask: Any, a: Any, b: Any) -> Any:
    mask, first, second = _value(mask), _terms(a), _terms(b)
    if not (isinstance(a, DualArray) or isinstance(b, DualArray)):
        return np.where(mask, a, b)
    terms = {
        key: np.where(mask, first.get(key, 0.0), second.get(key, 0.0)) for key in first | second
    }
    return _new(terms, (mask, a, b))


def _divide(a: Any, b: Any) -> Any:
    return a * (np.reciprocal(b) if isinstance(b, DualArray) else 1 / np.asarray(b))


def _power(a: Any, b: Any) -> Any:
    if isinstance(b, DualArray):
        return np.exp(b * np.log(a))
    return _chain(np.power, lambda _, x, p: (np.where(p == 0, 0, p * x ** (p - 1.0)), 0), a, b)


def _conjugate(a: DualArray) -> DualArray:
    """Basis functions are real. The conjugate of u has no complex derivative: it is held fixed."""
    a.tape.nonlinear |= any(trial != NO_SLOT for trial, _ in a.terms)
    return _new({key: term.conj() for key, term in a.terms.items() if key[0] == NO_SLOT}, [a])


def _interp(x: Any, xp: Any, fp: Any) -> DualArray:
    slopes = np.r_[0, np.diff(fp) / np.diff(xp), 0]
    return _chain(
        lambda at: np.interp(at, xp, fp), lambda _, at: slopes[np.searchsorted(xp, at, "right")], x
    )


def _joined(function: Callable[..., Array]) -> Callable[..., DualArray]:
    return lambda arrays, *more, **options: _rearranged(
        lambda *terms: function(terms, *more, **options), *arrays
    )


def _linear(function: Callable[..., Array]) -> Callable[..., DualArray]:
    return lambda a, *more, **options: _rearranged(lambda x: function(x, *more, **options), a)


def _rule(function: Any) -> Callable[..., Any]:
    if function not in _RULES:
        raise UnsupportedError
    return _RULES[function]


def _real_sign(x: Array) -> Any:
    """The slope of |x|. A complex one has no derivative, and is held fixed."""
    return 0.0 if np.iscomplexobj(x) else np.sign(x)


# Each gives the derivatives from the result y and the operands.
_SLOPES: dict[Any, Callable[..., Any]] = {
    np.reciprocal: lambda y, x: -y * y,
    np.square: lambda y, x: 2 * x,
    np.sqrt: lambda y, x: 0.5 / y,
    np.cbrt: lambda y, x: 1 / (3 * y * y),
    np.exp: lambda y, x: y,
    np.expm1: lambda y, x: y + 1,
    np.log: lambda y, x: 1 / x,
    np.log10: lambda y, x: 1 / (x * np.log(10)),
    np.log1p: lambda y, x: 1 / (1 + x),
    np.sin: lambda y, x: np.cos(x),
    np.cos: lambda y, x: -np.sin(x),
    np.tan: lambda y, x: 1 + y * y,
    np.arctan: lambda y, x: 1 / (1 + x * x),
    np.sinh: lambda y, x: np.cosh(x),
    np.cosh: lambda y, x: np.sinh(x),
    np.tanh: lambda y, x: 1 - y * y,
    np.absolute: lambda y, x: _real_sign(x),
    np.hypot: lambda y, a, b: (a / np.where(y, y, 1), b / np.where(y, y, 1)),
}
_PIECEWISE_CONSTANT = {
    *(np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal),
    *(np.sign, np.heaviside, np.floor, np.ceil, np.isfinite, np.isnan),
}
_RULES: dict[Any, Callable[..., Any]] = {
    np.add: _add,
    np.subtract: partial(_add, sign=-1),
    np.negative: lambda a: -1.0 * a,
    np.positive: lambda a: a,
    np.multiply: partial(_product, np.multiply, pointwise=True),
    np.divide: _divide,
    np.power: _power,
    np.conjugate: _conjugate,
    np.maximum: lambda a, b: _where(_value(a) < _value(b), b, a),
    np.minimum: lambda a, b: _where(_value(a) > _value(b), b, a),
    np.where: _where,
    np.clip: lambda a, *bounds: a.clip(*bounds),
    np.interp: _interp,
    np.sum: lambda a, *more, **options: a.sum(*more, **options),
    np.linalg.norm: lambda a, *, axis: np.sqrt((np.abs(a) ** 2).sum(axis)),
    np.einsum: lambda subscripts, *arrays: _product(partial(np.einsum, subscripts), *arrays),
    np.shape: _shape,
    np.ndim: lambda a: a.ndim,
    np.zeros_like: lambda a: np.zeros(a.shape),
    np.ones_like: lambda a: np.ones(a.shape),
    **{function: partial(_product, function) for function in (np.matmul, np.dot)},
    **{function: _joined(function) for function in (np.stack, np.concatenate)},
    **{f: _linear(f) for f in (np.trace, np.swapaxes, np.transpose, np.moveaxis, np.broadcast_to)},
}
