"""Gives each step of a file its outcome, and charges what is lost to the statement that lost it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Generic, TypeVar

from tools.replay.comparison import bare_sql, difference
from tools.replay.engines import Answer
from tools.replay.oracle import UNSTABLE
from tools.replay.script import Step
from tools.replay.selection import OPTIONAL_TYPES

Mark = TypeVar("Mark")

_SHOWN_ROWS = 12
_SHOWN_CHARACTERS = 600
_TARGET = re.compile(
    r"""\b(?P<verb>
      (create|drop|alter)\s[a-z\s]*?\b(table|view|macro|function|type|sequence|schema)
    | create\s[^;(]*?\bindex\s[^;(]*?\bon | (insert|merge)\s[a-z\s]*?\binto | delete\s+from
    | ^\s*(update|truncate(\s+table)?|copy|prepare) | attach\s[^;]*?\bas | rename\s+to
    )\s+(if\s+(not\s+)?exists\s+)?([\w"]+\.)*"?(?P<name>\w+)""",
    re.X,
)
_CHANGES_CONNECTION = re.compile(
    r"\s*(set|reset|pragma|use|attach|detach|import|begin|start|commit|rollback|abort|execute)\b"
)
_READS_CATALOG = re.compile(r"duckdb_|information_schema|sqlite_|pragma|pg_|^\s*show\b|nextval")


class Verdict(StrEnum):
    EQUAL = "equal"
    REFUSED = "refused"
    ERROR = "error"
    DIFFERENT = "different"
    LOST = "lost"
    # The rest are not counted.
    UNANSWERED = "unanswered"
    UNSTABLE = "unstable"
    OPTIONAL = "optional type"
    ACCEPTED = "accepted"
    FAILED_STATEMENT = "failed statement"


COUNTED = (Verdict.EQUAL, Verdict.REFUSED, Verdict.ERROR, Verdict.DIFFERENT, Verdict.LOST)


@dataclass(frozen=True)
class Outcome:
    place: str
    verdict: Verdict
    cause: str
    sql: str
    vecdb: str
    duckdb: str


class _Marks(Generic[Mark]):
    """Marks on the names of tables and their like. What a marked name feeds is marked too."""

    def __init__(self) -> None:
        self.by_name: dict[str, Mark] = {}

    def read_by(self, sql: str) -> Mark | None:
        made = {found["name"] for found in _TARGET.finditer(sql) if _starts_anew(found)}
        words = (word for word in re.findall(r"\w+", sql) if word not in made)
        return next((self.by_name[word] for word in words if word in self.by_name), None)

    def note(self, sql: str, mark: Mark | None) -> None:
        for found in _TARGET.finditer(sql):
            if mark is not None:
                self.by_name[found["name"]] = mark
            elif _starts_anew(found):
                self.by_name.pop(found["name"], None)


def _starts_anew(target: re.Match[str]) -> bool:
    return target["verb"].startswith(("create", "drop")) and "index" not in target["verb"]


class _Judge:
    def __init__(self) -> None:
        self._optional = _Marks[bool]()
        self._broken = _Marks[str]()
        # Why the two connections may no longer be in the same state.
        self._broken_connection: str | None = None

    def verdict(self, step: Step, ours: Answer, theirs: Answer) -> tuple[Verdict, str] | None:
        if theirs.error == UNSTABLE:
            return Verdict.UNSTABLE, ""
        if theirs.error:
            if not ours.error and theirs.error not in ("Timeout", "Crash"):
                return Verdict.ACCEPTED, _cause(theirs)
            return (Verdict.UNANSWERED, _cause(theirs)) if step.kind == "query" else None
        sql = bare_sql(step.text)
        is_optional = bool(
            OPTIONAL_TYPES.search(" ; ".join([sql, *theirs.types])) or self._optional.read_by(sql)
        )
        self._optional.note(sql, is_optional or None)
        verdict, cause = self._compared(step, sql, ours, theirs)
        self._broken.note(sql, cause if ours.error else self._broken.read_by(sql))
        if ours.error and _CHANGES_CONNECTION.match(sql) and step.kind != "query":
            self._broken_connection = self._broken_connection or cause
        if step.kind == "query":
            return (Verdict.OPTIONAL, "") if is_optional else (verdict, cause)
        is_own_failure = ours.error and verdict != Verdict.LOST and not is_optional
        return (Verdict.FAILED_STATEMENT, cause) if is_own_failure else None

    def _compared(self, step: Step, sql: str, ours: Answer, theirs: Answer) -> tuple[Verdict, str]:
        if ours.error == "NotSupportedError":
            return Verdict.REFUSED, _cause(ours)
        earlier = self._broken.read_by(sql)
        if ours.error:
            if re.match(r"unknown (table|schema|database|prepared)\b(?! function)", ours.message):
                earlier = earlier or self._broken_connection
            if "already exists" in ours.message:
                earlier = earlier or self._broken_connection
            return (Verdict.LOST, earlier) if earlier else (Verdict.ERROR, _cause(ours))
        if step.kind != "query" or not (how := difference(step, ours, theirs)):
            return Verdict.EQUAL, ""
        if sql.lstrip().startswith("explain"):
            return Verdict.DIFFERENT, "different text of EXPLAIN"
        if _READS_CATALOG.search(sql):
            earlier = earlier or next(iter(self._broken.by_name.values()), None)
        earlier = earlier or self._broken_connection
        return (Verdict.LOST, earlier) if earlier else (Verdict.DIFFERENT, f"different {how}")


def outcomes(
    file: str, steps: Sequence[Step], actual: Sequence[Answer], expected: Sequence[Answer]
) -> Iterator[Outcome]:
    """One for each query, and one for each other statement that only one engine accepts."""
    judge = _Judge()
    for step, ours, theirs in zip(steps, actual, expected, strict=True):
        if judged := judge.verdict(step, ours, theirs):
            shown = ("", "") if judged[0] == Verdict.EQUAL else (_shown(ours), _shown(theirs))
            yield Outcome(f"{file}:{step.line}", *judged, step.text, *shown)


def _cause(failure: Answer) -> str:
    """The message, without what is particular to one statement."""
    text = re.sub(r" \(?(at )?line \d+, column \d+\)?", "", failure.message.partition("\n")[0])
    if failure.error != "NotSupportedError" and not re.match(r"unknown .*(function|setting)", text):
        text = re.sub(r"""'[^']*'|"[^"]*"|\d+""", "_", text)
    return text.partition("; ")[0][:110]


def _shown(answer: Answer) -> str:
    if answer.error:
        return f"{answer.error}: {answer.message}"[:_SHOWN_CHARACTERS]
    rows = str([list(row) for row in answer.rows[:_SHOWN_ROWS]])[:_SHOWN_CHARACTERS]
    return f"{len(answer.rows)} rows of ({', '.join(answer.types)[:_SHOWN_CHARACTERS]}): {rows}"
