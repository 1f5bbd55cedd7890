"""Which operations of an expression can make a narrow feature.

A peak or a wall needs an operation that is far from linear on the range of its argument: a step or
a kink that the range crosses, a pole or a high power, or a function such as exp over a wide range.
Where an expression has none, its samples show all of it.
"""

from typing import Any

import numpy as np

_STEPS = {"greater", "greater_equal", "less", "less_equal", "equal", "not_equal", "heaviside"}
_STEPS |= {"sign", "floor", "ceil", "rint", "floor_divide"}
_CURVES = {"exp", "exp2", "expm1", "tanh", "arctan", "sinh", "cosh", "arcsinh", "sin", "cos"}
_POLES = {"reciprocal", "sqrt", "cbrt", "log", "log2", "log10", "absolute", "fabs"}
_GENTLE = {"add", "subtract", "negative", "positive", "multiply", "square"}
# A curve is sharp over a range as wide as the first, and a pole if the argument changes by the
# second factor. A few samples still follow exp over 4, and 1 / x from 1 to 8.
_WIDTH, _RATIO = 4.0, 8.0
_HIGHEST_GENTLE_POWER = 4


def is_sharp(name: str, result: Any, first: Any, second: Any = None) -> Any:
    """On which sets (G,) the ufunc of this name is sharp, for its intervals."""
    if name in _GENTLE:
        return False
    if name in _STEPS:
        return result.high > result.low
    if name in _CURVES:
        return first.high - first.low > _WIDTH
    if name in _POLES:
        return _near_zero(first)
    if name in ("divide", "true_divide"):
        return _near_zero(second)
    if name == "hypot":
        return _near_zero(result)
    if name in ("maximum", "minimum"):
        return (first.low < second.high) & (second.low < first.high)
    if name in ("power", "float_power"):
        if not second.shape and second.low in range(_HIGHEST_GENTLE_POWER + 1):
            return False
        return _near_zero(first) | _near_zero(result)
    return result.high > result.low  # which is safe for any other


def _near_zero(a: Any) -> Any:
    """Whether an interval holds 0, or nearly so beside its size."""
    return (_RATIO * np.maximum(a.low, -a.high) < np.maximum(a.high, -a.low)) | np.isnan(a.high)
