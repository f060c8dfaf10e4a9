"""Reads and runs files in the format of SQLite's sqllogictest, on vecdb or on DuckDB.

Our own files use two additions. `query rows` has one row of the answer on each line, with its
values between bars. `statement error` may be followed by `----` and a part of vecdb's message.
"""

import hashlib
import re
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

_HASHED = re.compile(r"(\d+) values hashing to ([0-9a-f]{32})")
_KEYS = re.compile(r"\s+(PRIMARY\s+KEY|UNIQUE|NOT\s+NULL)\b", re.IGNORECASE)
_INDEX = re.compile(r"\s*(CREATE\s+(UNIQUE\s+)?|DROP\s+)INDEX\b", re.IGNORECASE)


@dataclass(frozen=True)
class Record:
    place: str
    # The words of the first line, such as ("query", "II", "rowsort").
    head: tuple[str, ...]
    sql: str
    expected: tuple[str, ...]

    @property
    def is_query(self):
        return self.head[0] == "query"

    @property
    def must_fail(self):
        return self.head == ("statement", "error")


def read_records(path: Path, engine: str) -> list[Record]:
    """The records that apply to an engine."""
    records, block = [], []
    for number, line in enumerate([*path.read_text(encoding="utf-8").splitlines(), ""], 1):
        if line.strip():
            if block or not line.startswith("#"):
                block.append(line)
            continue
        place, applies = f"{path.name}:{number - len(block)}", True
        while block and block[0].startswith(("skipif", "onlyif")):
            condition, name = block.pop(0).split()[:2]
            applies &= (name == engine) == (condition == "onlyif")
        if applies and block == ["halt"]:
            break
        if applies and block and block[0].startswith(("query", "statement")):
            end = block.index("----") if "----" in block else len(block)
            sql = "\n".join(block[1:end])
            records.append(Record(place, tuple(block[0].split()), sql, tuple(block[end + 1 :])))
        block = []
    return records


def without_keys(records: list[Record]) -> list[Record]:
    """Leaves out indexes and constraints, which change no answer."""
    return [
        record
        if record.is_query or not record.sql.lstrip().upper().startswith("CREATE TABLE")
        else Record(record.place, record.head, _KEYS.sub("", record.sql), record.expected)
        for record in records
        if not _INDEX.match(record.sql)
    ]


def _sqlite_text(value, kind):
    if value is None:
        return "NULL"
    if kind == "R":
        return f"{float(value):.3f}"
    if kind == "I":
        try:
            return str(int(value))
        except (ValueError, OverflowError):
            return "0"
    return re.sub(r"[^ -~]", "@", str(value)) or "(empty)"


def _exact_text(value):
    if isinstance(value, float):
        return repr(float(f"{value:.12g}"))
    if isinstance(value, Decimal):
        return f"{value:f}"
    if value is None or isinstance(value, bool):
        return {None: "NULL", True: "true", False: "false"}[value]
    return str(value).replace("\n", "\\n") or "(empty)"


def answer_lines(record: Record, rows) -> tuple[str, ...]:
    """An answer, in the form in which the record expects it."""
    kinds, order = record.head[1], record.head[2:3]
    if kinds == "rows":
        lines = [" | ".join(map(_exact_text, row)) for row in rows]
        return tuple(sorted(lines) if order == ("rowsort",) else lines)
    table = [list(map(_sqlite_text, row, kinds.ljust(len(row), "T"))) for row in rows]
    if order == ("rowsort",):
        table.sort()
    values = [value for row in table for value in row]
    if order == ("valuesort",):
        values.sort()
    if record.expected and _HASHED.fullmatch(record.expected[0]):
        digest = hashlib.md5("".join(f"{value}\n" for value in values).encode()).hexdigest()
        return (f"{len(values)} values hashing to {digest}",)
    return tuple(values)


@dataclass(frozen=True)
class Outcome:
    """The verdict is "right", "wrong" or "error"."""

    verdict: str
    detail: str = ""


def run_record(connection, record: Record, errors, *, checks_messages=False) -> Outcome:
    try:
        rows = connection.execute(record.sql).fetchall()
    except errors as error:
        message = f"{type(error).__name__}: {error}"
        is_expected = not checks_messages or all(part in message for part in record.expected)
        return Outcome("right" if record.must_fail and is_expected else "error", message)
    if record.must_fail:
        return Outcome("wrong", f"no error, but {rows[:5]}")
    if record.is_query and (lines := answer_lines(record, rows)) != record.expected:
        return Outcome("wrong", f"got {lines[:12]}, expected {record.expected[:12]}")
    return Outcome("right")


def compare_with_duckdb(records: list[Record]):
    """Runs records of SQLite's corpus. Yields each query with vecdb's and DuckDB's outcome."""
    import duckdb

    import vecdb

    with (
        vecdb.connect(threads=1, integer_division=True) as ours,
        duckdb.connect(config={"threads": 1, "integer_division": True}) as peer,
    ):
        for record in without_keys(records):
            outcomes = run_record(ours, record, vecdb.Error), run_record(peer, record, duckdb.Error)
            if record.is_query or outcomes[0].verdict != "right":
                yield record, *outcomes
