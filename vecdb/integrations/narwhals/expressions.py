"""Narwhals's expressions. Its SQL base class has most, and vecdb's Polars methods the others."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from narwhals._sql.expr import SQLExpr
from narwhals._utils import Implementation, not_implemented
from narwhals.utils import Version

from vecdb import Expression, Ordering, case, col, count, function
from vecdb.integrations.narwhals.accessors import Accessors
from vecdb.integrations.narwhals.types import sql_type


def sort_keys(
    keys: Sequence[str | Expression],
    descending: Sequence[bool] | None = None,
    nulls_last: Sequence[bool] | None = None,
) -> list[Ordering]:
    """NULLs come first, unless told."""
    unset = [False] * len(keys)
    values = (col(key) if isinstance(key, str) else key for key in keys)
    return [
        (value.desc if is_down else value.asc)(nulls_first=not is_last)
        for value, is_down, is_last in zip(
            values, descending or unset, nulls_last or unset, strict=True
        )
    ]


def floor_divide(a: Expression, b: Expression) -> Expression:
    """SQL cuts a quotient of integers toward zero, and doesn't round any other."""
    whole = function("trunc", a // b)
    is_too_high = ((a < 0) != (b < 0)) & (whole * b != a)
    return case((is_too_high, whole - 1), otherwise=whole)


def _floor_modulo(a: Expression, b: Expression) -> Expression:
    rest = a % function("nullif", b, 0)
    return case(((rest != 0) & ((a < 0) != (b < 0)), rest + b), otherwise=rest)


def _elementwise(build: Callable[..., Expression]) -> Callable[..., Expr]:
    def method(self: Expr, *arguments: object, **options: object) -> Any:
        return self._with_elementwise(lambda value: build(value, *arguments, **options))

    return method


def _aggregate(build: Callable[..., Expression]) -> Callable[..., Expr]:
    def method(self: Expr, *arguments: object, **options: object) -> Any:
        return self._with_callable(lambda value: build(value, *arguments, **options))

    return method


class Expr(Accessors, SQLExpr):
    _implementation = Implementation.UNKNOWN

    def __init__(
        self,
        call: Callable[[Any], Sequence[Expression]],
        window_function: Callable[[Any, Any], Sequence[Expression]] | None = None,
        *,
        evaluate_output_names: Callable[[Any], Sequence[str]],
        alias_output_names: Callable[[Sequence[str]], Sequence[str]] | None,
        version: Version,
        implementation: Implementation = Implementation.UNKNOWN,
    ) -> None:
        self._call, self._window_function = call, window_function
        self._evaluate_output_names = evaluate_output_names
        self._alias_output_names = alias_output_names
        self._version = version

    def __narwhals_namespace__(self) -> Any:
        from vecdb.integrations.narwhals.namespace import Namespace

        return Namespace(version=self._version)

    @classmethod
    def from_column_names(cls, names: Callable[[Any], Sequence[str]], /, *, context: Any) -> Expr:
        return cls(
            lambda frame: [col(name) for name in names(frame)],
            evaluate_output_names=names,
            alias_output_names=None,
            version=context._version,
        )

    @classmethod
    def from_column_indices(cls, *places: int, context: Any) -> Expr:
        return cls.from_column_names(cls._eval_names_indices(places), context=context)

    @classmethod
    def _alias_native(cls, expr: Expression, name: str, /) -> Expression:
        return expr.alias(name)

    def _window_expression(
        self,
        expr: Expression,
        partition_by: Sequence[str | Expression] = (),
        order_by: Sequence[str | Expression] = (),
        rows_start: int | None = None,
        rows_end: int | None = None,
        *,
        descending: Sequence[bool] | None = None,
        nulls_last: Sequence[bool] | None = None,
    ) -> Expression:
        rows = None if rows_start is None and rows_end is None else (rows_start, rows_end)
        order = sort_keys(order_by, descending, nulls_last)
        return expr.over(partition_by=partition_by, order_by=order, rows=rows)

    def _count_star(self) -> Expression:
        return count()

    def _first(self, expr: Expression, *order_by: str) -> Expression:
        return expr.first(order_by=sort_keys(order_by))

    def _last(self, expr: Expression, *order_by: str) -> Expression:
        return expr.last(order_by=sort_keys(order_by))

    def _any_value(self, expr: Expression, *, ignore_nulls: bool) -> Expression:
        return expr.any_value() if ignore_nulls else expr.first()

    def _singleton_list(self, expr: Expression) -> Expression:
        return function("list_value", expr)

    def _list_first(self, expr: Expression) -> Expression:
        return expr[1]

    def broadcast(self) -> Any:
        return self.over([], [])

    def __mod__(self, other: Expr) -> Any:
        return self._with_binary(lambda value, other: _floor_modulo(value, other), other)

    def __rmod__(self, other: Expr) -> Any:
        swapped = self._with_binary(lambda value, other: _floor_modulo(other, value), other)
        return swapped.alias("literal")

    __invert__, __neg__ = _elementwise(operator.invert), _elementwise(operator.neg)
    is_nan, is_finite = _elementwise(Expression.is_nan), _elementwise(Expression.is_finite)
    round = _elementwise(Expression.round)
    len, null_count = _aggregate(Expression.len), _aggregate(Expression.null_count)
    n_unique, quantile = _aggregate(Expression.n_unique), _aggregate(Expression.quantile)
    kurtosis = _aggregate(Expression.kurtosis)
    skew, replace_strict = not_implemented(), not_implemented()

    def cast(self, dtype: Any) -> Any:
        return self._with_elementwise(lambda value: value.cast(sql_type(dtype)))

    def is_in(self, other: Sequence[object]) -> Any:
        members = [each for each in other if each is not None]
        if not members:
            return self._with_elementwise(lambda value: case((value.is_not_null(), False)))
        return self._with_elementwise(lambda value: value.is_in(members))

    def fill_null(self, value: Expr | None, strategy: str | None, limit: int | None) -> Any:
        if strategy is None:
            return self._with_elementwise(Expression.fill_null, expression_args={"value": value})
        is_forward = strategy == "forward"
        nearest = partial(
            function, "last_value" if is_forward else "first_value", ignore_nulls=True
        )
        rows = (limit and -limit, 0) if is_forward else (0, limit)
        return self._with_window_function(
            lambda frame, window: [
                self._window_expression(nearest(each), window.partition_by, window.order_by, *rows)
                for each in self(frame)
            ]
        )
