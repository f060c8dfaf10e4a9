"""The methods of an expression that have Polars's names, and its meanings."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.algebra import expressions as trees
from vecdb.algebra.registered import SqlMethods
from vecdb.algebra.subjects import by_ddof, call, choose, one_of, sql_aggregate, whole
from vecdb.errors import ProgrammingError

if TYPE_CHECKING:
    from vecdb.algebra.expressions import Expression

_ROUNDINGS = {"half_to_even": "round_even", "half_away_from_zero": "round"}
_MOST_DECIMALS = 300
_ENDS = {"both": ">= <=", "left": ">= <", "right": "> <=", "none": "> <"}
_RANKS = {"dense": "dense_rank", "ordinal": "row_number"}
_RANKS |= dict.fromkeys(("average", "min", "max"), "rank")
# How each interpolation rounds a position. The midpoint is the mean of two.
_POSITIONS = {"nearest": "round", "lower": "floor", "higher": "ceil", "midpoint": "floor ceil"}
_POSITIONS["linear"] = ""


class PolarsMethods(SqlMethods):
    __slots__ = ()

    def sum(self) -> Expression:
        """The sum, which is 0 for no values. `sum_` gives NULL then, as SQL does."""
        return self._derived(call("coalesce", self._apply("sum"), 0))

    def product(self) -> Expression:
        """The product, which is 1 for no values."""
        return self._derived(call("coalesce", self._apply("product"), 1))

    def len(self) -> Expression:
        """The number of rows, NULLs included."""
        return self._derived(call("count", self._value.is_null()))

    def null_count(self) -> Expression:
        """The number of NULLs."""
        return self._derived(self.len() - self._apply("count"))

    def n_unique(self) -> Expression:
        """The number of distinct values, of which NULL is one."""
        distinct = trees.Expression(syntax.Call("count", (self._syntax,), distinct=True))
        return self._derived(distinct + call("least", self.null_count(), 1))

    def std(self, ddof: int = 1) -> Expression:
        """The standard deviation of a sample, or with `ddof=0` of a population."""
        return self._apply(by_ddof("stddev", ddof))

    def var(self, ddof: int = 1) -> Expression:
        """The variance of a sample, or with `ddof=0` of a population."""
        return self._apply(by_ddof("var", ddof))

    kurtosis = sql_aggregate("kurtosis_pop")

    def quantile(self, quantile: float, interpolation: str = "nearest") -> Expression:
        """The value at a share of the sorted values, as a DOUBLE."""
        roundings = one_of(interpolation, "interpolation", _POSITIONS).split()
        if not isinstance(quantile, int | float) or not 0 <= quantile <= 1:
            raise ProgrammingError(f"a quantile is a number from 0 to 1, not {quantile!r}")
        numbers = self._value.cast("DOUBLE")
        if not roundings:
            return self._derived(call("quantile_cont", numbers, quantile))
        ordered = call("list_sort", call("list", numbers), "ASC", "NULLS LAST")
        position = (self._apply("count") - 1) * float(quantile)
        low, *high = (ordered[call(each, position).cast("BIGINT") + 1] for each in roundings)
        return self._derived((low + high[0]) / 2 if high else low)

    def round(self, decimals: int = 0, mode: str = "half_to_even") -> Expression:
        """Rounds a half to the even neighbour, or with "half_away_from_zero" as SQL does."""
        function = one_of(mode, "mode", _ROUNDINGS)
        rounded = self._apply(function, whole(decimals, "decimals"))
        if not 0 < decimals <= _MOST_DECIMALS:
            return rounded
        # Polars looks for the half after it has scaled a float, and SQL in the float's exact value.
        scale = 10.0**decimals
        scaled = call(function, self._value.cast("DOUBLE") * scale, 0) / scale
        is_float = self._apply("typeof").is_in(["FLOAT", "DOUBLE"])
        alike = call("cast_to_type", scaled, rounded)
        return self._derived(choose(is_float & scaled.is_finite(), alike, rounded))

    def log(self, base: float | Expression = math.e) -> Expression:
        """The logarithm, by default the natural one."""
        natural = self._apply("ln")
        return natural if base is math.e else natural / call("ln", base)

    def clip(self, lower_bound: object = None, upper_bound: object = None) -> Expression:
        """Moves a value that is outside the bounds to the nearer one. A string is a column."""
        value = self._value
        low, high = (trees.Expression(each) for each in (lower_bound, upper_bound))
        capped = value if upper_bound is None else choose(value > high, high, value)
        return self._derived(capped if lower_bound is None else choose(value < low, low, capped))

    def fill_null(self, value: object) -> Expression:
        """Puts the value in the place of NULL. A string is a literal."""
        return self._apply("coalesce", value)

    def fill_nan(self, value: object) -> Expression:
        """Puts the value in the place of NaN."""
        return self._derived(choose(self.is_nan(), value, self._value))

    def is_nan(self) -> Expression:
        return self._apply("isnan")

    def is_not_nan(self) -> Expression:
        return ~self.is_nan()

    def is_finite(self) -> Expression:
        return self._apply("isfinite")

    def is_infinite(self) -> Expression:
        return self._apply("isinf")

    def not_(self) -> Expression:
        return self._apply("NOT")

    def is_between(
        self, lower_bound: object, upper_bound: object, closed: str = "both"
    ) -> Expression:
        """`closed` says which ends count. A string is a column's name."""
        above, below = one_of(closed, "closed", _ENDS).split()
        low, high = (trees.Expression(each) for each in (lower_bound, upper_bound))
        return self._derived(self._apply(above, low) & self._apply(below, high))

    def shift(self, n: int = 1, *, fill_value: object = None) -> Expression:
        """The value `n` rows earlier."""
        return self._apply("lag", whole(n, "n"), fill_value).over()

    def diff(self, n: int = 1) -> Expression:
        """The difference from the value `n` rows earlier."""
        return self._derived(self._value - self.shift(n))

    def cum_sum(self, *, reverse: bool = False) -> Expression:
        """The sum so far, or NULL beside a NULL."""
        return self._unless_null(self._running("sum", reverse))

    def cum_min(self, *, reverse: bool = False) -> Expression:
        return self._unless_null(self._running("min", reverse))

    def cum_max(self, *, reverse: bool = False) -> Expression:
        return self._unless_null(self._running("max", reverse))

    def cum_count(self, *, reverse: bool = False) -> Expression:
        # The cast keeps `over` from replacing the frame.
        return self._derived(self._running("count", reverse).cast("BIGINT"))

    def rank(self, method: str = "average", *, descending: bool = False) -> Expression:
        """The rank from 1. `method` says what ties get: average, min, max, dense or ordinal."""
        value = self._value
        key = value.desc() if descending else value.asc()
        first = call(one_of(method, "method", _RANKS)).over(order_by=key)
        last = call("count").over(order_by=key)
        return self._unless_null({"max": last, "average": (first + last) / 2}.get(method, first))

    def _running(self, function: str, reverse: bool) -> Expression:
        return self._apply(function).over(rows=(0, None) if reverse else (None, 0))
