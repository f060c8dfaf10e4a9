"""Everyday tasks give the same answers under DuckDB and under `import vecdb as duckdb`.

The .txt files beside this one hold the tasks. Each is a title and a few lines of Python, of which
the last is the answer. A task runs in a new folder, with the names in `NAMES` and a frame `sales`.
Those in the folder `more` take as long again, and run only with EVERYDAY=all.
"""

import ast
import contextlib
import datetime as dt
import io
import json
import math
import os
import re
import uuid
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import vecdb

HERE = Path(__file__).parent
TASKS = [
    task.strip().removeprefix("# ").split("\n", 1)
    for file in sorted(HERE.glob("**/*.txt" if os.environ.get("EVERYDAY") == "all" else "*.txt"))
    for task in file.read_text().split("\n\n")
]
# The tasks whose answers differ, each with the words of docs/moving.md that say so.
DIFFERENCES = {
    "a cursor for each thread": "After a write, a cursor has a `rowcount` and no rows",
    "register chains": "`register` returns nothing",
    "rows of a connection's file": "DECIMAL, which sums exactly",
    "NA in a column of numbers": "Among numbers or dates, `NA` is NULL",
    "a file with only a header": "A CSV column without any value has the type NULL",
    "an error by request": "`error()` raises `DataError`",
    "yes and no in a file": "`yes` and `no` are text",
    "unregister twice": "`unregister` of an unknown name is an error",
    "the plan as DuckDB's rows": "`EXPLAIN` gives vecdb's own plan",
    "a frame's index is left out": "An index that holds data becomes a column",
    "mixed objects in a frame": "A column of mixed Python types is an error",
    "pandas' types": "A TIMESTAMP_NS keeps its nanoseconds",
    "lines of JSON": "`read_json_objects` drops the spaces between tokens",
    "the filename column is there unasked": "The column `filename` needs `filename = true`",
    "bad lines are kept apart": "`store_rejects`",
    "metadata is written to Parquet": "`KV_METADATA`",
    "the size of a database": "`PRAGMA database_size`",
    "profiling is switched on and off": "`enable_profiling`",
    "the size of spills is limited": "`max_temp_directory_size`",
    "a union type": "The types UNION, BIT",
    "bits": "The types UNION, BIT",
    "a checksum of a table": "`md5_number`",
    "typed values as parameters": "`Value` and its subclasses",
}

SALES_CSV = """id,city,qty,price,day
1,Oslo,3,1.5,2024-01-05
2,Lima,1,4.0,2024-01-09
3,Oslo,,2.25,2024-01-20
4,Rome,7,8.0,2024-02-02
5,Lima,2,0.5,2024-02-03
6,Oslo,5,3.0,2024-03-15
"""
SALES = pd.read_csv(io.StringIO(SALES_CSV), dtype={"qty": "Int64"}, parse_dates=["day"])
PEOPLE = [
    {"name": "Ada", "age": 36, "tags": ["a", "b"], "address": {"city": "Oslo"}},
    {"name": "Bo", "age": None, "tags": [], "address": {"city": "Lima"}},
]
FILES = {
    "sales.csv": SALES_CSV.encode(),
    "sales.parquet": SALES.to_parquet(),
    "people.json": json.dumps(PEOPLE).encode(),
}


# Opening DuckDB takes longer than a task, so those without these words share an instance.
OF_THE_INSTANCE = re.compile(r"\"SET |PRAGMA|ATTACH|DATABASE|_function|filesystem|default")


@pytest.fixture(scope="module")
def oracle(tmp_path_factory):
    with duckdb.connect(tmp_path_factory.mktemp("oracle") / "oracle.db") as connection:
        yield connection


def empty_database(oracle, code):
    if OF_THE_INSTANCE.search(code):
        return duckdb.connect()
    cursor = oracle.cursor()
    cursor.sql("DETACH DATABASE IF EXISTS memory; ATTACH ':memory:' AS memory; USE memory")
    return cursor


def raises(kind, function, *arguments):
    with pytest.raises(kind):
        function(*arguments)
    return True


def printed(function):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        function()
    return output.getvalue()


NAMES = {"dt": dt, "io": io, "json": json, "np": np, "pa": pa, "pd": pd, "pl": pl, "uuid": uuid} | {
    named.__name__: named for named in (Decimal, Path, ThreadPoolExecutor, printed, raises)
}


def shown(value):
    """What a notebook would show of a value: its names, types and contents."""
    match value:
        case duckdb.DuckDBPyRelation() | vecdb.Relation():
            return value.columns, list(map(str, value.types)), shown(value.fetchall())
        case pd.DataFrame():
            return [(name, str(cells.dtype), shown(list(cells))) for name, cells in value.items()]
        case pl.DataFrame():
            return str(value.schema), shown(value.rows())
        case pa.Table():
            return [(field.name, field.type) for field in value.schema], shown(value.to_pylist())
        case np.ndarray():
            return type(value), str(value.dtype), shown(value.tolist())
        case dict():
            return {key: shown(member) for key, member in value.items()}
        case list() | tuple():
            return type(value)(map(shown, value))
        case set():
            return sorted(value)
        case float() if math.isfinite(value):
            return float(f"{value:.12g}")
        case dt.datetime():
            return type(value), str(value)
    return repr(value)


def answer(module, code, folder):
    folder.mkdir()
    for name, content in FILES.items():
        (folder / name).write_bytes(content)
    *steps, last = ast.parse(code).body
    variables = NAMES | {"duckdb": module, "sales": SALES.copy()}
    with contextlib.chdir(folder):
        try:
            exec(compile(ast.Module(steps, []), "task", "exec"), variables)
            return shown(eval(compile(ast.Expression(last.value), "task", "eval"), variables))
        finally:
            for value in [*variables.values(), module.default_connection()]:
                if isinstance(value, module.DuckDBPyConnection):
                    value.close()


@pytest.mark.parametrize(("title", "code"), TASKS, ids=[title for title, _ in TASKS])
@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::DeprecationWarning")
def test_a_task_gives_duckdbs_answer(title, code, oracle, tmp_path):
    duckdb.set_default_connection(empty_database(oracle, code))
    vecdb.close()
    expected = answer(duckdb, code, tmp_path / "duckdb")
    if title not in DIFFERENCES:
        assert answer(vecdb, code, tmp_path / "vecdb") == expected
        return
    assert DIFFERENCES[title] in (HERE.parent.parent / "docs" / "moving.md").read_text()
    with contextlib.suppress(vecdb.Error, AttributeError, IndexError):
        assert answer(vecdb, code, tmp_path / "vecdb") != expected
