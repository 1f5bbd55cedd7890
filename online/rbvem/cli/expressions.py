"""Formulas in x and y, typed on a command line.

Python's parser makes the tree, and nothing is compiled or evaluated by Python: the tree is walked
here, and only the operations listed below exist. All numbers are floats, so the cost of a formula
is at most its number of nodes times the number of points.
"""

import ast
import re
import warnings
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array, slices
from rbvem_shared.errors import RbvemError

LONGEST = 2000  # characters
DEEPEST = 200  # operations within operations; a sum of n terms is n deep

CONSTANTS = {"pi": np.pi, "e": np.e}
FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    **{n: (1, getattr(np, n)) for n in ["sin", "cos", "tan", "sinh", "cosh", "tanh", "exp"]},
    **{n: (1, getattr(np, n)) for n in ["log", "log10", "sqrt", "abs", "sign", "floor", "ceil"]},
    "asin": (1, np.arcsin),
    "acos": (1, np.arccos),
    "atan": (1, np.arctan),
    "atan2": (2, np.arctan2),
    "hypot": (2, np.hypot),
    "mod": (2, np.mod),
    "min": (2, np.minimum),
    "max": (2, np.maximum),
    "where": (3, lambda test, yes, no: np.where(np.isnan(test), np.nan, np.where(test, yes, no))),
}


def _test(operation: np.ufunc) -> Callable[..., Any]:
    """The operation as 1 or 0. A NaN stays one, so that it cannot pass for false."""
    return lambda *values: np.where(
        reduce(np.logical_or, map(np.isnan, values)), np.nan, operation(*values)
    )


_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: _test(np.less),
    ast.LtE: _test(np.less_equal),
    ast.Gt: _test(np.greater),
    ast.GtE: _test(np.greater_equal),
    ast.Eq: _test(np.equal),
    ast.NotEq: _test(np.not_equal),
    ast.And: _test(np.logical_and),
    ast.Or: _test(np.logical_or),
    ast.Not: _test(np.logical_not),
}
# MATLAB's spellings. Python's own ^, & and | would bind in the wrong order.
_SPELLINGS = [
    (r"\.([*/^])", r"\1"),
    (r"\^", "**"),
    (r"&&?", " and "),
    (r"\|\|?", " or "),
    (r"~=", "!="),
    (r"\s+", " "),
    ("\u2212", "-"),
    ("π", "pi"),
]

Formula = Callable[[Array, Array], Any]


class Expression:
    """One formula. Call it with arrays x and y of one shape."""

    def __init__(self, tree: ast.expr) -> None:
        self._formula = _formula(tree, 0)
        self.varies = any(getattr(node, "id", "") in ("x", "y") for node in ast.walk(tree))
        self.is_condition = isinstance(tree, ast.Compare | ast.BoolOp) or isinstance(
            getattr(tree, "op", None), ast.Not
        )

    def __call__(self, x: Array, y: Array) -> Array:
        flat_x, flat_y, values = np.ravel(x), np.ravel(y), np.empty(np.size(x))
        with np.errstate(all="ignore"):  # whoever uses the values refuses any that is not finite
            for part in slices(len(values), 2**14):
                values[part] = self._formula(flat_x[part], flat_y[part])
        return values.reshape(np.shape(x))

    @property
    def datum(self) -> "float | Expression":
        """Its value if it is a constant, and otherwise itself."""
        return self if self.varies else float(self(np.zeros(()), np.zeros(())))


def parse(text: str) -> list[Expression]:
    """The formulas in `text`, which commas separate."""
    if len(text) > LONGEST:
        raise RbvemError(f"an expression may have at most {LONGEST} characters, not {len(text)}")
    source = text
    for pattern, replacement in _SPELLINGS:
        source = re.sub(pattern, replacement, source)
    try:
        if stray := re.search(r"[^A-Za-z0-9 .,()+\-*/<>=!]", source):
            raise RbvemError(f"the character {stray[0]!r} is not allowed")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                tree = ast.parse(source.strip(), mode="eval").body
        except (RecursionError, MemoryError):
            raise RbvemError("it is nested too deeply") from None
        except SyntaxError as error:
            implicit = re.search(r"[\d)] ?[A-Za-z(]", source) and "literal" in error.msg
            raise RbvemError("write a product with *" if implicit else error.msg) from None
        return list(map(Expression, tree.elts if isinstance(tree, ast.Tuple) else [tree]))
    except RbvemError as error:
        raise RbvemError(f"in {text if len(text) < 60 else text[:57] + '...'!r}: {error}") from None


def _formula(node: ast.expr, depth: int) -> Formula:
    if depth > DEEPEST:
        raise RbvemError(f"it is nested too deeply (more than {DEEPEST} levels)")
    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            number = float(value) if value < 10**308 else np.inf
            return lambda x, y: number
        case ast.Name(id="x"):
            return lambda x, y: x
        case ast.Name(id="y"):
            return lambda x, y: y
        case ast.Name(id=name) if name in CONSTANTS:
            return lambda x, y: CONSTANTS[name]
        case ast.Name(id=name):
            raise RbvemError(f"{name!r} is not a value: there are x, y, {', '.join(CONSTANTS)}")
        case ast.Call(func=ast.Name(id=name), args=operands, keywords=[]):
            if name not in FUNCTIONS:
                raise RbvemError(f"{name!r} is not a function: there are {', '.join(FUNCTIONS)}")
            count, operation = FUNCTIONS[name]
            if len(operands) != count:
                raise RbvemError(f"{name} takes {count} argument{'s' * (count > 1)}")
        case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
            operation, operands = _OPERATORS[type(op)], [operand]
        case ast.BinOp(op=op, left=left, right=right) if type(op) in _OPERATORS:
            operation, operands = _OPERATORS[type(op)], [left, right]
        case ast.BoolOp(op=connective, values=operands):

            def operation(*values: Any) -> Any:
                return reduce(_OPERATORS[type(connective)], values)

        case ast.Compare(ops=ops) if all(type(op) in _OPERATORS for op in ops):
            operands = [node.left, *node.comparators]

            def operation(*values: Any) -> Any:
                pairs = zip(ops, values, values[1:], strict=False)
                return reduce(np.multiply, (_OPERATORS[type(op)](a, b) for op, a, b in pairs))

        case _:
            raise RbvemError("only numbers, x, y, + - * / ^, comparisons and functions are allowed")
    parts = [_formula(operand, depth + 1) for operand in operands]
    return lambda x, y: operation(*[part(x, y) for part in parts])
