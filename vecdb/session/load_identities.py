"""Gives a load's rows the values of the identity columns that its input lacks."""

from vecdb import syntax
from vecdb.binder.catalog_view import CatalogView
from vecdb.binder.context import Context
from vecdb.binder.relations import Binder
from vecdb.binder.statements.targets import bind_default
from vecdb.errors import ProgrammingError
from vecdb.session.tables import repeated
from vecdb.session.task import Task
from vecdb.storage.tables.catalog import TableDefinition
from vecdb.storage.tables.notes import ALWAYS
from vecdb.storage.write.writer import TableWriter
from vecdb.syntax.parser import parse_stored_query


class Identities:
    """Draws for the table that `target` names."""

    def __init__(self, catalog: CatalogView, target: syntax.Target, task: Task) -> None:
        self._binder = Binder(Context(catalog, parse_stored_query, {}, target=target))
        self._task = task

    def fill(self, table: TableDefinition, writer: TableWriter) -> list[int]:
        """Returns the positions of the columns that it has filled."""
        filled = []
        for position, column in enumerate(table.columns):
            if column.notes.identity and not writer.has_values(position):
                filled.append(position)
            elif column.notes.identity == ALWAYS:
                raise ProgrammingError(
                    f"{table.place(position)} is GENERATED ALWAYS, and takes no values; leave it "
                    "out with the option columns"
                )
        for position in filled:
            column = table.columns[position]
            default = bind_default(self._binder, column.default, column.type)
            for sequence, rows in zip(writer.sequences, writer.row_group_sizes, strict=True):
                values = repeated(default, self._task, rows)
                writer.write_columns(sequence, rows, {position: values})
        return filled
