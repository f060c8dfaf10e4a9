"""Shows how vecdb rejects the valid statements of DuckDB's tests: `python -m tools.refusals PATH`

What vecdb lacks should be refused by name, and not be taken for a mistake. The statements are only
parsed and bound, against tables without rows. None is executed, and no file that one names is read.
"""

import argparse
import re
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from tools.bench.measure import markdown_table
from vecdb import syntax
from vecdb.binder.catalog_view import View
from vecdb.binder.statements import bind
from vecdb.binder.statements.bound import BoundCreateTable
from vecdb.errors import Error, NotSupportedError
from vecdb.plan.nodes import Values
from vecdb.plan.source import Source
from vecdb.settings import Settings
from vecdb.storage.tables.store import Store
from vecdb.syntax.parser import Parsed, parse

# The tool fails if more than this share of the rejected statements is taken for a mistake.
TOLERATED_SHARE = 0.01
MISTAKES = (
    "syntax error",
    "unknown function",
    "unknown table function",
    "unknown type",
    "unknown setting",
)
_DEFINITION = re.compile(
    r"""\bCREATE\s[\w\s]*?\b(?:MACRO|FUNCTION|TYPE)\s+(?:IF\s+NOT\s+EXISTS\s+)?([\w."]+)""", re.I
)


def valid_statements(path: Path) -> Iterator[str]:
    """The SQL of the records that must succeed. A loop is gone through once."""
    variables: dict[str, str] = {}
    for block in re.split(r"\n\s*\n", path.read_text("utf-8", "replace")):
        lines = [line for line in block.splitlines() if not line.startswith("#")]
        while lines and not lines[0].startswith(("statement", "query")):
            match lines.pop(0).split():
                case [
                    "loop" | "foreach" | "concurrentloop" | "concurrentforeach",
                    names,
                    first,
                    *_,
                ]:
                    values = "INTEGER" if first.startswith("<") else first
                    parts = values.split(",", names.count(","))
                    variables |= zip(names.split(","), parts, strict=False)
                case ["mode", "skip", *_]:
                    return
        if lines and lines[0].startswith(("statement ok", "query")):
            text = "\n".join(lines[1:]).partition("\n----")[0]
            for name, value in variables.items():
                text = text.replace(f"${{{name}}}", value).replace(f"{{{name}}}", value)
            yield text


@dataclass
class _EmptyTables:
    store: Store
    views: dict[str, View]

    def table(self, name: str) -> Source | None:
        return self.store.snapshot().find_table(name)

    def view(self, name: str) -> View | None:
        return self.views.get(name.lower())

    def file(self, paths: Sequence[str], options: Mapping[str, object]) -> Source:
        raise Error("a file, which is not read")

    def parquet_metadata(self, function: str, paths: Sequence[str]) -> Values:
        raise Error("a file, which is not read")

    def glob(self, pattern: str) -> list[str]:
        return []

    def names(self) -> Iterable[str]:
        return ()

    def check(self, parsed: Parsed) -> None:
        match bind(parsed, self, dict.fromkeys(map(str, parsed.parameters))):
            case BoundCreateTable(name, columns):
                names, types = [each.name for each in columns], [each.type for each in columns]
                with self.store.begin() as transaction:
                    transaction.create_table(name, names, types, replace=True)
            case syntax.CreateView(name, _, text, renames):
                self.views[name.lower()] = View(text, renames)
            case syntax.Set(name, value):
                Settings({name: value})


def outcomes(path: Path) -> Iterator[tuple[str, str, str]]:
    """Yields each valid statement with its kind of outcome and its message."""
    catalog = _EmptyTables(Store(), {})
    # The macros and types that the file makes for itself, by statements that vecdb refuses.
    defined: set[str] = set()
    try:
        for text in valid_statements(path):
            for name in _DEFINITION.findall(text):
                defined.add(name.replace('"', "").rpartition(".")[2].lower())
            try:
                for parsed in parse(text):
                    catalog.check(parsed)
            except Error as error:
                message = str(error).partition("\n")[0]
                yield text, _kind_of(error, message, defined), message
            else:
                yield text, "accepted", ""
    finally:
        catalog.store.close()


def _kind_of(error: Error, message: str, defined: set[str]) -> str:
    if isinstance(error, NotSupportedError):
        return "refused by name"
    subject = message.partition("'")[2].partition("'")[0].lower()
    if message.startswith("unknown table '") or (
        message.startswith("unknown") and subject in defined
    ):
        return "needs what an earlier statement was to make"
    return next((mistake for mistake in MISTAKES if message.startswith(mistake)), "another error")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", type=Path, help="test/sql of duckdb/duckdb, or a folder in it")
    parser.add_argument("--show", metavar="OUTCOME", help="list the statements with this outcome")
    options = parser.parse_args()
    counts: Counter[str] = Counter()
    for path in sorted(options.suite.rglob("*.test")):
        for text, kind, message in outcomes(path):
            counts[kind] += 1
            if options.show and re.match(options.show, kind):
                print(f"{message}\t{path.name}\t{' '.join(text.split())}", file=sys.stderr)
    print(markdown_table(("outcome", "statements"), counts.most_common()))
    mistaken, rejected = sum(map(counts.__getitem__, MISTAKES)), counts.total() - counts["accepted"]
    print(f"\n{mistaken:,} of the {rejected:,} rejected statements are taken for a mistake")
    return int(not counts or mistaken > TOLERATED_SHARE * rejected)


if __name__ == "__main__":
    sys.exit(main())
