"""The options --long, for a fuller run, and --cases, for a quicker one that enters every test."""

from collections import defaultdict

import numpy as np
import pytest


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="also run the tests marked long")
    parser.addoption(
        "--cases", type=int, help="run at most this many cases of each test, evenly spread"
    )


def pytest_collection_modifyitems(config, items):
    if not config.getoption("long"):
        for item in items:
            if item.get_closest_marker("long"):
                item.add_marker(pytest.mark.skip(reason="takes minutes: --long runs it"))
    if not (most := config.getoption("cases")):
        return
    tests, kept = defaultdict(list), set()
    for item in items:
        tests[item.nodeid.partition("[")[0]].append(item)
    for cases in tests.values():
        kept.update(cases[k] for k in np.linspace(len(cases) - 1, 0, most).round().astype(int))
    config.hook.pytest_deselected(items=[item for item in items if item not in kept])
    items[:] = [item for item in items if item in kept]
