"""create_sort_key, with DuckDB's bytes.

Each value is a byte that tells NULL from the rest, and then bytes that sort as it does.
"""

import re
from collections.abc import Sequence

from vecdb.errors import ProgrammingError
from vecdb.plan.expressions import Call, Case, Cast, Coalesce, Constant, Expr, IsNull
from vecdb.plan.functions.definitions import Family, constant_value
from vecdb.plan.functions.items import comprehension, field_of, let, relabeled
from vecdb.plan.functions.text import join_texts
from vecdb.primitives.types import (
    BIGINT,
    BLOB,
    BOOLEAN,
    HUGEINT,
    INTEGER,
    INTERVAL,
    NULL,
    Physical,
    SqlType,
)

FAMILY = Family("Sort keys")
_ORDER = re.compile(r"(asc|desc).*nulls[ _](first|last)", re.IGNORECASE)
# The bytes of a decimal, by the most digits that they hold.
_DECIMAL_WIDTHS = {4: 2, 9: 4, 18: 8, 38: 16}
_INTERVAL_WIDTHS = {"months": 4, "days": 4, "micros": 8}


def _sort_key(arguments: Sequence[Expr]) -> Expr | None:
    if not arguments or len(arguments) % 2:
        return None
    values, keys = arguments[::2], []
    for value, order in zip(values, arguments[1::2], strict=True):
        words = _ORDER.fullmatch(str(constant_value(order, "the order of a sort key")))
        if words is None:
            raise ProgrammingError("the order of a sort key is written as in 'DESC NULLS LAST'")
        keys.append(_key(value, words[1].lower() == "desc", words[2].lower() == "first"))
    key = join_texts(keys, BLOB)
    is_fixed = all(value.type.physical is not Physical.STR for value in values)
    if is_fixed and sum(1 + _width(value.type) for value in values) <= 8:
        return Call("word_of_bytes", (key,), BIGINT)
    return key


def _key(value: Expr, descending: bool, nulls_first: bool) -> Expr:
    first, last = Constant(b"\1", BLOB), Constant(b"\2", BLOB)
    absent, present = (first, last) if nulls_first else (last, first)
    type = value.type

    def inner(item: Expr) -> Expr:
        return _key(item, descending, nulls_first=descending)

    def of_struct(struct: Expr) -> Expr:
        fields = [inner(field_of(struct, place)) for place in range(len(type.children))]
        return join_texts([Case(((IsNull(struct), absent),), present, BLOB), *fields], BLOB)

    if type.has_fields:
        return let([value], of_struct)
    if type.has_elements:
        items = Call("join_blobs", (comprehension(value, lambda item, _: inner(item)),), BLOB)
        parts = [items, Constant(b"\xff" if descending else b"\0", BLOB)]
    else:
        parts = [Call("invert_bytes", (_bytes(value),), BLOB) if descending else _bytes(value)]
    return Coalesce((join_texts([present, *parts], BLOB), absent), BLOB)


def _bytes(value: Expr) -> Expr:
    type = value.type
    if type.physical is Physical.STR:
        return Call("text_sort_bytes", (value, Constant(int(type is BLOB), BOOLEAN)), BLOB)
    if type.is_float:
        return _number(Call("float_rank", (value,), HUGEINT), _width(type), is_signed=False)
    if type is INTERVAL:
        return let([value], _interval_bytes)
    is_signed = not (type.is_unsigned or type.labels or type is BOOLEAN)
    return _number(Cast(relabeled(value, type.plain), HUGEINT), _width(type), is_signed)


def _interval_bytes(interval: Expr) -> Expr:
    parts = [
        _number(Cast(Call(f"interval_{name}", (interval,), BIGINT), HUGEINT), width, True)
        for name, width in _INTERVAL_WIDTHS.items()
    ]
    return join_texts(parts, BLOB)


def _number(number: Expr, width: int, is_signed: bool) -> Expr:
    options = Constant(width, INTEGER), Constant(int(is_signed), BOOLEAN)
    return Call("number_sort_bytes", (number, *options), BLOB)


def _width(type: SqlType) -> int:
    """The bytes that a value has in DuckDB."""
    if type.is_decimal:
        return next(width for digits, width in _DECIMAL_WIDTHS.items() if type.precision <= digits)
    if type.labels:
        return next(width for width in (1, 2, 4) if len(type.labels) < 256**width)
    return 4 if type is NULL else type.physical.width // (2 if type.is_unsigned else 1)


FAMILY.define(
    "create_sort_key",
    "create_sort_key(value, order, ...)",
    "A BLOB that sorts as the values do in their orders. It is a BIGINT if it needs at most eight "
    "bytes.",
    "create_sort_key('ab', 'DESC NULLS LAST')",
    _sort_key,
)
