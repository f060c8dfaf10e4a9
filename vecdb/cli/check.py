"""Read a whole database and verify its checksums, statistics and constraints."""

import argparse
from contextlib import closing

from vecdb.errors import OperationalError
from vecdb.io.export.display import counted
from vecdb.primitives.printable import printable
from vecdb.storage.tables.check import problems
from vecdb.storage.tables.entries import SEQUENCE
from vecdb.storage.tables.store import Store

EXAMPLES = "vecdb check shop.vdb"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("database", metavar="DB")


def run(arguments: argparse.Namespace) -> None:
    faults = 0
    with closing(Store(arguments.database, read_only=True)) as store, store.snapshot() as snapshot:
        for table in snapshot.tables:
            found = list(problems(table))
            for line in found or [f"{table.address}: {counted(table.rows, 'row')}, ok"]:
                print(printable(line))
            faults += len(found)
        for sequence in snapshot.entries(SEQUENCE):
            try:
                store.counters.position(sequence.fields["file"])
            except OperationalError as error:
                print(printable(f'sequence "{sequence.address}": {error}'))
                faults += 1
        if faults:
            raise OperationalError(f"{store.path} is damaged: {counted(faults, 'fault')} found")
        print(f"{counted(len(snapshot.tables), 'table')} checked, no fault found")
