"""Runs SQLAlchemy's tests for dialects: `python -m tools.alchemy_suite [CLASS ...]`

tools/alchemy_suite/requirements.py says what is left out, and why.
"""

import argparse
import re
import sys
import tempfile
from collections.abc import Generator
from pathlib import Path

import pytest
from sqlalchemy.dialects import registry

import vecdb

_REQUIREMENTS = "tools.alchemy_suite.requirements"
# SQLAlchemy's plugin finds its settings and its tests in pytest's root folder.
_FILES = {
    "pytest.ini": "[pytest]\npython_classes = *Test\n",
    "test.cfg": f"[sqla_testing]\nrequirement_cls = {_REQUIREMENTS}:Requirements\n"
    "profile_file = profiles.txt\n",
    "conftest.py": "from sqlalchemy.testing.plugin.pytestplugin import *\n",
    "test_suite.py": "from sqlalchemy.testing.suite import *\n",
}


class _Selection:
    """Keeps the classes that were asked for, and marks the known failures."""

    def __init__(self, classes: list[str]) -> None:
        self._classes = classes

    @pytest.hookimpl(wrapper=True)
    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> Generator[None]:
        yield
        # It can be imported only once SQLAlchemy's plugin has started.
        from tools.alchemy_suite.requirements import KNOWN_FAILURES

        if self._classes:
            items[:] = [i for i in items if re.split("::|_vecdb", i.nodeid)[1] in self._classes]
        for item in items:
            for pattern, reason in KNOWN_FAILURES.items():
                if re.search(pattern, item.nodeid):
                    item.add_marker(pytest.mark.xfail(reason=reason, strict=True))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("classes", nargs="*", metavar="CLASS", help="such as JSONTest")
    parser.add_argument("--traceback", default="short", help="a style of pytest's --tb")
    arguments = parser.parse_args()
    # The suite names the driver in its URLs.
    registry.register("vecdb.vecdb", "vecdb.integrations.alchemy", "Dialect")
    with tempfile.TemporaryDirectory() as folder:
        for name, text in _FILES.items():
            Path(folder, name).write_text(text)
        with vecdb.connect(Path(folder, "db")) as db:
            db.execute("CREATE SCHEMA test_schema; CREATE SCHEMA test_schema_2")
        url = f"vecdb:///{folder}/db?enforce_keys=true&threads=1&lock_timeout=2"
        options = ["-q", f"--tb={arguments.traceback}", "--disable-warnings", f"--dburi={url}"]
        return pytest.main([folder, *options], plugins=[_Selection(arguments.classes)])


if __name__ == "__main__":
    sys.exit(main())
