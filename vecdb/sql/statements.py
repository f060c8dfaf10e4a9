"""Bound statements: all that a connection has to execute. No plan in them is optimized yet."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from vecdb.plan.binder.catalog import View
from vecdb.plan.nodes import Node
from vecdb.primitives.types import SqlType


@dataclass(frozen=True, slots=True)
class Query:
    """`names` match the plan's columns by position, and may repeat.

    DESCRIBE and SHOW TABLES bind to a Query too, whose plan holds the answer.
    """

    plan: Node
    names: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class CreateTable:
    """`rows` is the plan of CREATE TABLE AS. The names differ, also without regard to case."""

    name: str
    column_names: tuple[str, ...]
    column_types: tuple[SqlType, ...]
    rows: Node | None = None
    replace: bool = False
    if_not_exists: bool = False


@dataclass(frozen=True, slots=True)
class CreateView:
    name: str
    view: View
    replace: bool = False
    if_not_exists: bool = False


@dataclass(frozen=True, slots=True)
class Insert:
    """`rows` gives every column of the table, in the table's order and types.

    A column that is still untyped (NULL) in the table keeps the type of what is inserted.
    """

    table: str
    rows: Node


@dataclass(frozen=True, slots=True)
class Drop:
    kind: Literal["table", "view"]
    name: str
    if_exists: bool = False


@dataclass(frozen=True, slots=True)
class Explain:
    query: Query
    analyze: bool = False


@dataclass(frozen=True, slots=True)
class Set:
    """The name is in lower case and not checked. RESET gives the value None."""

    name: str
    value: bool | int | float | str | None


@dataclass(frozen=True, slots=True)
class CopyTo:
    """Without a format, the path's ending decides. The other options are for CSV."""

    query: Query
    path: str
    format: Literal["csv", "parquet"] | None = None
    header: bool = True
    delimiter: str | None = None


Statement: TypeAlias = Query | CreateTable | CreateView | Insert | Drop | Explain | Set | CopyTo
