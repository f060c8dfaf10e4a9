"""Shorthands for tests that use the storage layer directly."""

import os
import random
import subprocess
import sys
import textwrap
from pathlib import Path

from vecdb.primitives.column import Column
from vecdb.primitives.types import BIGINT
from vecdb.storage.disk.data_file import records_of
from vecdb.storage.tables.strands import root_strand


def integers(values):
    return Column.from_values(BIGINT, list(values))


def noise(count, seed):
    """Integers that no codec shrinks."""
    generator = random.Random(seed)
    return [generator.getrandbits(64) - 2**63 for _ in range(count)]


def append(store, name, *groups, **options):
    """Commits row groups, each a list of lists of integers. A new table's columns are a, b, c."""
    with store.begin() as transaction:
        if transaction.find_table(name) is None:
            width = len(groups[0])
            transaction.create_table(name, "abc"[:width], [BIGINT] * width, **options)
        writer = transaction.append(name)
        for sequence, group in enumerate(groups):
            writer.write(sequence, [integers(values) for values in group])


def rows_in(batches):
    return [row for batch in batches for row in zip(*(c.values() for c in batch), strict=True)]


def contents(reader):
    """Every table's rows, by name."""
    return {name: rows_in(reader.table(name).row_groups()) for name in reader.table_names}


def block_records(segment, column, strand=0):
    """Takes a column's definition."""
    (index,) = segment.indexes(column.id, list(root_strand(column.type).walk())[strand], "")
    return list(records_of(index.pages))


def data_files(store):
    return sorted(Path(store.path, "data").iterdir())


def fingerprint(folder):
    """Changes when anything is made, removed or written in a folder."""
    paths = [folder, *folder.rglob("*")]
    return {path: (path.stat().st_mtime_ns, path.stat().st_size) for path in paths}


def start_python(code, *arguments, **environment):
    return subprocess.Popen(
        [sys.executable, "-c", textwrap.dedent(code), *map(str, arguments)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env={**os.environ, "PYTHONPATH": str(Path(__file__).parent.parent), **environment},
    )
