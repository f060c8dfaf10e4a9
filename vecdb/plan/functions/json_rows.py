"""Builds the list of rows that `json_each` gives for a value."""

from vecdb.plan.expressions import (
    Call,
    Case,
    Coalesce,
    Constant,
    Expr,
    InSet,
    IsNull,
    Not,
    Pack,
    only_if,
)
from vecdb.plan.functions import call, cast
from vecdb.plan.functions.items import comprehension, element_of, let
from vecdb.plan.functions.json_casts import children, keys_of
from vecdb.plan.functions.json_paths import as_written, found_at, minified
from vecdb.primitives.types import BIGINT, JSON, VARCHAR, list_type, struct_type

ROW = struct_type(
    ("key", "value", "type", "atom", "fullkey", "path"),
    (VARCHAR, JSON, VARCHAR, JSON, VARCHAR, VARCHAR),
)


def rows_of(json: Expr, path: Expr) -> Expr:
    """A scalar gives one row, without a key."""
    return let([cast(path, VARCHAR)], lambda p: let([found_at(as_written(json), p), p], _rows))


def _rows(value: Expr, path: Expr) -> Expr:
    def of_members(keys: Expr) -> Expr:
        return comprehension(
            children(value), lambda child, at: _child_row(child, at, element_of(keys, at), path)
        )

    rows, type = list_type(ROW), _type(value)
    of_scalar = Pack((_row(Constant(None, VARCHAR), value, path, path),), rows)
    is_container = InSet(type, frozenset({"ARRAY", "OBJECT"}))
    otherwise = only_if(Not(IsNull(value)), of_scalar)
    return Case(((is_container, let([keys_of(value)], of_members)),), otherwise, rows)


def _child_row(child: Expr, position: Expr, key: Expr, path: Expr) -> Expr:
    """The key of an array's element is NULL."""
    index = cast(call("-", [position, Constant(1, BIGINT)]), VARCHAR)
    by_index = call("concat", [_text("["), index, _text("]")])
    step = Coalesce((Call("json_path_of_key", (key,), VARCHAR), by_index), VARCHAR)
    return _row(Coalesce((key, index), VARCHAR), child, call("||", [path, step]), path)


def _row(key: Expr, value: Expr, full_key: Expr, path: Expr) -> Expr:
    atom = Call("json_scalar", (value,), JSON)
    return Pack((key, minified(value), _type(value), atom, full_key, path), ROW)


def _type(value: Expr) -> Expr:
    return Call("json_type", (value,), VARCHAR)


def _text(text: str) -> Expr:
    return Constant(text, VARCHAR)
