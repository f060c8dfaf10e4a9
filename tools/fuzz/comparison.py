"""Runs each query in vecdb and in DuckDB, and shrinks one on which they differ."""

import dataclasses
import os
import pickle
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from random import Random
from typing import Any, Literal, Self

import duckdb

import vecdb
from tools.bench.answers import WrongAnswer, check_answer
from tools.fuzz.queries import random_query
from tools.fuzz.tables import generate
from tools.fuzz.text import for_duckdb, shrink
from vecdb.engine.runtime.options import Options

# "unanswered": DuckDB gave an error. "disputed": DuckDB agrees only with its optimizer off.
Verdict = Literal["equal", "unanswered", "disputed", "refused", "different"]

_SWITCHES = [field.name for field in dataclasses.fields(Options) if field.default is True]
_VECTOR_SIZES = [1, 2, 3, 7, 64, 1000, 2048, 2048, 8192]
_LEAST_VECTOR_SIZE_FOR_LARGE = 64
_QUERIES_PER_SETTINGS = 10
# So little that the small tables spill.
_OPERATOR_MEMORY = [1000, 4000, 20_000]
# A query that spills so takes many times longer than the others.
_SPILLING_SHARE = 0.04
_TIMEOUT_SECONDS = 30
_SHOWN_ROWS = 4


@dataclass(frozen=True)
class Outcome:
    verdict: Verdict
    detail: str = ""
    # What stays the same while a query shrinks.
    symptom: str = ""


def random_settings(random: Random, sql: str) -> dict[str, object]:
    """Only those that differ from the defaults."""
    is_large = " big " in sql
    least = _LEAST_VECTOR_SIZE_FOR_LARGE if is_large else 1
    settings: dict[str, object] = {"threads": random.choice([1, 2, 3])}
    if random.random() < 0.8:
        settings["vector_size"] = max(random.choice(_VECTOR_SIZES), least)
        settings |= {name: False for name in _SWITCHES if random.random() < 0.15}
        if random.random() < 0.2:
            settings["dictionary_size"] = random.choice([1, 4, 12])
    if random.random() < 0.5:
        settings["compress_intermediates"] = random.choice(["off", "size"])
    if random.random() < _SPILLING_SHARE:
        settings["operator_memory"] = random.choice(_OPERATOR_MEMORY) * (200 if is_large else 1)
    return settings


class Comparison:
    """Both databases, with the tables of one seed. A query is known by the seed and its number."""

    def __init__(self, seed: int, *, survive_crashes: bool = False) -> None:
        self.seed = seed
        self._fetch = self._fetch_in_child if survive_crashes else self._fetch_here
        self.vecdb = vecdb.connect(timeout=_TIMEOUT_SECONDS)
        self.duckdb = duckdb.connect(config={"threads": 1})
        self._settings: dict[str, object] = {}
        for name, pieces in generate(seed).items():
            self.duckdb.from_arrow(pieces[0].slice(0, 0)).create(name)
            for piece in pieces:
                self.vecdb.load(name, piece)
                self.duckdb.from_arrow(piece).insert_into(name)

    def try_query(self, number: int) -> tuple[Verdict, str]:
        query = random_query(Random(f"{self.seed} {number}"))
        sql = str(query.sql)
        settings = random_settings(Random(f"{self.seed} {number // _QUERIES_PER_SETTINGS}"), sql)
        first = self.compare(sql, settings, query.is_ordered)
        if first.verdict != "different":
            return first.verdict, f"{sql}\n{first.detail}"

        def still_fails(sql: str, settings: dict[str, object]) -> bool:
            return self.compare(sql, settings, query.is_ordered).symptom == first.symptom

        sql = shrink(query.sql, lambda text: still_fails(text, settings))
        for name in list(settings):
            fewer = {other: value for other, value in settings.items() if other != name}
            settings = fewer if still_fails(sql, fewer) else settings
        detail = self.compare(sql, settings, query.is_ordered).detail or first.detail
        commands = "".join(f"SET {name} = {value!r}; " for name, value in settings.items())
        return "different", f"--seed {self.seed} --only {number}\n{commands}{sql}\n{detail}"

    def compare(self, sql: str, settings: dict[str, object], is_ordered: bool = False) -> Outcome:
        try:
            expected = self.duckdb.execute(for_duckdb(sql)).fetchall()
        except duckdb.Error as error:
            return Outcome("unanswered", str(error))
        self._apply(settings)
        try:
            actual = self._fetch(sql)
        except vecdb.NotSupportedError as error:
            return Outcome("refused", str(error))
        except Exception as error:
            message = f"{type(error).__name__}: {error}"
            return Outcome("different", message, message[:30])
        difference = _difference(actual, expected, is_ordered)
        if difference is None:
            return Outcome("equal")
        with suppress(duckdb.Error):
            if _difference(actual, self._unoptimized(sql), is_ordered) is None:
                return Outcome("disputed", difference)
        return Outcome("different", difference, "rows")

    def _fetch_here(self, sql: str) -> list[Any]:
        return self.vecdb.execute(sql).fetchall()

    def _fetch_in_child(self, sql: str) -> list[Any]:
        reader, writer = os.pipe()
        if (child := os.fork()) == 0:
            try:
                with open(writer, "wb") as pipe:
                    try:
                        pickle.dump(self._fetch_here(sql), pipe)
                    except Exception as error:
                        pickle.dump(error, pipe)
            finally:
                os._exit(0)
        os.close(writer)
        with open(reader, "rb") as pipe:
            sent = pipe.read()
        if status := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]):
            raise ChildProcessError(f"exit status {status}")
        if isinstance(answer := pickle.loads(sent), Exception):
            raise answer
        return list(answer)

    def _unoptimized(self, sql: str) -> list[Any]:
        self.duckdb.execute("PRAGMA disable_optimizer")
        try:
            return list(self.duckdb.execute(for_duckdb(sql)).fetchall())
        finally:
            self.duckdb.execute("PRAGMA enable_optimizer")

    def _apply(self, settings: dict[str, object]) -> None:
        for name, value in (dataclasses.asdict(Options()) | settings).items():
            if self._settings.get(name) != value:
                self.vecdb.execute(f"SET {name} = {value!r}")
                self._settings[name] = value

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.vecdb.close()
        self.duckdb.close()


def flat_rows(rows: list[Any]) -> list[Any]:
    """Spells lists and dicts as text, since they can be neither counted nor sorted."""
    return [tuple(repr(v) if isinstance(v, list | dict) else v for v in row) for row in rows]


def _difference(actual: list[Any], expected: list[Any], is_ordered: bool) -> str | None:
    actual, expected = flat_rows(actual), flat_rows(expected)
    if actual == expected or (not is_ordered and Counter(actual) == Counter(expected)):
        return None
    try:
        check_answer(
            "vecdb", actual, expected, range(len(expected[0]) if is_ordered and expected else 0)
        )
    except WrongAnswer as error:
        ours, theirs = Counter(actual), Counter(expected)
        extra, missing = list(ours - theirs)[:_SHOWN_ROWS], list(theirs - ours)[:_SHOWN_ROWS]
        return f"{error}\nmore often in vecdb: {extra}\nmore often in DuckDB: {missing}"
    return None
