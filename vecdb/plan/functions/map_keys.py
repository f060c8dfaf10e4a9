"""Builds the expressions that check a map's keys, which must differ and can't be NULL."""

from vecdb.plan.expressions import Call, Expr, IsNull, Not, only_if
from vecdb.plan.functions.items import comprehension, field_of, item_count, let


def keys_of(entries: Expr) -> Expr:
    return comprehension(entries, lambda entry, _: field_of(entry, 0))


def checked_keys(keys: Expr, *, lenient: bool = False) -> Expr:
    """The list itself. If it can't be a map's keys that is an error, or with `lenient` NULL."""
    # A cast to a map checks its keys, and comparing keys takes casts.
    from vecdb.plan.functions.item_sets import distinct_elements

    name = "try_" * lenient + "require_keys"
    return let([keys], lambda k: Call(name, (k, item_count(distinct_elements(k))), keys.type))


def checked_map(map: Expr, *, lenient: bool = False) -> Expr:
    return let([map], lambda m: only_if(Not(IsNull(checked_keys(keys_of(m), lenient=lenient))), m))
