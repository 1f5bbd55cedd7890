"""Formulas in the coordinates, typed on a command line.

Python's parser makes the tree, and nothing is compiled or evaluated by Python: the tree is walked
here, and only the operations listed below exist. All numbers are floats, so the cost of a formula
is at most its number of nodes times the number of points.
"""

import ast
import re
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import reduce
from operator import itemgetter
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array, slices
from rbvem_shared.errors import RbvemError

from ..geometry.intervals import Interval

# Limits on a formula, which keep Python's parser and our recursion well within their stacks.
MOST_CHARACTERS = 2000
MOST_LEVELS = 200  # of operations within operations; a sum of n terms has n
_POINTS_AT_ONCE = 2**14  # so that the intermediate arrays stay in the cache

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
    "where": (3, lambda test, yes, no: _nan_where_nan([test], np.where(test, yes, no))),
}


def _nan_where_nan(operands: Sequence[Any], result: Any) -> Any:
    """The result as floats, and NaN where an operand is, so that NaN cannot pass for false."""
    if isinstance(result, Interval):
        return result
    return np.where(reduce(np.logical_or, map(np.isnan, operands)), np.nan, result)


def _logical(operation: np.ufunc) -> Callable[..., Any]:
    """The operation, with the result 1, 0 or NaN."""
    return lambda *operands: _nan_where_nan(operands, operation(*operands))


_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: _logical(np.less),
    ast.LtE: _logical(np.less_equal),
    ast.Gt: _logical(np.greater),
    ast.GtE: _logical(np.greater_equal),
    ast.Eq: _logical(np.equal),
    ast.NotEq: _logical(np.not_equal),
    ast.And: _logical(np.logical_and),
    ast.Or: _logical(np.logical_or),
    ast.Not: _logical(np.logical_not),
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

Formula = Callable[[Mapping[str, Any]], Any]


class Expression:
    """One formula in the variables `names`. Call it with arrays x, y and perhaps z of one shape.

    A name that Python cannot parse, such as [K (m/s)] or K[0], has a stand-in in the `tree`.
    `aliases` maps each stand-in to its name.
    """

    def __init__(self, tree: ast.expr, aliases: Mapping[str, str]) -> None:
        self._aliases, self._used = aliases, set[str]()
        self._formula = _formula(tree, 0, self._used)
        self.names = {aliases.get(name, name) for name in self._used}
        self.is_condition = isinstance(tree, ast.Compare | ast.BoolOp) or isinstance(
            getattr(tree, "op", None), ast.Not
        )

    def __call__(self, *coordinates: Array) -> Array:
        return self.evaluate(dict(zip("xyz", coordinates, strict=False)))

    def evaluate(self, variables: Mapping[str, Any]) -> Array:
        """Its values, for variables that broadcast together."""
        shape = np.broadcast_shapes(*map(np.shape, variables.values()))
        flat = {
            n: np.broadcast_to(variables[self._aliases.get(n, n)], shape).ravel()
            for n in self._used
        }
        values = np.empty(shape).ravel()
        with np.errstate(all="ignore"):  # whoever uses the values refuses any that is not finite
            for part in slices(len(values), _POINTS_AT_ONCE):
                values[part] = self._formula({name: array[part] for name, array in flat.items()})
        return values.reshape(shape)

    def enclosure(self, *coordinates: Interval) -> Interval | float:
        """Its values on intervals, by which a proof looks for features that samples miss."""
        variables = dict(zip("xyz", coordinates, strict=False))
        return self._formula(variables) if self.names else float(self.evaluate({}))

    def require(self, variables: Collection[str]) -> None:
        """Raise if it uses any other variable."""
        if unknown := sorted(self.names.difference(variables)):
            known = ", ".join([*variables, *CONSTANTS])
            name = re.sub(r"^\[([^]]*)\]", r"\1", unknown[0])
            raise RbvemError(f"{name!r} is not a value: there are {known}")

    @property
    def datum(self) -> "float | Expression":
        """Its value if it is a constant, and otherwise itself."""
        return self if self.names else float(self.evaluate({}))


def parse(text: str, any_names: bool = False, axes: str = "xy") -> list[Expression]:
    """The formulas in `text`, which commas separate.

    Their variables are the `axes`. With `any_names` they may be anything, also [in brackets].
    """
    if len(text) > MOST_CHARACTERS:
        raise RbvemError(
            f"an expression may have at most {MOST_CHARACTERS} characters, not {len(text)}"
        )
    source, aliases = text, dict[str, str]()

    def alias(match: re.Match[str]) -> str:
        aliases[name := f"alias{len(aliases)}"] = match[0]
        return name

    if any_names:
        component = r"(?:\[[^][]+\]|\b[A-Za-z]\w*)\[\d+\]"
        source = re.sub(component + r"|\[[^][]+\]|\b[A-Za-z]\w*_\w*|\balias\d+\b", alias, source)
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
        trees = tree.elts if isinstance(tree, ast.Tuple) else [tree]
        formulas = [Expression(part, aliases) for part in trees]
        for formula in [] if any_names else formulas:
            formula.require(list(axes))
        return formulas
    except RbvemError as error:
        raise RbvemError(f"in {text if len(text) < 60 else text[:57] + '...'!r}: {error}") from None


def constants(text: str) -> list[float]:
    """The numbers in `text`, such as 0,1/3. There are none unless all are constant and finite."""
    entries = parse(text, axes="xyz") if text else []
    values = [np.nan if entry.names else float(entry.evaluate({})) for entry in entries]
    return values if np.isfinite(values).all() else []


def _formula(node: ast.expr, depth: int, used: set[str]) -> Formula:
    """The function of a tree. Its variables are added to `used`."""
    if depth > MOST_LEVELS:
        raise RbvemError(f"it is nested too deeply (more than {MOST_LEVELS} levels)")
    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            number = float(value) if value < 10**308 else np.inf
            return lambda _: number
        case ast.Name(id=name) if name in CONSTANTS:
            return lambda _: CONSTANTS[name]
        case ast.Name(id=name):
            used.add(name)
            return itemgetter(name)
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
            raise RbvemError(
                "only numbers, names, + - * / ^, comparisons and functions are allowed"
            )
    parts = [_formula(operand, depth + 1, used) for operand in operands]
    return lambda variables: operation(*[part(variables) for part in parts])
