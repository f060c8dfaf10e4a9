"""A relation as a Narwhals LazyFrame."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from types import ModuleType
from typing import Any

from narwhals._sql.dataframe import SQLLazyFrame
from narwhals._sql.group_by import SQLGroupBy
from narwhals._utils import (
    Implementation,
    check_column_names_are_unique,
    generate_temporary_column_name,
    not_implemented,
    parse_columns_to_drop,
)
from narwhals.exceptions import ColumnNotFoundError, DuplicateError
from narwhals.utils import Version

import vecdb
from vecdb import Expression, Operator, Relation, case, col, count, row_number
from vecdb.integrations.narwhals.expressions import Expr, sort_keys
from vecdb.integrations.narwhals.types import schema_of

_CONVERSIONS = {
    Implementation.PYARROW: Relation.to_arrow,
    Implementation.PANDAS: Relation.to_pandas,
    Implementation.POLARS: Relation.to_polars,
}


class LazyFrame(SQLLazyFrame):
    _implementation = Implementation.UNKNOWN
    join_asof = not_implemented()

    def __init__(self, relation: Relation, *, version: Version) -> None:
        self._native_frame, self._version = relation, version

    @staticmethod
    def _is_native(obj: object) -> bool:
        return isinstance(obj, Relation)

    @classmethod
    def from_native(cls, data: Relation, /, *, context: Any) -> LazyFrame:
        return cls(data, version=context._version)

    def to_narwhals(self) -> Any:
        return self._version.lazyframe(self, level="lazy")

    def __narwhals_lazyframe__(self) -> LazyFrame:
        return self

    def __native_namespace__(self) -> ModuleType:
        return vecdb

    def __narwhals_namespace__(self) -> Any:
        from vecdb.integrations.narwhals.namespace import Namespace

        return Namespace(version=self._version)

    def _with_version(self, version: Version) -> LazyFrame:
        return LazyFrame(self._native_frame, version=version)

    def _with_native(self, relation: Relation) -> LazyFrame:
        return LazyFrame(relation, version=self._version)

    def _bound(self, tree: Operator) -> LazyFrame:
        try:
            return self._with_native(self._native_frame._connection.bind(tree))
        except vecdb.BinderException as error:
            if str(error).startswith("unknown column"):
                raise ColumnNotFoundError(str(error)) from None
            raise

    @property
    def _tree(self) -> Operator:
        return self._native_frame.tree

    @property
    def columns(self) -> list[str]:
        return self._native_frame.columns

    @cached_property
    def schema(self) -> dict[str, Any]:
        return schema_of(self._native_frame, self._version)

    def collect_schema(self) -> dict[str, Any]:
        return dict(self.schema)

    def _iter_columns(self) -> Iterator[Expression]:
        return map(col, self.columns)

    def collect(self, backend: Implementation | None, **options: object) -> Any:
        kind = backend or Implementation.PYARROW
        if kind not in _CONVERSIONS:
            raise ValueError(f"vecdb collects into pyarrow, pandas or polars, not {backend}")
        namespace = self._version.namespace.from_backend(kind).compliant
        return namespace.from_native(_CONVERSIONS[kind](self._native_frame))

    def lazy(self, backend: object = None, **options: object) -> LazyFrame:
        if backend is not None:
            raise ValueError("a relation is lazy already, and takes no backend")
        return self

    def sink_parquet(self, file: str | os.PathLike[str]) -> None:
        self._native_frame.write_parquet(file)

    def _evaluated(self, exprs: Iterable[Expr]) -> dict[str, Expression]:
        pairs = [
            pair
            for each in exprs
            for pair in zip(each._evaluate_aliases(self), each(self), strict=True)
        ]
        check_column_names_are_unique([name for name, _ in pairs])
        return dict(pairs)

    def _projected(self, columns: Mapping[str, str | Expression]) -> LazyFrame:
        if len({name.lower() for name in columns}) < len(columns):
            raise DuplicateError(f"vecdb's names must differ in more than case: {[*columns]}")
        return self._bound(self._tree.project(columns))

    def select(self, *exprs: Expr) -> LazyFrame:
        return self._projected(self._evaluated(exprs))

    def aggregate(self, *exprs: Expr) -> LazyFrame:
        return self._bound(self._tree.group_by((), self._evaluated(exprs)))

    def simple_select(self, *names: str) -> LazyFrame:
        check_column_names_are_unique(names)
        return self._projected({name: name for name in names})

    def with_columns(self, *exprs: Expr) -> LazyFrame:
        return self._projected({name: col(name) for name in self.columns} | self._evaluated(exprs))

    def drop(self, columns: Sequence[str], *, strict: bool) -> LazyFrame:
        dropped = parse_columns_to_drop(self, columns, strict=strict)
        return self.simple_select(*(name for name in self.columns if name not in dropped))

    def rename(self, mapping: Mapping[str, str]) -> LazyFrame:
        names = [mapping.get(name, name) for name in self.columns]
        check_column_names_are_unique(names)
        return self._projected(dict(zip(names, self.columns, strict=True)))

    def _filter(self, predicate: Expr) -> LazyFrame:
        return self._bound(self._tree.filter(self._evaluate_single_output_expr(predicate)))

    def drop_nulls(self, subset: Sequence[str] | None) -> LazyFrame:
        return self._bound(self._tree.drop_nulls(subset))

    def head(self, n: int) -> LazyFrame:
        return self._bound(self._tree.head(n))

    def sort(self, *by: str, descending: bool | Sequence[bool], nulls_last: bool) -> LazyFrame:
        return self._bound(self._tree.sort(by, descending=descending, nulls_last=nulls_last))

    def top_k(self, k: int, *, by: Iterable[str], reverse: bool | Sequence[bool]) -> LazyFrame:
        down = not reverse if isinstance(reverse, bool) else [not each for each in reverse]
        return self._bound(self._tree.sort(by, descending=down, nulls_last=True).head(k))

    def unique(
        self, subset: Sequence[str] | None, *, keep: str, order_by: Sequence[str] | None
    ) -> LazyFrame:
        if keep != "none" and not order_by:
            return self._bound(self._tree.unique(subset or None))
        backward = [keep == "last"] * len(order_by or ())
        order = () if keep == "none" else sort_keys(order_by or (), backward, backward)
        place = count() if keep == "none" else row_number()
        is_kept = place.over(partition_by=subset or self.columns, order_by=order) == 1
        return self._bound(self._tree.filter(is_kept))

    def with_row_index(self, name: str, order_by: Sequence[str]) -> LazyFrame:
        check_column_names_are_unique([name, *self.columns])
        index = row_number().over(order_by=sort_keys(order_by)) - 1
        return self._projected({name: index} | {each: col(each) for each in self.columns})

    def group_by(self, keys: Sequence[Any], *, drop_null_keys: bool) -> GroupBy:
        return GroupBy(self, keys, drop_null_keys=drop_null_keys)

    def join(
        self,
        other: LazyFrame,
        *,
        how: Any,
        left_on: Sequence[str] | None,
        right_on: Sequence[str] | None,
        suffix: str,
    ) -> LazyFrame:
        right = self._native_frame._own(other._native_frame).tree
        return self._bound(
            self._tree.join(right, how=how, left_on=left_on, right_on=right_on, suffix=suffix)
        )

    def explode(
        self, columns: Sequence[str], *, empty_as_null: bool = True, keep_nulls: bool = True
    ) -> LazyFrame:
        name = self._validate_explode_columns(columns)
        value = col(name)
        is_padded = case((value.is_null(), keep_nulls), otherwise=empty_as_null)
        padded = case(((value.list.len().fill_null(0) == 0) & is_padded, [None]), otherwise=value)
        return self._bound(self._tree.with_columns({name: vecdb.function("unnest", padded)}))

    def unpivot(
        self,
        on: Sequence[str] | None,
        index: Sequence[str] | None,
        variable_name: str,
        value_name: str,
    ) -> LazyFrame:
        kept = list(index or ())
        turned = [name for name in self.columns if name not in kept] if on is None else list(on)
        # A column may have the name that the labels or the values are to get.
        label, value = (generate_temporary_column_name(8, self.columns) for _ in range(2))
        chosen = self._tree.project(kept + turned)
        rows = chosen.unpivot(turned, name=label, value=value, keep_nulls=True)
        return self._bound(rows.rename({label: variable_name, value: value_name}))


class GroupBy(SQLGroupBy):
    def __init__(self, frame: LazyFrame, keys: Sequence[Any], /, *, drop_null_keys: bool) -> None:
        keyed, self._keys, self._output_key_names = self._parse_keys(frame, keys=keys)
        self._compliant_frame = keyed.drop_nulls(self._keys) if drop_null_keys else keyed

    def agg(self, *exprs: Expr) -> Any:
        frame = self._compliant_frame
        keys = dict(zip(self._output_key_names, self._keys, strict=True))
        return frame._bound(frame._tree.group_by(keys, list(self._evaluate_exprs(exprs))))
