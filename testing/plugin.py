"""The pytest plug-in. Every run of pytest imports this file, so it imports nothing heavy."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from .regression import Regression

# The title of a section of a test's report, which is how xdist's workers send their news too.
_SECTION = "tomosurf references"


def pytest_addoption(parser: pytest.Parser, pluginmanager: pytest.PytestPluginManager) -> None:
    parser.getgroup("tomosurf").addoption(
        "--tomosurf-update",
        action="store_true",
        help="Store the references of tomosurf_regression that are missing or differ.",
    )
    _leave_our_modules_unrewritten(pluginmanager)


def _leave_our_modules_unrewritten(pluginmanager: pytest.PytestPluginManager) -> None:
    """pytest rewrites the asserts of every package that has a plug-in.

    It would compile each of our modules from source, on every run if it cannot write beside them,
    and Numba cannot compile a rewritten assert. There is no public way to opt a package out.
    """
    hook = getattr(pluginmanager, "rewrite_hook", None)
    getattr(hook, "_must_rewrite", set()).discard("tomosurf")
    getattr(hook, "_marked_for_rewrite_cache", {}).clear()


@pytest.fixture
def tomosurf_regression(
    request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory
) -> Iterator[Regression]:
    """`tomosurf_regression.check(thing)` compares a mesh, a volume, a picture or results with a
    stored reference. `pytest --tomosurf-update` stores that."""
    from .names import ReferenceNames
    from .regression import Regression

    regression = Regression(
        ReferenceNames.of_test(request.node),
        is_updating=request.config.getoption("tomosurf_update"),
        make_folder=lambda: tmp_path_factory.mktemp("tomosurf-failure-"),
    )
    yield regression
    request.node.add_report_section("teardown", _SECTION, "\n".join(regression.updates))


def pytest_terminal_summary(terminalreporter: Any, config: pytest.Config) -> None:
    if not config.getoption("tomosurf_update"):
        return
    lines = [
        line
        for reports in terminalreporter.stats.values()
        for report in reports
        for title, text in getattr(report, "sections", ())
        if _SECTION in title
        for line in text.splitlines()
    ]
    terminalreporter.section(_SECTION)
    for line in sorted(lines):
        if not line.startswith("kept "):
            terminalreporter.line(line)
    actions = [line.partition(" ")[0] for line in lines]
    counts = (f"{actions.count(action)} {action}" for action in ("created", "updated", "kept"))
    terminalreporter.line(", ".join(counts))
