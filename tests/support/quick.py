"""`--quick` leaves out the tests that `tests/slow.txt` lists, and `--list-slow` rewrites that file.

A line names a test function or a whole file. A new test is quick until it has been measured.
"""

from collections import defaultdict
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SLOW = ROOT / "tests/slow.txt"
MOST_FOR_A_CASE_S = 0.15
MOST_FOR_A_FUNCTION_S = 2

_seconds = defaultdict(lambda: defaultdict(float))
"""By test function, and then by case."""


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="Leave out those in tests/slow.txt.")
    parser.addoption("--list-slow", action="store_true", help="Rewrite tests/slow.txt.")


def slow_names():
    return set(SLOW.read_text("utf-8").split())


def function_of(node_id):
    return node_id.partition("[")[0]


def pytest_ignore_collect(collection_path, config):
    """Importing a slow file's libraries would itself take seconds."""
    if config.getoption("quick") and collection_path in {ROOT / name for name in slow_names()}:
        return True
    return None


def pytest_collection_modifyitems(config, items):
    if config.getoption("quick"):
        slow = slow_names()
        config.hook.pytest_deselected(items=[i for i in items if function_of(i.nodeid) in slow])
        items[:] = [item for item in items if function_of(item.nodeid) not in slow]


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_logreport(report):
    _seconds[function_of(report.nodeid)][report.nodeid] += report.duration


def pytest_terminal_summary(config):
    if not config.getoption("list_slow"):
        return
    slow = set()
    for function, cases in _seconds.items():
        if sum(cases.values()) > min(MOST_FOR_A_CASE_S * len(cases), MOST_FOR_A_FUNCTION_S):
            slow.add(function)
    has_quick = {function.partition("::")[0] for function in _seconds.keys() - slow}
    lines = set()
    for function in slow:
        file = function.partition("::")[0]
        lines.add(function if file in has_quick else file)
    SLOW.write_text("".join(f"{line}\n" for line in sorted(lines)), "utf-8")
