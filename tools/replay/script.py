"""Reads a .test file, in DuckDB's dialect of sqllogictest, as a flat list of steps."""

import operator
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

from tools.replay.selection import DEBUGGING, MET_REQUIREMENTS, REACHING_OUT

# Each engine runs in a folder of its own, so one relative name serves both.
TEST_FOLDER = "scratch"
_PLACES = dict.fromkeys(("TEST_DIR", "TEMP_DIR", "TEMP_DIR_ABSOLUTE"), TEST_FOLDER) | {
    "DATA_DIR": "data",
    "WORKING_DIRECTORY": ".",
}
_SIGNED = ["tinyint", "smallint", "integer", "bigint", "hugeint"]
_UNSIGNED = ["utinyint", "usmallint", "uinteger", "ubigint", "uhugeint"]
_NUMERIC = [*_SIGNED, *_UNSIGNED, "float", "double"]
_ALL_TYPES_COLUMNS = """bool tinyint smallint int bigint hugeint uhugeint utinyint usmallint uint
    ubigint date time timestamp timestamp_s timestamp_ms timestamp_ns time_tz timestamp_tz float
    double dec_4_1 dec_9_4 dec_18_6 dec38_10 uuid interval varchar blob bit small_enum medium_enum
    large_enum int_array double_array date_array timestamp_array timestamptz_array varchar_array
    nested_int_array struct struct_of_arrays array_of_structs map union fixed_int_array
    fixed_varchar_array fixed_nested_int_array fixed_nested_varchar_array fixed_struct_array
    struct_of_fixed_array fixed_array_of_int_list list_of_fixed_int_array"""
_GROUPS = {
    "<signed>": _SIGNED,
    "<unsigned>": _UNSIGNED,
    "<integral>": [*_SIGNED, *_UNSIGNED],
    "<numeric>": _NUMERIC,
    "<alltypes>": [*_NUMERIC, "bool", "interval", "varchar"],
    "<all_types_columns>": _ALL_TYPES_COLUMNS.split(),
}
_LOOPS = ("loop", "foreach", "concurrentloop", "concurrentforeach")
_SORT_MODES = ("nosort", "sort", "rowsort", "valuesort")
_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class Step(NamedTuple):
    """`text` is SQL, or for "load" the name of a database."""

    kind: Literal["query", "statement", "load", "restart"]
    line: int
    text: str = ""
    connection: str = ""
    # The test itself says that the order of the rows is open.
    is_unordered: bool = False
    is_read_only: bool = False


class UnmetRequirement(Exception):
    pass


class _Record(NamedTuple):
    line: int
    words: list[str]
    sql: str = ""


def read_steps(path: Path) -> list[Step]:
    """Loops are unrolled. Those that DuckDB runs concurrently take their turns one by one."""
    records = list(_records(path.read_text("utf-8", "replace").split("\n")))
    return list(_steps(records, _PLACES))


def _records(lines: Sequence[str]) -> Iterator[_Record]:
    position, is_skipping = 0, False
    while position < len(lines):
        words = lines[position].split()
        line = position = position + 1
        if not words or words[0].startswith("#"):
            continue
        sql = ""
        if words[0] in ("statement", "query"):
            while position < len(lines) and lines[position].rstrip("\r"):
                position += 1
            body = (each.rstrip("\r") for each in lines[line:position])
            sql = "\n".join(each for each in body if not each.startswith("#"))
            sql = re.split(r"^----", sql, maxsplit=1, flags=re.M)[0].strip()
        if words[0] == "mode" and words[1] in ("skip", "unskip"):
            is_skipping = words[1] == "skip"
        elif words[0] == "halt":
            return
        elif not is_skipping:
            yield _Record(line, [words[0].rstrip("#"), *words[1:]], sql)


def _steps(records: Sequence[_Record], variables: Mapping[str, str]) -> Iterator[Step]:
    position, is_wanted = 0, True
    while position < len(records):
        line, words, sql = records[position]
        words = [_filled(word, variables) for word in words]
        position += 1
        match words:
            case ["onlyif" | "skipif", condition, *_]:
                is_wanted &= _holds(condition, variables) == (words[0] == "onlyif")
                continue
            case [loop, names, *values] if loop in _LOOPS:
                end = _end_of_loop(records, position)
                for value in _loop_values(loop, values) if is_wanted else ():
                    turn = zip(names.split(","), value.split(",", names.count(",")), strict=False)
                    yield from _steps(records[position:end], {**variables, **dict(turn)})
                position = end + 1
            case _ if not is_wanted:
                pass
            case ["continue"]:
                return
            case ["set", "variable", name, value]:
                variables = {**variables, name: value}
            case _:
                yield from _step(line, words, _filled(sql, variables))
        is_wanted = True


def _step(line: int, words: list[str], sql: str) -> Iterator[Step]:
    match words:
        case ["require", *what]:
            if not any(MET_REQUIREMENTS.fullmatch(" ".join(what[:count])) for count in (1, 2)):
                raise UnmetRequirement(what[0])
        case ["require-env" | "include", what, *_]:
            # What the tests include is the set-up of an extension.
            raise UnmetRequirement(what)
        case ["load", *rest]:
            name = Path(rest[0]).name if rest else ""
            yield Step("load", line, name, is_read_only="readonly" in rest)
        case ["restart", *_]:
            yield Step("restart", line)
        case ["set", "seed", seed]:
            yield Step("statement", line, f"SELECT setseed({seed})")
        case _ if REACHING_OUT.search(sql) or DEBUGGING.fullmatch(sql):
            pass
        case ["statement", _, *rest]:
            yield Step("statement", line, sql, _connection(rest))
        case ["query", *rest]:
            is_unordered = any(mode in rest[1:2] for mode in _SORT_MODES[1:])
            yield Step("query", line, sql, _connection(rest[1:]), is_unordered)


def _connection(words: Sequence[str]) -> str:
    return words[0] if words and words[0] not in _SORT_MODES and words[0][0] != "#" else ""


def _filled(text: str, variables: Mapping[str, str]) -> str:
    text = text.replace("__TEST_DIR__", TEST_FOLDER)
    return re.sub(r"\$?\{(\w+)\}", lambda found: variables.get(found[1], found[0]), text)


def _holds(condition: str, variables: Mapping[str, str]) -> bool:
    if "&&" in condition:
        return all(_holds(part, variables) for part in condition.split("&&"))
    if not (found := re.fullmatch(r"(\w+)(<>|<=|>=|=|<|>)(.*)", condition)):
        return condition == "duckdb"
    value, sign, other = variables.get(found[1], ""), found[2], found[3]
    if sign in _ORDERINGS:
        return bool(_ORDERINGS[sign](int(value), int(other)))
    return (value == other) == (sign == "=")


def _end_of_loop(records: Sequence[_Record], start: int) -> int:
    depth = 1
    for position in range(start, len(records)):
        word = records[position].words[0]
        depth += (word in _LOOPS) - (word == "endloop")
        if depth == 0:
            return position
    return len(records)


def _loop_values(loop: str, words: Sequence[str]) -> list[str]:
    if loop.endswith("loop"):
        return [str(number) for number in range(int(words[0]), int(words[1]))]
    values: list[str] = []
    for word in words:
        if word.startswith("!") and word[1:] in values:
            values.remove(word[1:])
        else:
            values += _GROUPS.get(word.lower(), [word])
    return values
