import random

import numpy as np
import pytest

from rbvem import RbvemError
from rbvem.cli.expressions import FUNCTIONS, parse

X, Y = np.random.default_rng(0).uniform(0.1, 0.9, (2, 3, 7000))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2*x^2 - y/4", 1 + 2 * X**2 - Y / 4),
        ("-x^2", -(X**2)),
        ("2^-x*3", 3 * 2**-X),
        ("2^3^2 + 1/2", 512.5),
        ("x.^2.*y./2 + 1.5e-3", X**2 * Y / 2 + 1.5e-3),
        (" sin(pi*x)\n*exp(−y) ", np.sin(np.pi * X) * np.exp(-Y)),
        ("atan2(y, x) + max(x, y) + log(e)", np.arctan2(Y, X) + np.maximum(X, Y) + 1),
        ("(x < 0.5) + (y < 0.5) - (x > y)", 1.0 * (X < 0.5) + (Y < 0.5) - (X > Y)),
        ("x < 0.5 & y > 0.5 | x > 0.8", (X < 0.5) & (Y > 0.5) | (X > 0.8)),
        ("0.3 < x <= 0.6 and not y ~= y", (X > 0.3) & (X <= 0.6)),
        ("where(x > 0.5, sqrt(x - 0.5), 0)", np.sqrt((X - 0.5).clip(0))),
    ],
)
def test_values(text, expected):
    (expression,) = parse(text)
    np.testing.assert_allclose(expression(X, Y), np.broadcast_to(expected, X.shape), rtol=1e-14)


def test_commas_separate_only_outside_brackets():
    first, second = parse("min(1, 2), hypot(x, 0)")
    assert first.datum == 1 and second.datum is second


@pytest.mark.parametrize("text", ["9^9^9^9", "1/0", "(-1)^0.5", "9" * 400, "sqrt(-1) > 0"])
def test_what_has_no_value_is_not_finite(text):
    assert not np.isfinite(parse(text)[0].datum)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os')", "character '_'"),
        ("x.real", "only numbers"),
        ("x if y else 1", "only numbers"),
        ("x // 2", "only numbers"),
        ("1j", "only numbers"),
        ("sin(x=1)", "only numbers"),
        ("print(1)", "'print' is not a function"),
        ("z + 1", "'z' is not a value"),
        ("sin(x, y)", "sin takes 1 argument"),
        ("2x", "product"),
        ("sin(x", "never closed"),
        ("", "syntax"),
        ("-" * 1500 + "x", "deeply"),
        ("(" * 900 + "x" + ")" * 900, "nested"),
        ("x+" * 2000 + "x", "at most 2000"),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(RbvemError, match=cause):
        parse(text)


def test_random_text_gives_numbers_or_an_error(capfd):
    words = [*"xye0129.,()+-*/^<>=&| ", "pi", " not ", " in ", " for ", *FUNCTIONS]
    rng, accepted = random.Random(0), 0
    for _ in range(5000):
        try:
            formulas = parse("".join(rng.choices(words, k=rng.randrange(1, 7))))
        except RbvemError:
            continue
        accepted += 1
        assert all(formula(X[0, :3], Y[0, :3]).shape == (3,) for formula in formulas)
    assert accepted > 100
    assert capfd.readouterr() == ("", "")
