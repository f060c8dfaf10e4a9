"""Builds the rows that `json_each` and `json_tree` give for a value."""

from vecdb.plan.expressions import Call, Constant, Expr
from vecdb.plan.functions import cast
from vecdb.plan.functions.items import element_of, let, relabeled
from vecdb.plan.functions.json_casts import TEXT_LIST, flag
from vecdb.plan.functions.json_paths import as_written, minified, steps_of
from vecdb.primitives.types import BIGINT, JSON, UBIGINT, VARCHAR, list_type


def rows_of(json: Expr, path: Expr, *, descends: bool) -> Expr:
    """A list of rows, each a list of texts for `columns_of`."""

    def nodes(text: Expr) -> Expr:
        arguments = as_written(json), steps_of(text, wildcards=False), text, flag(descends)
        return Call("json_nodes", arguments, list_type(TEXT_LIST))

    return let([cast(path, VARCHAR)], nodes)


def columns_of(row: Expr) -> dict[str, Expr]:
    key, text, id, parent, full_key, path = (
        element_of(row, Constant(position, BIGINT)) for position in range(1, 7)
    )
    value = relabeled(text, JSON)
    return {
        "key": key,
        "value": minified(value),
        "type": Call("json_type", (value,), VARCHAR),
        "atom": Call("json_scalar", (value,), JSON),
        "id": cast(id, UBIGINT),
        "parent": cast(parent, UBIGINT),
        "fullkey": full_key,
        "path": path,
    }
