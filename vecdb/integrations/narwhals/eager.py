"""A relation as `narwhals.stable.v1` sees it, through which Plotly Express and Altair read.

They refuse a LazyFrame. They also wrap their data many times just to see its types, so the query
runs only when rows are asked for.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

from narwhals._arrow.dataframe import ArrowDataFrame
from narwhals.utils import Version

from vecdb import Relation, col
from vecdb.integrations.narwhals.types import schema_of

# Arrow has decimals for both, which a chart's JSON cannot hold.
_FOR_CHARTS = {"HUGEINT": "BIGINT", "DECIMAL": "DOUBLE"}


class EagerFrame(ArrowDataFrame):
    def __init__(self, relation: Relation, version: Version) -> None:
        casts = [
            col(name).cast(_FOR_CHARTS[kind]).alias(name)
            for name, type in zip(relation.columns, relation.types, strict=True)
            if not type.endswith("]") and (kind := type.partition("(")[0]) in _FOR_CHARTS
        ]
        self._relation = relation.with_columns(casts) if casts else relation
        self._version = version

    @cached_property
    def _native_frame(self) -> Any:
        return self._relation.to_arrow()

    @property
    def columns(self) -> list[str]:
        return self._relation.columns

    @property
    def schema(self) -> dict[str, Any]:
        return schema_of(self._relation, self._version)

    def _with_version(self, version: Version) -> EagerFrame:
        return self if version is self._version else EagerFrame(self._relation, version)

    def _with_native(self, df: Any, *, validate_column_names: bool = True) -> Any:
        return ArrowDataFrame(
            df, version=self._version, validate_column_names=validate_column_names
        )
