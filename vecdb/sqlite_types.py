"""pandas takes a plain connection for SQLite's, whose INTEGER and REAL have 64 bits.

Read as ours, which have 32, they would round the floats of `DataFrame.to_sql` without a word.
"""

from dataclasses import replace
from types import FrameType

from vecdb import syntax
from vecdb.primitives.types import BIGINT, DOUBLE, FLOAT, INTEGER
from vecdb.syntax.parser import Parsed

_WIDENED = {INTEGER: BIGINT, FLOAT: DOUBLE}


def as_meant_by(caller: FrameType, parsed: Parsed) -> Parsed:
    table = parsed.statement
    if type(table) is not syntax.CreateTable or caller.f_globals.get("__name__") != "pandas.io.sql":
        return parsed
    columns = (replace(each, type=_WIDENED.get(each.type, each.type)) for each in table.columns)
    return replace(parsed, statement=replace(table, columns=tuple(columns)))
