"""Narwhals's top-level functions."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import Any

from narwhals._compliant import CompliantSelector, LazySelectorNamespace
from narwhals._sql.namespace import SQLNamespace
from narwhals._utils import Implementation, not_implemented
from narwhals.utils import Version

from vecdb import Expression, Relation, case, coalesce, count, fn, function, lit
from vecdb.integrations.narwhals.eager import EagerFrame
from vecdb.integrations.narwhals.expressions import Expr, floor_divide
from vecdb.integrations.narwhals.frames import LazyFrame
from vecdb.integrations.narwhals.types import sql_type

# The functions that Narwhals's base classes call by a name that SQL lacks or means otherwise.
_FUNCTIONS: dict[str, Callable[..., Expression]] = {
    "divide": operator.truediv,
    "floordiv": floor_divide,
    "isnull": Expression.is_null,
    "isnotnull": Expression.is_not_null,
}


class Selector(CompliantSelector, Expr):
    _window_function = None

    def _to_expr(self) -> Expr:
        return Expr(
            self._call,
            evaluate_output_names=self._evaluate_output_names,
            alias_output_names=self._alias_output_names,
            version=self._version,
        )


class Selectors(LazySelectorNamespace):
    _selector = Selector


class Namespace(SQLNamespace):
    _implementation = Implementation.UNKNOWN
    _expr, _lazyframe = Expr, LazyFrame
    corr, cov, struct = not_implemented(), not_implemented(), not_implemented()

    def __init__(self, *, version: Version) -> None:
        self._version = version

    def from_native(self, data: Relation, /) -> LazyFrame | EagerFrame:
        if self._version is Version.V1:
            return EagerFrame(data, self._version)
        return LazyFrame(data, version=self._version)

    @property
    def selectors(self) -> Any:
        return Selectors.from_namespace(self)

    def _function(self, name: str, *arguments: object) -> Expression:
        return _FUNCTIONS[name](*arguments) if name in _FUNCTIONS else fn(name, *arguments)

    def _lit(self, value: object) -> Expression:
        return lit(value)

    def _when(self, condition: Expression, value: object, otherwise: object = None) -> Expression:
        return case((condition, value), otherwise=otherwise)

    def _coalesce(self, *values: Expression) -> Expression:
        return coalesce(*values)

    def lit(self, value: object, dtype: Any) -> Expr:
        constant = lit(value) if dtype is None else lit(value).cast(sql_type(dtype))
        return self._named("literal", constant, lambda frame, window: [constant])

    def len(self) -> Expr:
        return self._named("len", count())

    def concat(self, items: Iterable[LazyFrame], *, how: str) -> LazyFrame:
        first, *others = items
        if how == "vertical" and any(each.schema != first.schema for each in others):
            raise TypeError("a vertical concat needs frames of one schema")
        relations = (each.native for each in others)
        return first._with_native(reduce(Relation.union_by_name, relations, first.native))

    def concat_str(self, *exprs: Expr, separator: str, ignore_nulls: bool) -> Any:
        def joined(values: Sequence[Expression]) -> Expression:
            texts = [each.cast("VARCHAR") for each in values]
            if ignore_nulls:
                return function("concat_ws", lit(separator), *texts)
            return reduce(lambda left, right: left.concat(separator, right), texts)

        return Expr._from_elementwise_horizontal_op(joined, *exprs)

    def mean_horizontal(self, *exprs: Expr) -> Any:
        def mean(values: Sequence[Expression]) -> Expression:
            return function("list_avg", function("list_value", *values))

        return Expr._from_elementwise_horizontal_op(mean, *exprs)

    def _named(self, name: str, value: Expression, in_window: Any = None) -> Expr:
        return Expr(
            lambda frame: [value],
            in_window,
            evaluate_output_names=lambda frame: [name],
            alias_output_names=None,
            version=self._version,
        )

    list = not_implemented()
