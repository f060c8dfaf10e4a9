"""Tells Alembic how to alter a vecdb database, and what counts as a difference from a model."""

import re
from typing import Any

from alembic.ddl import base
from alembic.ddl._autogen import ComparisonResult
from alembic.ddl.impl import DefaultImpl
from sqlalchemy import exc, schema, types
from sqlalchemy.ext.compiler import compiles

from vecdb.integrations.alchemy import column_types
from vecdb.primitives.types.collations import collated_text

_STRING_OR_OTHER = re.compile(r"('[^']*')|[^']+")
_ORDER = re.compile(r"(\s+(asc|desc))?(\s+nulls\s+(first|last))?\s*\Z", re.I)


class Migrations(DefaultImpl):
    __dialect__ = "vecdb"
    transactional_ddl = True

    @property
    def _enforces_keys(self) -> bool:
        return bool(getattr(self.dialect, "enforces_keys", False))

    def compare_type(self, inspector_column: Any, metadata_column: Any) -> bool:
        stored, wanted = (
            each.type.compile(self.dialect) for each in (inspector_column, metadata_column)
        )
        return stored != wanted and self._resolved(stored) != self._resolved(wanted)

    def _resolved(self, spelling: str) -> object:
        """The same for all the names of a type, those from CREATE TYPE included."""
        assert self.connection is not None
        if spelling.startswith(collated := "VARCHAR COLLATE "):
            return collated_text(spelling.removeprefix(collated).replace('"', ""))
        try:
            return self.connection.exec_driver_sql(f"SELECT typeof(NULL::{spelling})").scalar()
        except exc.ProgrammingError:
            # The migration has yet to create the type.
            return spelling

    def compare_server_default(
        self,
        inspector_column: Any,
        metadata_column: Any,
        rendered_metadata_default: str | None,
        rendered_inspector_default: str | None,
    ) -> bool:
        stored, wanted = rendered_inspector_default, rendered_metadata_default
        if stored is None or wanted is None:
            return stored != wanted
        compiler = self.dialect.ddl_compiler(self.dialect, None)  # type: ignore[arg-type]
        spelled = _essence(compiler.get_column_default_string(metadata_column) or "")
        # A model's "5" is written as '5', which means what 5 does.
        return spelled not in (_essence(stored), f"'{stored}'")

    def _compare_identity_default(self, metadata_identity: Any, inspector_identity: Any) -> Any:
        """A model's integer primary key is an identity column without saying so."""
        if metadata_identity is None and getattr(inspector_identity, "always", None) is False:
            return set(), set(), False
        differing, ignored, differs = super()._compare_identity_default(  # type: ignore[no-untyped-call]
            metadata_identity, inspector_identity
        )
        if metadata_identity is None or inspector_identity is None:
            return differing, ignored, differs
        differing -= {"cache", "nominvalue", "nomaxvalue"}
        if not self._enforces_keys:
            differing.discard("always")
        return differing, ignored, bool(differing)

    def compare_indexes(self, metadata_index: Any, reflected_index: Any) -> ComparisonResult:
        if change := self._compare_index_unique(metadata_index, reflected_index):
            return ComparisonResult.Different(change)
        stored, wanted = self._indexed(reflected_index), self._indexed(metadata_index)
        if stored != wanted:
            return ComparisonResult.Different(f"expression {stored} to {wanted}")
        return ComparisonResult.Equal()

    def _indexed(self, index: schema.Index) -> list[str]:
        """Without the directions, which mean nothing to an index here."""
        items = (
            e if isinstance(e, str) else self.render_ddl_sql_expr(e) for e in index.expressions
        )
        return [_essence(_ORDER.sub("", item)) for item in items]

    def correct_for_autogen_constraints(
        self,
        conn_uniques: Any,
        conn_indexes: set[schema.Index],
        metadata_unique_constraints: Any,
        metadata_indexes: set[schema.Index],
    ) -> None:
        if not self._enforces_keys:
            stored = {index.name for index in conn_indexes}
            metadata_indexes -= {i for i in metadata_indexes if not (i.unique or i.name in stored)}

    def correct_for_autogen_foreignkeys(
        self,
        conn_fks: set[schema.ForeignKeyConstraint],
        metadata_fks: set[schema.ForeignKeyConstraint],
    ) -> None:
        """ON DELETE and ON UPDATE aren't stored, since all that they accept means the same."""
        stored = {_referring(key): key for key in conn_fks}
        for key in list(metadata_fks):
            if (twin := stored.get(_referring(key))) is None:
                if not self._enforces_keys:
                    metadata_fks.remove(key)
                continue
            for event in "ondelete", "onupdate":
                if str(action := getattr(key, event)).upper() == "RESTRICT":
                    setattr(twin, event, action)

    def prep_table_for_batch(self, batch_impl: Any, table: schema.Table) -> None:
        """Alembic is about to copy the table, and the copy's sequence would start over."""
        if any(each.identity or each is table.autoincrement_column for each in table.columns):
            raise exc.CompileError(
                f"recreating the table {table.name!r} would repeat its generated keys; leave out "
                "recreate='always', since vecdb alters a table in place"
            )

    def render_type(self, type_obj: types.TypeEngine[Any], autogen_context: Any) -> Any:
        if type(type_obj).__module__ != column_types.__name__:
            return False
        autogen_context.imports.add("from vecdb.integrations import alchemy")
        return f"alchemy.{type_obj!r}"


def _referring(key: schema.ForeignKeyConstraint) -> tuple[str, ...]:
    return tuple(element.parent.name for element in key.elements)


def _essence(sql: str) -> str:
    """Outside strings, drops the case, the spaces, the quotes of names and outer parentheses."""
    text = _STRING_OR_OTHER.sub(lambda part: part[1] or re.sub(r'[\s"]', "", part[0]).lower(), sql)
    return text.strip("()")


@compiles(base.RenameTable, "vecdb")
def _rename_table(element: base.RenameTable, compiler: Any, **options: Any) -> str:
    """The new name takes no schema."""
    new_name = base.format_table_name(compiler, element.new_table_name, None)
    return f"{base.alter_table(compiler, element.table_name, element.schema)} RENAME TO {new_name}"


@compiles(base.ColumnComment, "vecdb")
def _comment_on_column(element: base.ColumnComment, compiler: Any, **options: Any) -> str:
    table = base.format_table_name(compiler, element.table_name, element.schema)
    text = compiler.sql_compiler.render_literal_value(element.comment, types.String())
    column = base.format_column_name(compiler, element.column_name)
    return f"COMMENT ON COLUMN {table}.{column} IS {text}"
