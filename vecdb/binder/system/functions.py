"""Binds the functions and table functions that tell of the connection and its catalog."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.binder.aggregates import check_arity
from vecdb.binder.errors import invalid, unknown
from vecdb.binder.scope import Scope
from vecdb.binder.system.listings import LISTINGS
from vecdb.binder.system.views import QUERIES
from vecdb.binder.system.vocabulary import setting_type, version
from vecdb.plan import functions
from vecdb.plan.expressions import Expr
from vecdb.primitives.types import BOOLEAN, VARCHAR, parse_type
from vecdb.storage.tables.names import MAIN
from vecdb.syntax.parser.fragments import name_from_text
from vecdb.syntax.parser.settings import setting_named

if TYPE_CHECKING:
    from vecdb.binder.expressions import Expressions


def _listed(clause: Expressions, node: syntax.TableFunction) -> Scope:
    listing = LISTINGS[node.name]
    return listing.scope(clause.context, node.name, *_names(clause, node, listing.takes_name))


def _names(clause: Expressions, node: syntax.TableFunction, takes_name: bool) -> list[str]:
    names = [clause.value(each, VARCHAR) for each in node.arguments]
    if node.options or None in names or len(names) != takes_name:
        raise invalid(f"{node.name} takes {'one name' if takes_name else 'no arguments'}", node.at)
    return list(map(str, names))


def _queried(clause: Expressions, node: syntax.TableFunction) -> Scope:
    return clause.binder.bind_system_query(QUERIES[node.name], node.name)


def _shown(clause: Expressions, node: syntax.TableFunction) -> Scope:
    (name,) = _names(clause, node, True)
    return clause.binder.bind(syntax.Describe(name_from_text(name)))


def _constant(value: Callable[[Expressions], str]) -> Callable[[Expressions, syntax.Call], Expr]:
    def bind(clause: Expressions, node: syntax.Call) -> Expr:
        check_arity(node, 0, 0)
        return _typed(value(clause), "VARCHAR")

    return bind


def _typed(value: object, type: str) -> Expr:
    return functions.settled(functions.cast(functions.literal(value), parse_type(type)))


def _current_schemas(clause: Expressions, node: syntax.Call) -> Expr:
    check_arity(node, 1, 1)
    listed = [schema for _, schema in clause.context.catalog.search_path()]
    if clause.value(node.arguments[0], BOOLEAN):
        listed = [MAIN, *listed, MAIN, MAIN, "pg_catalog"]
    return _typed(listed, "VARCHAR[]")


def _current_setting(clause: Expressions, node: syntax.Call) -> Expr:
    check_arity(node, 1, 1)
    given = str(clause.value(node.arguments[0], VARCHAR))
    settings = {name.lower(): value for name, value in clause.context.catalog.settings().items()}
    if (name := setting_named(given, node.at)) not in settings:
        raise unknown("setting", given, settings, node.at)
    return _typed(settings[name], setting_type(settings[name]))


# These may be called without parentheses.
BARE_FUNCTIONS = (
    "current_catalog current_role current_schema current_user session_user user".split()
)
_current_database = _constant(lambda clause: clause.context.catalog.current_schema()[0])

SYSTEM_FUNCTIONS: dict[str, Callable[[Expressions, syntax.Call], Expr]] = {
    **dict.fromkeys(("current_catalog", "current_database"), _current_database),
    **dict.fromkeys(
        ("current_role", "current_user", "session_user", "user"), _constant(lambda _: "vecdb")
    ),
    "current_schema": _constant(lambda clause: clause.context.catalog.current_schema()[1]),
    "current_schemas": _current_schemas,
    "current_setting": _current_setting,
    "version": _constant(lambda _: version()),
}
SYSTEM_TABLE_FUNCTIONS: dict[str, Callable[[Expressions, syntax.TableFunction], Scope]] = {
    **dict.fromkeys(LISTINGS, _listed),
    **dict.fromkeys(QUERIES, _queried),
    "pragma_show": _shown,
}
