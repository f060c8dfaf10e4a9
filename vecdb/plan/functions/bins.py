"""The bins of a histogram."""

from collections.abc import Sequence

from vecdb.errors import ProgrammingError
from vecdb.plan.expressions import FALSE, Call, Coalesce, Constant, Expr, IsNull, Not, Pack, only_if
from vecdb.plan.functions.coercion import cast, common_type
from vecdb.plan.functions.comparison import comparable, comparable_item, compare
from vecdb.plan.functions.definitions import Family
from vecdb.plan.functions.folding import fold_needed, fold_tree
from vecdb.plan.functions.item_sets import distinct_elements, position_of, sorted_elements
from vecdb.plan.functions.items import item_count, let
from vecdb.plan.functions.list_arguments import as_list
from vecdb.primitives.types import (
    BIGINT,
    BLOB,
    BOOLEAN,
    DOUBLE,
    NULL,
    TIME,
    TIMESTAMP,
    VARCHAR,
    SqlType,
    list_type,
)
from vecdb.primitives.values import MICROS_PER_DAY

FAMILY = Family("Bins of a histogram")


def as_bins(value: Expr, bins: Expr) -> tuple[Expr, Expr]:
    """Gives the value and the bins one type. The bins are checked, sorted and made distinct."""
    listed = as_list(bins)
    if listed is None:
        raise ProgrammingError(f"the bins of a histogram must be a list, and not {bins.type}")
    type = value.type
    if type != VARCHAR and listed.type.element != VARCHAR:
        type = common_type([type, listed.type.element])
    type = DOUBLE if type.is_decimal else type
    listed = cast(listed, list_type(type))
    present = Coalesce((listed, Pack((Constant(None, type),), listed.type)), listed.type)
    checked = Call("checked_bins", (present,), listed.type)
    return cast(value, type), fold_needed(sorted_elements(distinct_elements(checked)))


def other_bin(type: SqlType) -> Expr | None:
    """The key under which a histogram counts the values beyond its bins, if the type has one."""
    if type.is_integer:
        return Constant(type.bounds[1], type)
    if type.is_float:
        return Constant(float("inf"), type)
    if type.is_date_or_time:
        return Constant(MICROS_PER_DAY if type == TIME else type.infinity, type)
    if type in (VARCHAR, BLOB):
        return cast(Constant("", VARCHAR), type)
    if type.kind == "LIST" or type.has_fields:
        fields = type.children if type.has_fields else ()
        return fold_tree(Pack(tuple(Constant(None, each) for each in fields), type))
    return None


def place_in_bins(value: Expr, bins: Expr, is_exact: bool) -> Expr:
    """Counts from 1. A value that no bin takes gets the place of the other bin, or the next one."""

    def place(value: Expr, bins: Expr) -> Expr:
        key = comparable_item(value)
        keys = fold_needed(comparable(bins))
        found = Call(
            "bin_place",
            (keys, Pack((key,), list_type(key.type)), Constant(int(is_exact), BOOLEAN)),
            BIGINT,
        )
        other = other_bin(value.type)
        given = [] if other is None else [fold_needed(cast(position_of(bins, other), BIGINT))]
        return only_if(
            Not(IsNull(value)),
            Coalesce((found, *given, fold_needed(_plus_one(item_count(bins)))), BIGINT),
        )

    return let([value, bins], place)


def _plus_one(count: Expr) -> Expr:
    return Call("add", (count, Constant(1, BIGINT)), BIGINT)


def _is_other_bin(arguments: Sequence[Expr]) -> Expr | None:
    if len(arguments) != 1:
        return None
    other = other_bin(arguments[0].type)
    return let(
        arguments,
        lambda bin: only_if(
            Not(IsNull(bin)), FALSE if other is None else compare("same", bin, other)
        ),
    )


def _equal_widths(arguments: Sequence[Expr]) -> Expr | None:
    if len(arguments) != 4:
        return None
    low, high, count, is_nice = arguments
    type = common_type([low.type, high.type])
    if type.is_integer or type == NULL:
        name, computed = "even_bins", BIGINT
    elif type.is_numeric:
        name, computed, type = "even_bins", DOUBLE, type if type.is_float else DOUBLE
    elif type.infinity:
        name, computed = "even_time_bins", TIMESTAMP
    else:
        return None
    given = cast(low, computed), cast(high, computed), cast(count, BIGINT), cast(is_nice, BOOLEAN)
    return cast(Call(name, given, list_type(computed)), list_type(BIGINT if type == NULL else type))


FAMILY.define(
    "equi_width_bins",
    "equi_width_bins(low, high, count, nice)",
    "The upper ends of `count` bins of equal width, for numbers, dates or timestamps. With `nice` "
    "they are round values, and their number may differ.",
    "equi_width_bins(0, 97, 5, true)",
    _equal_widths,
)
FAMILY.define(
    "is_histogram_other_bin",
    "is_histogram_other_bin(x)",
    "Whether `x` is the key for the values that no bin takes: the type's greatest value, or an "
    "empty one. A type without such a key, as BOOLEAN is, leaves those values out.",
    "is_histogram_other_bin(2147483647)",
    _is_other_bin,
)
