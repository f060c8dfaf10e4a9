import math
import os
import signal
import zlib
from collections import defaultdict
from pathlib import Path

import pytest
from hypothesis import settings

import vecdb

pytest.register_assert_rewrite("support")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# A shell starts background jobs with Ctrl-C ignored, and some tests stop endless queries with it.
signal.signal(signal.SIGINT, signal.default_int_handler)

SHARED = Path(__file__).parent.parent.parent / "shared"


def pytest_addoption(parser):
    parser.addoption("--one-case-in", type=int, default=1, help="run a seeded sample of the cases")
    parser.addoption(
        "--one-corpus-case-in", type=int, default=1, help="the same for each test marked corpus"
    )


def pytest_configure(config):
    config.addinivalue_line("markers", "corpus: has many slow cases, of which CI runs a sample")


def pytest_collection_modifyitems(config, items):
    def drawn(item):
        return zlib.crc32(item.nodeid.encode())

    corpora = defaultdict(list)
    for item in items:
        if item.get_closest_marker("corpus"):
            corpora[item.path, item.originalname].append(item)
    step, left_out = config.getoption("--one-corpus-case-in"), set()
    for cases in corpora.values():
        left_out.update(sorted(cases, key=drawn)[math.ceil(len(cases) / step) :])
    share = config.getoption("--one-case-in")
    items[:] = [item for item in items if drawn(item) % share == 0 and item not in left_out]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """Where the real files are at hand, CI must not pass without reading them."""
    report = yield
    is_expected = os.environ.get("CI") == "true" and SHARED.is_dir()
    if report.skipped and is_expected and "shared" in item.fixturenames:
        report.outcome = "failed"
        report.longrepr = f"a test of real files was skipped under CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and published queries beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip(f"needs the folder {SHARED}")
    return SHARED


@pytest.fixture
def db():
    """A connection to a temporary database."""
    with vecdb.connect(threads=2) as connection:
        yield connection


@pytest.fixture
def duck():
    """A connection to an empty DuckDB database."""
    import duckdb

    with duckdb.connect(config={"threads": 1}) as connection:
        yield connection
