"""Turns SQL text and operator trees into bound statements.

The only package that imports sqlglot, and it does so on the first `parse`. May import vecdb.plan
and the layers below it.
"""

from functools import lru_cache

from vecdb.algebra import Operator, syntax
from vecdb.errors import ProgrammingError
from vecdb.plan.binder.catalog import Catalog, View
from vecdb.plan.binder.context import Context
from vecdb.plan.binder.errors import PlacedError
from vecdb.plan.binder.relations import Binder
from vecdb.plan.stack import with_stack
from vecdb.sql.commands import Parameters, Parsed, Read
from vecdb.sql.statements import Query, Statement

__all__ = ["Catalog", "Parameters", "Parsed", "View", "bind", "bind_tree", "parse"]

_CACHED_TEXTS = 256
_LONGEST_CACHED_TEXT = 4096


def parse(text: str) -> list[Parsed]:
    """Gives one item for each statement of the text. The items of a short text are shared."""
    return list(_parse_cached(text)) if len(text) <= _LONGEST_CACHED_TEXT else _parse(text)


@lru_cache(maxsize=_CACHED_TEXTS)
def _parse_cached(text: str) -> list[Parsed]:
    return _parse(text)


def _parse(text: str) -> list[Parsed]:
    from vecdb.sql.parser import parse_text

    try:
        return with_stack(parse_text, text)
    except PlacedError as error:
        raise error.within(text) from None


def bind(
    parsed: Parsed,
    catalog: Catalog,
    parameters: Parameters = None,
    *,
    integer_division: bool = False,
) -> Statement:
    values = parsed.parameter_values(parameters)

    def attempt() -> Statement:
        return parsed.command.bind(Binder(Context(catalog, _parse_view, values, integer_division)))

    try:
        return with_stack(attempt)
    except PlacedError as error:
        raise error.within(parsed.text) from None


def bind_tree(tree: Operator, catalog: Catalog, *, integer_division: bool = False) -> Query:
    query = bind(Parsed("", Read(tree._syntax)), catalog, integer_division=integer_division)
    assert isinstance(query, Query)
    return query


def _parse_view(text: str) -> syntax.Relation:
    match parse(text):
        case [Parsed(command=Read(query))]:
            return query
    raise ProgrammingError("a view must be one query")
