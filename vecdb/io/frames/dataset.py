"""Lets one query scan a pyarrow Dataset, which is also how Delta Lake and others show a table."""

from collections.abc import Generator, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import pyarrow as pa
import pyarrow.dataset as ds

from vecdb.io.arrow.input import reading
from vecdb.io.arrow.streamed import Batch, Part, StreamedSource
from vecdb.io.frames.dataset_filters import filter_for
from vecdb.io.frames.fragments import file_batches, is_plain_file
from vecdb.io.load.table_columns import usable_names
from vecdb.primitives.types import SqlType
from vecdb.storage.buffer.pieces import Demand, Restriction

# With fewer files than this, threads share each file's row groups.
_FEW_FILES = 4
# For formats that would have to be read to count their rows.
_GUESSED_ROWS = 1 << 20


class DatasetSource(StreamedSource):
    """Each thread reads one fragment at a time."""

    def __init__(self, name: str, dataset: ds.Dataset, source_types: bool) -> None:
        self.name, self.source_types = name, source_types
        self._label = f"the dataset {name!r}"
        self._dataset, self._schema = dataset, dataset.schema
        self.column_names = tuple(usable_names(self._schema.names))

    @cached_property
    def rows(self) -> int:  # type: ignore[override]
        # What is wrong with a file comes up when it is read, if it ever is.
        with suppress(OSError, pa.ArrowException):
            fragments = self._fragments(None)
            if isinstance(self._dataset, ds.InMemoryDataset):
                return int(self._dataset.count_rows())
            if fragments and isinstance(fragments[0], ds.ParquetFileFragment):
                return int(fragments[0].count_rows()) * len(fragments)
        return _GUESSED_ROWS

    def type_of(self, place: int) -> SqlType:
        with reading(self._label):
            return self.sql_type(place, self._schema.field(place).type)

    def parts(self, demand: Demand, restrictions: Sequence[Restriction]) -> Sequence[Part]:
        fields = [
            (self._schema.field(at.place), self.column_types[at.place]) for at in restrictions
        ]
        condition = filter_for(restrictions, fields)
        with reading(self._label):
            fragments = self._fragments(condition)
            if fragments is None:
                fragments = [self._dataset]
            elif len(fragments) < _FEW_FILES:
                with suppress(OSError, pa.ArrowException):
                    fragments = [row for each in fragments for row in self._split(each, condition)]
        return [
            Part(self._label, 0, partial(self._read, fragment, demand, condition))
            for fragment in fragments
        ]

    def _fragments(self, condition: ds.Expression | None) -> list[ds.Fragment] | None:
        """Those that the condition leaves. Returns None for a dataset that can't be taken apart."""
        try:
            return list(self._dataset.get_fragments(condition))
        except pa.ArrowException:
            raise
        except (ValueError, NotImplementedError):
            # It has a filter of its own, which its fragments would lack.
            return None

    def _split(self, fragment: Any, condition: ds.Expression | None) -> list[Any]:
        if not isinstance(fragment, ds.ParquetFileFragment):
            return [fragment]
        return list(fragment.split_by_row_group(condition, self._schema))

    def _read(
        self, fragment: Any, demand: Demand, condition: ds.Expression | None
    ) -> Generator[Batch, None, None]:
        fields = {place: self._schema.field(place) for place in demand.columns}
        if is_plain_file(fragment, list(fields.values())):
            if condition is not None and isinstance(fragment, ds.ParquetFileFragment):
                fragment = fragment.subset(condition, self._schema)
            piece_rows = partial(self.piece_rows, demand)
            yield from file_batches(fragment, fields, demand.memory, piece_rows)
            return
        for each in self._split(fragment, condition):
            for batch in each.to_batches(
                # A plain name that starts with a dot would be taken for a path.
                columns={str(place): ds.field(field.name) for place, field in fields.items()},
                filter=condition,
                batch_size=self.piece_rows(demand),
                batch_readahead=0,
                fragment_readahead=0,
                use_threads=False,
                **({} if each is self._dataset else {"schema": self._schema}),
            ):
                yield Batch(len(batch), dict(zip(fields, batch.columns, strict=False)))
                del batch
