"""Show each column's type, codecs, size and compression ratio."""

import argparse
from contextlib import closing

from vecdb.cli.arguments import add_optional
from vecdb.cli.tables import print_table
from vecdb.cli.terminal import byte_size
from vecdb.errors import CatalogException
from vecdb.io.export.display import counted
from vecdb.primitives.printable import printable
from vecdb.storage.tables.names import Address
from vecdb.storage.tables.store import Store
from vecdb.storage.tables.table import ColumnInfo, Table

EXAMPLES = """\
vecdb info shop.vdb
vecdb info shop.vdb sales
vecdb info shop.vdb orders --schema staging"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [-h] [--schema NAME] DB [TABLE]"
    parser.add_argument("database", metavar="DB")
    add_optional(parser, "table", metavar="TABLE", help="default: every table")
    parser.add_argument("--schema", metavar="NAME", help="look only in this schema")


def run(arguments: argparse.Namespace) -> None:
    name, schema = arguments.table, None
    with closing(Store(arguments.database, read_only=True)) as store, store.snapshot() as snapshot:
        if arguments.schema is not None and not (schema := snapshot.find_schema(arguments.schema)):
            raise CatalogException(f'there is no schema "{arguments.schema}"')
        if name is not None and schema:
            _print_columns(snapshot.table(Address(schema, name)))
        elif name is not None:
            in_schemas = {str(address).lower(): address for address in snapshot.addresses("table")}
            _print_columns(
                snapshot.find_table(name) or snapshot.table(in_schemas.get(name.lower(), name))
            )
        else:
            tables = [table for table in snapshot.tables if schema in (None, table.address.schema)]
            for table in tables:
                _print_columns(table)
                print()
            for view in snapshot.views:
                if schema in (None, view.schema):
                    print(f"{printable(str(view.address))}: a view\n")
            print(counted(len(tables), "table"))


def _print_columns(table: Table) -> None:
    columns = [table.column_info(column) for column in range(len(table.column_names))]
    print(
        f"{printable(str(table.address))}: {counted(table.rows, 'row')} in "
        f"{counted(len(table.row_group_sizes), 'row group')}, {table.layout.upper()} layout\n"
    )
    rows = []
    for column in columns:
        rows.append(_row(column.name, str(column.type), column))
        rows += [_row(f"  {each.name}", _strand_type(each), each) for each in column.strands]
    stored = sum(each.stored_size for each in columns)
    plain = sum(each.plain_size for each in columns)
    print_table(
        ["column", "type", "stored", "plain", "ratio", "codecs (blocks)"],
        [*rows, ["(total)", "", *_sizes(stored, plain), ""]],
        [False, False, True, True, True, False],
    )


def _row(name: str, type: str, info: ColumnInfo) -> list[str]:
    codecs = "" if info.strands else _codecs(info)
    return [name, type, *_sizes(info.stored_size, info.plain_size), codecs]


def _strand_type(strand: ColumnInfo) -> str:
    if strand.type.is_nested:
        return "(lengths)" if strand.type.has_elements else "(NULLs)"
    return str(strand.type)


def _sizes(stored: int, plain: int) -> list[str]:
    return [byte_size(stored), byte_size(plain), f"{plain / stored:,.1f}x" if stored else "-"]


def _codecs(column: ColumnInfo) -> str:
    return ", ".join(f"{codec} ({blocks:,})" for codec, blocks in column.codecs.items())
