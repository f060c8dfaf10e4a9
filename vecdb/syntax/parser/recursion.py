"""Recognizes the WITH queries that are recursive."""

from dataclasses import replace

from vecdb import syntax
from vecdb.syntax import TableExpression


def as_recursion(
    query: TableExpression,
    name: str,
    columns: tuple[str, ...],
    key: tuple[syntax.Item, ...],
    at: int,
) -> TableExpression | None:
    """None unless the query is a UNION. Its last input is the step, and the others the anchor."""
    match query:
        case syntax.With(body=body):
            found = as_recursion(body, name, columns, key, at)
            return found and replace(query, body=found)
        case syntax.SetOperation("union", (*firsts, step), is_all, by_name=False):
            anchor = replace(query, inputs=tuple(firsts)) if firsts[1:] else firsts[0]
            return syntax.Recursion(name, anchor, step, is_all, columns, key, at)
    return None
