"""Binds the statements on types, sequences and comments, and ANALYZE."""

from vecdb import syntax
from vecdb.binder.errors import invalid, unknown
from vecdb.binder.relations import Binder
from vecdb.binder.statements import bound
from vecdb.binder.statements.column_uses import sequence_options, spelt_column, type_with_uses
from vecdb.binder.statements.definitions import entry_creation
from vecdb.primitives.types import SqlType
from vecdb.storage.tables.catalog import View

_DISTINCT_LABELS = """SELECT label
FROM (SELECT label::VARCHAR AS label, row_number() OVER () AS place FROM labels)
WHERE label IS NOT NULL GROUP BY label ORDER BY min(place)"""


def bind_create_type(binder: Binder, node: syntax.CreateType) -> bound.BoundStatement:
    if isinstance(node.definition, SqlType):
        type, uses = type_with_uses(binder, node.definition, node.creation.name.at)
        return entry_creation(binder, node, {"type": str(type), "uses": uses})
    if len(binder.bind(node.definition).result()[1]) != 1:
        raise invalid("the query for an ENUM must have one column", node.creation.name.at)
    labels = syntax.Common("labels", syntax.Aliased(node.definition, None, ("label",)), False)
    query = syntax.With((labels,), binder.context.parse_view(_DISTINCT_LABELS))
    return bound.BoundCreateEnum(entry_creation(binder, node, {}), binder.bind(query).result()[0])


def bind_create_sequence(binder: Binder, node: syntax.CreateSequence) -> bound.BoundCreateSequence:
    options = sequence_options(binder, node.options)
    return bound.BoundCreateSequence(entry_creation(binder, node, {}), options)


def bind_alter_sequence(binder: Binder, node: syntax.AlterSequence) -> bound.BoundAlterSequence:
    catalog = binder.context.catalog
    is_skipped = node.if_exists and catalog.entry(node.target.kind, node.name) is None
    options = {} if is_skipped else sequence_options(binder, node.options)
    return bound.BoundAlterSequence(catalog.written(node.target).address, options, node.if_exists)


def bind_comment(binder: Binder, node: syntax.Comment) -> bound.BoundComment:
    catalog, kind, column = binder.context.catalog, node.kind, None
    if node.column is not None:
        found = catalog.relation(node.name)
        kind = "view" if found and isinstance(found[1], View) else "table"
        column = spelt_column(binder, node.name, node.column)
    return bound.BoundComment(kind, catalog.written(node.target).address, column, node.text)


def bind_checkpoint(binder: Binder, node: syntax.Checkpoint) -> syntax.Checkpoint:
    """Only checks that the database exists."""
    binder.context.target_name()
    return node


def bind_analyze(binder: Binder, node: syntax.Analyze) -> syntax.Analyze:
    """Only checks the names, as every write keeps the statistics up to date."""
    if node.table is not None:
        found = binder.context.catalog.relation(node.table)
        if found is None or isinstance(found[1], View):
            raise unknown("table", str(node.table), (), node.table.at)
        for column in node.columns:
            spelt_column(binder, node.table, column)
    return node
