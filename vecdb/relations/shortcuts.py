"""A relation's methods that apply one aggregate or window function, and `describe`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, cast

from vecdb import syntax
from vecdb.errors import InvalidInputException
from vecdb.primitives.types import DOUBLE, VARCHAR
from vecdb.syntax.parser.fragments import clause
from vecdb.syntax.spelling import spell

if TYPE_CHECKING:
    from vecdb.relations.relation import Relation

_FIGURES = {"count": "count", "mean": "avg", "stddev": "stddev", "min": "min", "max": "max"}
_FIGURES["median"] = "median"
_OF_ANY_TYPE = ("count", "min", "max")


def _applied(
    owner: Shortcuts,
    call: syntax.Call,
    expression: str | None,
    groups: str,
    window_spec: str,
    projected_columns: str,
) -> Relation:
    """Makes the call once for each column of `expression`, with that as its first argument."""
    relation = cast("Relation", owner)
    if groups and window_spec:
        raise InvalidInputException("give groups or window_spec, not both")
    if window_spec:
        window = clause("items", f"f() {window_spec}")[0].items[-1].expression
        if not isinstance(window, syntax.Call) or window.over is None:
            raise InvalidInputException(
                f"window_spec starts with OVER, and {window_spec!r} doesn't"
            )
        call = replace(call, over=window.over)
    if expression is None or (expression.strip(), call.name) == ("*", "count"):
        calls = [call]
    else:
        firsts = (item.expression for item in relation._items([expression], {})[0])
        calls = [replace(call, arguments=(first, *call.arguments)) for first in firsts]
    shown = relation._items([projected_columns], {})[0] if projected_columns else ()
    select = syntax.Select((*shown, *map(syntax.Item, calls)), relation._input)
    if relation._has(groups):
        select.group = syntax.Grouping("product", (syntax.Name(groups),))
    elif not window_spec:
        select.group = clause("group", groups)[0].group if groups else syntax.Grouping("all")
    return relation._derived(select)


def _call(name: str, *fragments: str, ignore_nulls: bool = False) -> syntax.Call:
    items = (item for text in fragments if text for item in clause("items", text)[0].items)
    return syntax.Call(name, tuple(item.expression for item in items), ignore_nulls=ignore_nulls)


def _aggregate(name: str) -> Callable[..., Relation]:
    def method(
        self: Shortcuts,
        expression: str,
        groups: str = "",
        window_spec: str = "",
        projected_columns: str = "",
    ) -> Relation:
        return _applied(self, _call(name), expression, groups, window_spec, projected_columns)

    method.__doc__ = f"Computes `{name}` of each column, by groups or over a window."
    return method


def _quantile(name: str) -> Callable[..., Relation]:
    def method(
        self: Shortcuts,
        expression: str,
        q: float | Sequence[float] = 0.5,
        groups: str = "",
        window_spec: str = "",
        projected_columns: str = "",
    ) -> Relation:
        shares = [f"{each:f}" if round(each, 6) == each else repr(each) for each in _listed(q)]
        call = _call(name, f"[{', '.join(shares)}]" if isinstance(q, Sequence) else shares[0])
        return _applied(self, call, expression, groups, window_spec, projected_columns)

    method.__doc__ = f"Computes `{name}` of each column, by groups or over a window."
    return method


def _listed(q: float | Sequence[float]) -> list[float]:
    return list(map(float, q if isinstance(q, Sequence) else [q]))


def _at_extreme(name: str) -> Callable[..., Relation]:
    def method(
        self: Shortcuts,
        arg_column: str,
        value_column: str,
        groups: str = "",
        window_spec: str = "",
        projected_columns: str = "",
    ) -> Relation:
        call = _call(name, value_column)
        return _applied(self, call, arg_column, groups, window_spec, projected_columns)

    method.__doc__ = f"Computes `{name}`, by groups or over a window."
    return method


def _ranking(name: str) -> Callable[..., Relation]:
    def method(self: Shortcuts, window_spec: str, projected_columns: str = "") -> Relation:
        return _applied(self, _call(name), None, "", window_spec, projected_columns)

    method.__doc__ = f"Computes `{name}` over a window."
    return method


def _of_frame(name: str) -> Callable[..., Relation]:
    def method(
        self: Shortcuts, expression: str, window_spec: str = "", projected_columns: str = ""
    ) -> Relation:
        return _applied(self, _call(name), expression, "", window_spec, projected_columns)

    method.__doc__ = f"Computes `{name}` over a window."
    return method


def _shifted(name: str) -> Callable[..., Relation]:
    def method(
        self: Shortcuts,
        expression: str,
        window_spec: str,
        offset: int = 1,
        default_value: str = "NULL",
        ignore_nulls: bool = False,
        projected_columns: str = "",
    ) -> Relation:
        call = _call(name, str(offset), str(default_value), ignore_nulls=ignore_nulls)
        return _applied(self, call, expression, "", window_spec, projected_columns)

    method.__doc__ = f"Computes `{name}` over a window."
    return method


class Shortcuts:
    """`window_spec` is an OVER clause, and `projected_columns` come before the computed ones."""

    any_value, first, last = map(_aggregate, ("any_value", "first", "last"))
    count, sum, fsum, product = map(_aggregate, ("count", "sum", "fsum", "product"))
    avg, mean, favg, geomean = map(_aggregate, ("avg", "avg", "favg", "geomean"))
    min, max, median, mode = map(_aggregate, ("min", "max", "median", "mode"))
    bit_and, bit_or, bit_xor = map(_aggregate, ("bit_and", "bit_or", "bit_xor"))
    bool_and, bool_or = map(_aggregate, ("bool_and", "bool_or"))
    list, histogram = map(_aggregate, ("list", "histogram"))
    std = stddev = stddev_samp = _aggregate("stddev_samp")
    var = variance = var_samp = _aggregate("var_samp")
    stddev_pop, var_pop = map(_aggregate, ("stddev_pop", "var_pop"))
    quantile = quantile_disc = _quantile("quantile_disc")
    quantile_cont = _quantile("quantile_cont")
    arg_min, arg_max = map(_at_extreme, ("arg_min", "arg_max"))
    row_number, rank, percent_rank = map(_ranking, ("row_number", "rank", "percent_rank"))
    dense_rank, rank_dense, cume_dist = map(_ranking, ("dense_rank", "dense_rank", "cume_dist"))
    first_value, last_value = map(_of_frame, ("first_value", "last_value"))
    lag, lead = map(_shifted, ("lag", "lead"))

    def apply(
        self,
        function_name: str,
        function_aggr: str,
        group_expr: str = "",
        function_parameter: str = "",
        projected_columns: str = "",
    ) -> Relation:
        """Computes any function of each column of `function_aggr`."""
        call = _call(function_name.lower(), function_parameter)
        return _applied(self, call, function_aggr, group_expr, "", projected_columns)

    def string_agg(
        self,
        expression: str,
        sep: str = ",",
        groups: str = "",
        window_spec: str = "",
        projected_columns: str = "",
    ) -> Relation:
        """Joins the values of each column, by groups or over a window."""
        call = _call("string_agg", spell(syntax.Value(sep)))
        return _applied(self, call, expression, groups, window_spec, projected_columns)

    def value_counts(self, expression: str, groups: str = "") -> Relation:
        """Gives each value of a column with its count."""
        return _applied(self, _call("count"), expression, groups, "", expression)

    def n_tile(self, window_spec: str, num_buckets: int, projected_columns: str = "") -> Relation:
        """Computes `ntile` over a window."""
        call = _call("ntile", str(num_buckets))
        return _applied(self, call, None, "", window_spec, projected_columns)

    def nth_value(
        self,
        expression: str,
        window_spec: str,
        offset: int,
        ignore_nulls: bool = False,
        projected_columns: str = "",
    ) -> Relation:
        """Computes `nth_value` over a window."""
        call = _call("nth_value", str(offset), ignore_nulls=ignore_nulls)
        return _applied(self, call, expression, "", window_spec, projected_columns)

    def describe(self) -> Relation:
        """Gives the count, mean, deviation, least, greatest and median value of each column."""
        relation = cast("Relation", self)
        items = [_spread("aggr", [syntax.Value(label) for label in _FIGURES])]
        for name, type in zip(relation._names, relation._types, strict=True):
            shown = DOUBLE if type.is_numeric else VARCHAR
            figures = (
                syntax.Call(function, (syntax.Name(name),))
                if type.is_numeric or function in _OF_ANY_TYPE
                else syntax.Value(None)
                for function in _FIGURES.values()
            )
            items.append(_spread(name, [syntax.Cast(each, shown, str(shown)) for each in figures]))
        return relation._selected(tuple(items))


def _spread(name: str, values: Sequence[syntax.Expression]) -> syntax.Item:
    return syntax.Item(syntax.Call("unnest", (syntax.Call("list_value", tuple(values)),)), name)
