"""DuckDB's names for what results, cursors and connections do. Each only passes the call on."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from vecdb.errors import ProgrammingError
from vecdb.syntax.parser.settings import SYNONYMS

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    import polars as pl
    import pyarrow as pa

    from vecdb.result import Result

_BATCH_ROWS = 131_072
_VECTOR_ROWS = 2048
_ACCESS_MODES = {"automatic": None, "read_only": True, "read_write": False}


class Conversions:
    """For anything that has rows to give."""

    def _rows(self) -> Result:
        raise NotImplementedError

    def df(self, *, date_as_object: bool = False) -> pd.DataFrame:
        """`to_pandas`. With `date_as_object`, a DATE is a `datetime.date`."""
        return _as_pandas(self._rows(), date_as_object)

    fetchdf = fetch_df = to_df = df

    def fetch_df_chunk(self, vectors_per_chunk: int = 1) -> pd.DataFrame:
        """The next vectors of 2,048 rows as a pandas frame, which is empty at the end."""
        return self._rows()._next_as_pandas(vectors_per_chunk * _VECTOR_ROWS)

    def pl(self, batch_size: int = _BATCH_ROWS, *, lazy: bool = False) -> Any:
        """`to_polars`. With `lazy` that frame is a LazyFrame."""
        frame: pl.DataFrame = self._rows().to_polars()
        return frame.lazy() if lazy else frame

    def fetchnumpy(self) -> dict[str, np.ndarray[Any, Any]]:
        """`to_numpy`."""
        return self._rows().to_numpy()

    def to_arrow_table(self, batch_size: int = _BATCH_ROWS) -> pa.Table:
        """`to_arrow`."""
        return self._rows().to_arrow()

    fetch_arrow_table = to_arrow_table

    def to_arrow_reader(self, batch_size: int = _BATCH_ROWS) -> pa.RecordBatchReader:
        """A `pyarrow.RecordBatchReader` of batches with so many rows, computed as it is read."""
        return self._rows()._as_reader(batch_size)

    arrow = fetch_arrow_reader = fetch_record_batch = to_arrow_reader


def _as_pandas(result: Result, date_as_object: bool) -> pd.DataFrame:
    frame = result.to_pandas()
    for name, type in zip(frame.columns, result.types, strict=True):
        if date_as_object and type == "DATE":
            frame[name] = frame[name].dt.date.astype(object).where(frame[name].notna(), None)
    return frame


def settings_of(config: Mapping[str, object] | None) -> dict[str, object]:
    """The settings that DuckDB's `config` means."""
    if not isinstance(config, Mapping | None):
        raise ProgrammingError(f"config must be a dict of settings, not {config!r}")
    named = ((str(name).lower(), value) for name, value in (config or {}).items())
    settings = {SYNONYMS.get(name, name): value for name, value in named}
    mode = str(settings.pop("access_mode", "automatic")).lower()
    if mode not in _ACCESS_MODES:
        raise ProgrammingError(f"access_mode must be one of {', '.join(_ACCESS_MODES)}")
    return {"read_only": _ACCESS_MODES[mode], **settings}
