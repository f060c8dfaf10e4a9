"""Binds CREATE MACRO. A macro is stored as text, so this only checks what needs no arguments."""

from dataclasses import replace

from vecdb import syntax
from vecdb.binder.errors import MissingParameter, PlacedError, invalid, unknown
from vecdb.binder.expressions import Expressions
from vecdb.binder.lambdas import free_parts
from vecdb.binder.macros.lookup import conversion_cost
from vecdb.binder.macros.substitution import Substitution
from vecdb.binder.relations import Binder
from vecdb.binder.statements.bound import BoundCreateEntry
from vecdb.binder.statements.definitions import entry_creation
from vecdb.plan.functions.coercion import literal_fits
from vecdb.primitives.types import SqlType
from vecdb.syntax.traversal import descendants


def bind_create_macro(binder: Binder, node: syntax.CreateMacro) -> BoundCreateEntry:
    at = node.creation.name.at
    clause = Expressions(binder, binder.one_row(), "a macro's default")
    signatures = {
        tuple(_checked_type(clause, parameter) for parameter in overload.parameters)
        for overload in node.overloads
    }
    if len(signatures) < len(node.overloads):
        raise invalid("two overloads of the macro have parameters of the same types", at)
    for overload in node.overloads:
        _check_body(binder, overload, at)
    return entry_creation(binder, node, {"sql": node.text})


def _checked_type(clause: Expressions, parameter: syntax.MacroParameter) -> SqlType | None:
    type = clause.bind(parameter.typed).type if parameter.typed else None
    if parameter.default is not None:
        default = clause.bind(parameter.default)
        if type and conversion_cost(default.type, type) is None and not literal_fits(default, type):
            message = f"the default of {parameter.name} is {default.type}, not {type}; add a CAST"
            raise invalid(message, parameter.default.at)
    return type


def _check_body(binder: Binder, overload: syntax.Overload, at: int) -> None:
    """Binds the body as far as its first use of a parameter."""
    holes = {each.name: syntax.Parameter(each.name) for each in overload.parameters}
    body = Substitution(overload.body, holes, holes).result()
    if not overload.gives_table:
        if type(body) is syntax.Star:
            raise invalid("a macro that gives a value cannot be *", at)
        _check_names(binder, body, list(holes), at)
        body = syntax.Select((syntax.Item(body),), None)
    try:
        Binder(replace(binder.context, parameters={})).bind(body).result()
    except MissingParameter as first:
        name = syntax.Name(str(first.key))
        if not overload.gives_table and first.scope.locate(name):
            raise invalid(
                f"the parameter {name.name!r} would hide a column; rename it", at
            ) from None


def _check_names(binder: Binder, body: syntax.Expression, parameters: list[str], at: int) -> None:
    """Outside a subquery, a name that is no parameter would be a column of the calling query."""
    receivers = {
        id(each.arguments[0])
        for each in descendants(body)
        if type(each) is syntax.Call and (each.has_receiver or each.name == "[]")
    }
    clause = Expressions(binder, binder.one_row(), "a macro")
    for part in free_parts(body):
        # A receiver may be a schema, and ARRAY[1] is a list.
        if type(part) is syntax.Name and id(part) not in receivers:
            try:
                clause.bind(part)
            except PlacedError:
                raise unknown("parameter", part.table or part.name, parameters, at) from None
