"""Binds the syntax of structs: `{name: value, ...}`, `struct.name` and `name := value`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.binder.errors import invalid, unsupported
from vecdb.binder.scope import Table
from vecdb.plan.expressions import Expr
from vecdb.plan.functions import call
from vecdb.plan.functions.coercion import struct_of
from vecdb.plan.functions.structs import named_field
from vecdb.storage.tables.names import MAIN

if TYPE_CHECKING:
    from vecdb.binder.expressions import Expressions


def split_arguments(
    node: syntax.Call,
) -> tuple[list[syntax.Expression], list[tuple[str, syntax.Expression]]]:
    """A call's plain arguments, and those written as `name := value`."""
    plain, named = [], []
    for argument in node.arguments:
        if type(argument) is syntax.Call and argument.name == syntax.NAMED_ARGUMENT:
            named.append((syntax.label_of(argument.arguments[0]), argument.arguments[1]))
        elif named:
            raise invalid("an argument without a name cannot follow a named one", argument.at)
        else:
            plain.append(argument)
    return plain, named


def require_plain(node: syntax.Call) -> None:
    if node != syntax.Call(node.name, node.arguments, node.at):
        raise invalid(f"{node.name} takes no DISTINCT, ORDER BY, FILTER or OVER", node.at)


def _misplaced_name(clause: Expressions, node: syntax.Call) -> Expr:
    raise unsupported("a named argument of this function", node.at)


def _struct(clause: Expressions, node: syntax.Call) -> Expr:
    names = [syntax.label_of(name) for name in node.arguments[::2]]
    return struct_of(names, [clause.bind(value) for value in node.arguments[1::2]])


def _with_named_fields(clause: Expressions, node: syntax.Call) -> Expr:
    """Binds struct_pack, struct_insert and struct_update."""
    require_plain(node)
    plain, named = split_arguments(node)
    structs = [] if node.name == "struct_pack" else plain[:1]
    columns = []
    for argument in plain[len(structs) :]:
        if structs or not isinstance(argument, syntax.Name):
            raise invalid(f"a field of {node.name} is written as name := value", argument.at)
        columns.append((argument.name, argument))
    if node.name != "struct_pack" and not (structs and named):
        raise invalid(f"{node.name} takes a struct, and then fields as name := value", node.at)
    named = [*columns, *named]
    fields = struct_of([name for name, _ in named], [clause.bind(value) for _, value in named])
    return call(node.name, [*map(clause.bind, structs), fields])


def row_as_struct(table: Table, node: syntax.Name, qualifiers: tuple[str, ...]) -> syntax.Call:
    """What a table's name means in an expression."""
    parts: list[syntax.Expression] = []
    for name in table.names:
        parts += (
            syntax.Value(name, node.at),
            syntax.Name(name, node.name, node.at, qualifiers=qualifiers),
        )
    return syntax.Call(syntax.NAMED_VALUES, tuple(parts), node.at)


def _field(clause: Expressions, node: syntax.Call) -> Expr:
    if column := _qualified_column(clause, node):
        return clause.bind(column)
    struct, label = node.arguments
    return named_field(clause.bind(struct), syntax.label_of(label))


def _qualified_column(clause: Expressions, node: syntax.Expression) -> syntax.Name | None:
    """Reads `a.b.c` as a schema, a table and a column, if the query has such a column."""
    labels: list[str] = []
    while type(node) is syntax.Call and node.name == syntax.FIELD and len(labels) < 2:
        labels.insert(0, syntax.label_of(node.arguments[1]))
        node = node.arguments[0]
    if type(node) is not syntax.Name or node.table is None:
        return None
    *qualifiers, table, name = node.table, node.name, *labels
    column = syntax.Name(name, table, node.at, qualifiers=tuple(qualifiers))
    for each in clause.enclosing():
        if node.table.lower() in each.lambda_values:
            return None
        found = each.scope.locate(column)
        # In the schema main, `a.b` was a column or a field before there were other schemas.
        is_in_schema = found and (full := found[0].full_name) and full.schema.lower() != MAIN
        if each.knows(node) and not is_in_schema:
            return None
        if found:
            return column
    return None


STRUCT_SYNTAX: dict[str, Callable[[Expressions, syntax.Call], Expr]] = {
    syntax.NAMED_VALUES: _struct,
    syntax.FIELD: _field,
    **dict.fromkeys(("struct_pack", "struct_insert", "struct_update"), _with_named_fields),
    syntax.NAMED_ARGUMENT: _misplaced_name,
}
