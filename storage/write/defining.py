"""Changes to what a database defines: tables, columns, constraints, views and entries."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

from vecdb.errors import CatalogException, InternalError, ProgrammingError
from vecdb.primitives.column import Column
from vecdb.primitives.printable import require_characters
from vecdb.primitives.types import SqlType
from vecdb.storage.tables import schema
from vecdb.storage.tables.catalog import ColumnDefinition, TableDefinition, View
from vecdb.storage.tables.constraints import Constraint
from vecdb.storage.tables.entries import SCHEMA, Entry
from vecdb.storage.tables.names import Address, Named, address_of
from vecdb.storage.tables.snapshot import RELATION_KINDS, CatalogReader
from vecdb.storage.write import compaction, constraining
from vecdb.storage.write.changed_rows import ChangedRows, added_rows
from vecdb.storage.write.constraining import NewConstraint
from vecdb.storage.write.rewriting import with_column_replaced


class DefinitionChanges(CatalogReader, compaction.Workshop):
    """A part of Transaction. Each of these changes commits by a new manifest."""

    # What the session has yet to check against CHECK and FOREIGN KEY constraints.
    unchecked: list[ChangedRows]
    # The log record so far, or None once the commit needs a manifest.
    _record: bytearray | None

    def create_table(
        self,
        name: Named,
        column_names: Sequence[str],
        column_types: Sequence[SqlType],
        *,
        replace: bool = False,
        layout: str = "dsm",
        codecs: Mapping[str, str] | None = None,
    ) -> None:
        """`codecs` forces a codec on columns, by name."""
        address = self.check_name(name, "table", replace=replace)
        schema.check_column_names(str(name), column_names)
        columns = tuple(
            ColumnDefinition(self._catalog.take_ids(), column_name, type)
            for column_name, type in zip(column_names, column_types, strict=True)
        )
        table = TableDefinition(
            self._catalog.take_ids(), address.name, "dsm", columns, schema=address.schema
        )
        table = schema.configured(table, layout, codecs)
        if self.find_table(name):
            self.drop_table(name)
        self._put(table)

    def configure(
        self, name: Named, *, layout: str | None = None, codecs: Mapping[str, str] | None = None
    ) -> None:
        """Sets how the table's rows are written from now on."""
        self._put(schema.configured(self._frozen(name), layout, codecs))

    def drop_table(self, name: Named) -> None:
        table = self.table(name).definition
        constraining.refuse_drop(table, self.references_to(table))
        self._remove_table(name)

    def rename_table(self, name: Named, new_name: str) -> None:
        table = self._frozen(name)
        self._remove_table(name)
        self.check_name(Address(table.schema, new_name), "table", replace=False)
        self._put(replace(table, name=new_name))

    def create_view(
        self, name: Named, sql: str, column_names: Sequence[str] = (), *, replace: bool = False
    ) -> None:
        address = self.check_name(name, "view", replace=replace)
        self.put_view(View(address.name, sql, tuple(column_names), address.schema))

    def put_view(self, view: View) -> None:
        self._catalog.put(view)
        self._record = None

    def comment_on_table(self, name: Named, comment: str | None) -> None:
        self._put(replace(self._frozen(name), comment=comment))

    def drop_view(self, name: Named) -> None:
        if self.find_view(name) is None:
            raise self.missing("view", name)
        self._catalog.remove(name)
        self._record = None

    def put_entry(self, entry: Entry, *, replace: bool = False) -> None:
        address = self.check_name(entry.address, entry.kind, replace=replace)
        self._catalog.put_entry(entry._replace(schema=address.schema))
        self._record = None

    def drop_entry(self, kind: str, name: Named) -> None:
        if self.find_entry(kind, name) is None:
            raise self.missing(kind, name)
        self._catalog.remove_entry(kind, name)
        self._record = None

    def add_column(
        self, name: Named, column: str, type: SqlType, fill: Callable[[int], Column] | None = None
    ) -> int:
        """Adds a last column, and returns its position. Old rows get NULL or `fill(rows)`."""
        table = self._frozen(name)
        schema.check_column_names(str(name), (*table.column_names, column))
        position = len(table.columns)
        added = ColumnDefinition(self._catalog.take_ids(), column, type)
        table = replace(table, columns=(*table.columns, added))
        if fill is not None and table.segments:
            table = compaction.with_column_written(self, table, position, lambda _, n: fill(n))
        self._put(table)
        return position

    def drop_column(self, name: Named, column: int) -> None:
        table = self._frozen(name)
        schema.refuse_if_generated_from(table, column, "drop")
        columns = table.columns[:column] + table.columns[column + 1 :]
        schema.check_column_names(str(name), [each.name for each in columns])
        constraints = constraining.constraints_after_drop(table, column)
        self._put(replace(table, columns=columns, constraints=constraints))

    def add_constraint(self, name: Named, new: NewConstraint) -> None:
        table = self._frozen(name)
        parent = table if new.parent_id is None else self.table_with_id(new.parent_id).definition
        constrained = constraining.with_constraint(table, new, parent)
        for column in new.columns if new.kind == "PRIMARY KEY" else ():
            if self.table(name).has_nulls(column):
                raise schema.null_refused(table, column)
        self._put(constrained)
        self.unchecked += added_rows(table, table.segments, constrained.constraints[-1:])

    def comment_on_index(self, name: Named, comment: str | None) -> None:
        if (found := self.find_index(name)) is None:
            raise self.missing("index", name)
        table, index = self._frozen(found[0].address), found[1]
        changed = (c._replace(comment=comment) if c == index else c for c in table.constraints)
        self._put(replace(table, constraints=tuple(changed)))

    def drop_constraint(self, name: Named, dropped: Constraint) -> None:
        table = self._frozen(name)
        self._put(constraining.without_constraint(table, dropped, self.references_to(table)))

    def change_column(self, table_name: Named, column: int, **fields: object) -> None:
        """Sets a column's `name`, `not_null`, `default`, `notes` or `generation`."""
        table = self._frozen(table_name)
        if fields.get("not_null") and self.table(table_name).has_nulls(column):
            raise schema.null_refused(table, column)
        self._put(schema.with_column_changed(table, column, **fields))

    def change_type(
        self,
        name: Named,
        column: int,
        type: SqlType,
        convert: Callable[[Column], Column] | None = None,
    ) -> None:
        """Gives a column a new type, and replaces each stored block by `convert(block)`.

        Without `convert` the physical values stay as they are. Blocks of NULLs need no converting.
        Blocks in an unfinished append are left to its writer.
        """
        old = self._frozen(name)
        constraining.refuse_type_change(old, column, self.references_to(old))
        if not (type.is_integer and old.column_types[column].is_integer):
            # What is generated from it keeps its own type, and might be rounded to that.
            schema.refuse_if_generated_from(old, column, "change the type of")
        table = schema.with_column_changed(old, column, type=type)
        blocks = self.table(name).blocks(column)
        if blocks.summarize()[2] < old.stored_rows:
            if convert is not None:
                table = compaction.with_column_written(
                    self, table, column, lambda group, _: convert(blocks.read(group, self.account))
                )
            elif old.column_types[column].physical != type.physical:
                raise InternalError(f"{table.place(column)} can't be read as {type}")
        self._put_rewritten(table, column)

    def replace_column(
        self, name: Named, column: int, type: SqlType, values: Iterator[Column]
    ) -> None:
        """Gives a column a new type, and new values: one for each live row, in order."""
        old = self._frozen(name)
        constraining.refuse_type_change(old, column, self.references_to(old))
        self._put_rewritten(with_column_replaced(self, old, column, type, values), column)

    def check_name(self, named: Named, kind: str, *, replace: bool) -> Address:
        """Raises unless something of this kind can be created here. Spells the schema as stored."""
        address = address_of(named)
        if not isinstance(address.name, str) or not address.name:
            raise ProgrammingError(f"a {kind} needs a name, and {address.name!r} is not one")
        require_characters(address.name)
        home = self.find_schema(address.schema)
        if home is None:
            raise self.missing(SCHEMA, address.schema)
        if self.has(kind, address):
            taken_by = kind
            if kind in RELATION_KINDS:
                taken_by = "table" if self.find_table(address) else "view"
            if not (replace and taken_by == kind):
                raise CatalogException(f'the {taken_by} "{address}" already exists')
        return Address(home, address.name)

    def _put_rewritten(self, table: TableDefinition, column: int) -> None:
        self._put(table)
        checks = [each for each in table.constraints if table.column_ids[column] in each.column_ids]
        self.unchecked += added_rows(table, table.segments, checks)

    @abstractmethod
    def _put(self, table: TableDefinition) -> None:
        """Stores a new version of a table."""

    @abstractmethod
    def _frozen(self, name: Named) -> TableDefinition:
        """The table, after its hot rows have been compressed."""

    @abstractmethod
    def _remove_table(self, name: Named) -> None: ...
