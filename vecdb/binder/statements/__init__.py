"""Binds a parsed statement, or an operator tree, to a catalog.

May import the rest of vecdb.binder, and the layers below.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeAlias

from vecdb import syntax
from vecdb.algebra import Operator
from vecdb.binder.catalog_view import CatalogView
from vecdb.binder.context import Context, KeptTables
from vecdb.binder.errors import MissingParameter, unsupported
from vecdb.binder.relations import Binder
from vecdb.binder.statements import (
    changes,
    commands,
    constraints,
    copy_from,
    definitions,
    dumps,
    exports,
    inserts,
    macros,
    merges,
    objects,
    prepared,
    reads,
)
from vecdb.binder.statements.bound import (
    BoundChange,
    BoundCreateTable,
    BoundExplain,
    BoundQuery,
    BoundStatement,
)
from vecdb.errors import InvalidInputException
from vecdb.plan.functions.sql_settings import DEFAULT_SQL_SETTINGS, SqlSettings, in_force
from vecdb.primitives.stack import with_stack
from vecdb.syntax.errors import PlacedError
from vecdb.syntax.parser import Parsed, parse_stored_query

Parameters: TypeAlias = Sequence[object] | Mapping[str, object] | None


def _bind_prepare(binder: Binder, node: syntax.Prepare) -> syntax.Prepare:
    """Checks a query as far as its first parameter. A write is bound only under its lock."""
    statement = node.statement
    if isinstance(statement, syntax.Read):
        with suppress(MissingParameter):
            reads.bind_read(binder, statement)
    elif isinstance(statement, syntax.Write) and not statement.target.is_new:
        name, kind, *_ = statement.target
        if name is not None and kind == "table":
            binder.bind(name)
    return node


def _bind_statement(binder: Binder, node: syntax.Statement) -> BoundStatement:
    if isinstance(node, syntax.Write):
        binder.context.target = node.target
    if isinstance(node, syntax.RowChange):
        binder = binder.after_with(node)
    return _BINDERS[type(node)](binder, node)


def _bind_explain_write(binder: Binder, node: syntax.ExplainWrite) -> BoundExplain:
    match _bind_statement(binder, node.write):
        case BoundChange(table, plan):
            verb = "Insert" if type(node.write) is syntax.CopyFrom else type(node.write).__name__
            return BoundExplain(BoundQuery(plan, ()), False, f"{verb} {table}")
        case BoundCreateTable(name, rows=rows) if rows is not None:
            return BoundExplain(BoundQuery(rows, ()), False, f"Create {name}")
    raise unsupported("EXPLAIN of a statement that writes no rows", syntax.NOWHERE)


_BINDERS: dict[type, Callable[[Binder, Any], BoundStatement]] = {
    syntax.Read: reads.bind_read,
    syntax.Explain: reads.bind_explain,
    syntax.ExplainWrite: _bind_explain_write,
    syntax.Copy: exports.bind_copy,
    syntax.Insert: inserts.bind_insert,
    syntax.CopyFrom: copy_from.bind_copy_from,
    syntax.Update: changes.bind_update,
    syntax.Delete: changes.bind_delete,
    syntax.Merge: merges.bind_merge,
    syntax.CreateTable: definitions.bind_create_table,
    syntax.CreateView: definitions.bind_create_view,
    syntax.CreateIndex: constraints.bind_create_index,
    syntax.RenameView: definitions.bind_rename_view,
    syntax.Alter: definitions.bind_alter,
    syntax.Create: definitions.bind_create_schema,
    syntax.CreateType: objects.bind_create_type,
    syntax.CreateSequence: objects.bind_create_sequence,
    syntax.AlterSequence: objects.bind_alter_sequence,
    syntax.Comment: objects.bind_comment,
    syntax.Checkpoint: objects.bind_checkpoint,
    syntax.Analyze: objects.bind_analyze,
    syntax.Drop: definitions.bind_drop,
    syntax.Vacuum: definitions.bind_vacuum,
    syntax.ExportDatabase: dumps.bind_export,
    syntax.CopyDatabase: dumps.bind_copy_database,
    syntax.Attach: commands.bind_attach,
    syntax.CreateMacro: macros.bind_create_macro,
    syntax.Execute: prepared.bind_execute,
    syntax.Prepare: _bind_prepare,
    syntax.SetVariable: prepared.bind_set_variable,
}


def bind(
    parsed: Parsed,
    catalog: CatalogView,
    parameters: Parameters = None,
    settings: SqlSettings = DEFAULT_SQL_SETTINGS,
    kept: KeptTables | None = None,
) -> BoundStatement:
    variables = catalog.variables
    values: dict[int | str, object] = {
        k: variables[k].value for k in parsed.parameters if type(k) is str and k in variables
    }
    values |= parameter_values(parsed, parameters)
    if type(parsed.statement) not in _BINDERS:
        # It holds no name or expression, and runs as it was parsed.
        return parsed.statement

    def attempt() -> BoundStatement:
        binder = Binder(Context(catalog, parse_stored_query, values, parsed.variables))
        binder.context.kept = kept or {}
        with in_force(settings):
            return _bind_statement(binder, parsed.statement)

    try:
        return with_stack(attempt)
    except PlacedError as error:
        raise error.within(parsed.text) from None


def bind_tree(
    tree: Operator, catalog: CatalogView, settings: SqlSettings = DEFAULT_SQL_SETTINGS
) -> BoundQuery:
    query = bind(Parsed("", syntax.Read(tree._syntax)), catalog, None, settings)
    assert isinstance(query, BoundQuery)
    return query


def parameter_values(parsed: Parsed, given: Parameters) -> dict[int | str, object]:
    if given is None:
        return {}
    if isinstance(given, Mapping):
        return {int(k) if str(k).isdecimal() else str(k).lower(): v for k, v in given.items()}
    if isinstance(given, str | bytes | set | frozenset) or not hasattr(given, "__len__"):
        kind = type(given).__name__
        raise InvalidInputException(f"parameters must be a sequence or a mapping, not a {kind}")
    values: dict[int | str, object] = dict(enumerate(given, 1))
    if len(values) > len(parsed.parameters) and parsed.parameters <= values.keys():
        counts = f"{len(parsed.parameters)} in the statement, but {len(values)} given"
        raise InvalidInputException(f"too many parameters: {counts}")
    return values
