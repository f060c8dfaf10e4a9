"""Show each column's type, codecs, size and compression ratio."""

import argparse
from contextlib import closing

from vecdb.cli.terminal import byte_size, print_table
from vecdb.io.export.display import counted
from vecdb.primitives.printable import printable
from vecdb.storage.tables.store import Store
from vecdb.storage.tables.table import ColumnInfo, Table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("database", metavar="DB")
    parser.add_argument("table", metavar="TABLE", nargs="?", help="default: every table")


def run(arguments: argparse.Namespace) -> None:
    with closing(Store(arguments.database, read_only=True)) as store, store.snapshot() as snapshot:
        if arguments.table is not None:
            in_schemas = {str(address).lower(): address for address in snapshot.addresses("table")}
            name = arguments.table
            _print_columns(
                snapshot.find_table(name) or snapshot.table(in_schemas.get(name.lower(), name))
            )
            return
        for table in snapshot.tables:
            _print_columns(table)
            print()
        for view in snapshot.views:
            print(f"{printable(str(view.address))}: a view\n")
        print(counted(len(snapshot.tables), "table"))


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
