"""Each benchmark times Tomosurf and a peer in turns, in one run, and reports their ratio."""

import statistics
import time

import pytest

import tomosurf as ts
from support.scans import chest_folder, data_folder

_LINES = []


@pytest.fixture(scope="session")
def data():
    return data_folder()


@pytest.fixture(scope="session")
def chest_dicom():
    return chest_folder()


@pytest.fixture(scope="session")
def chest(chest_dicom):
    return ts.load(chest_dicom)


@pytest.fixture
def note(request):
    """Add a line to the summary."""
    return lambda text: _LINES.append(f"{request.node.name.removeprefix('test_'):<34} {text}")


@pytest.fixture
def versus(benchmark, note):
    """Time `ours` and `theirs` alternately after a warm-up, and return both results."""

    def race(ours, theirs, rounds=9):
        results = ours(), theirs()
        peer_seconds = []

        def their_turn():
            start = time.perf_counter()
            theirs()
            peer_seconds.append(time.perf_counter() - start)

        benchmark.pedantic(ours, setup=their_turn, rounds=rounds)
        own = benchmark.stats["median"]
        peer = statistics.median(peer_seconds)
        benchmark.extra_info.update(peer_median=peer, ratio=peer / own)
        note(f"{1000 * own:8.1f} ms, peer {1000 * peer:8.1f} ms: {peer / own:5.1f} times as fast")
        return results

    return race


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("Tomosurf beside its peers (medians)")
    for line in _LINES:
        terminalreporter.line(line)
