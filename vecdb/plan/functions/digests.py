"""Digests, and a `hash` that has DuckDB's values, since scripts store them and bucket by them."""

from collections.abc import Sequence
from functools import reduce

from vecdb.plan.expressions import Call, Case, Cast, Coalesce, Compare, Constant, Expr
from vecdb.plan.functions.definitions import Family, kernel
from vecdb.plan.functions.items import comprehension, field_of, item_count, let, relabeled
from vecdb.primitives.types import BIGINT, BLOB, INTEGER, INTERVAL, UBIGINT, VARCHAR

FAMILY = Family("Hashes")
# Hashes are BIGINT until the end.
_OF_NULL = Constant(0xBF58476D1CE4E5B9 - 2**64, BIGINT)
_OF_NO_FIELDS = Constant(0x9E3779B97F4A7C15 - 2**64, BIGINT)
_ZERO = Constant(0, BIGINT)
_MOST_32_BIT_DIGITS = 9


def _hash(arguments: Sequence[Expr]) -> Expr | None:
    return Call("unsigned_word", (_hash_of_all(None, arguments),), UBIGINT) if arguments else None


def _hash_of_all(so_far: Expr | None, values: Sequence[Expr]) -> Expr:
    return reduce(_hash_with, values, so_far) or _OF_NO_FIELDS


def _hash_with(so_far: Expr | None, value: Expr) -> Expr:
    """A struct adds its fields one by one, and a list its elements' hashes."""
    type = value.type
    if type.has_fields:
        places = range(len(type.children))
        return let([value], lambda s: _hash_of_all(so_far, [field_of(s, at) for at in places]))
    if not type.has_elements:
        own = Coalesce((_flat_hash(value), _OF_NULL), BIGINT)
        return own if so_far is None else Call("add_hash", (so_far, own), BIGINT)

    def with_elements(start: Expr, values: Expr) -> Expr:
        hashes = comprehension(values, lambda element, _: _hash_with(None, element))
        added = Call("add_hashes", (start, hashes), BIGINT)
        has_any = Compare("gt", item_count(values), _ZERO)
        return Case(((has_any, added),), _OF_NULL if so_far is None else start, BIGINT)

    return let([so_far or _ZERO, value], with_elements)


def _flat_hash(value: Expr) -> Expr:
    type = value.type
    if type is INTERVAL:
        return Call("interval_hash", (value,), BIGINT)
    if type.physical.width < 4 or (type.is_decimal and type.precision <= _MOST_32_BIT_DIGITS):
        value = Cast(relabeled(value, type.plain), INTEGER)
    return Call("value_hash", (value,), BIGINT)


define = FAMILY.define
define(
    "hash",
    "hash(value, ...)",
    "A UBIGINT that is the same for equal values of one type, and is never NULL. It is DuckDB "
    "2.0's number. It keeps no secret.",
    "hash('abc') % 10",
    _hash,
)
for _name, _title in (("md5", "MD5"), ("sha1", "SHA-1"), ("sha256", "SHA-256")):
    define(
        _name,
        f"{_name}(text)",
        f"The {_title} digest of a text or a blob, in hexadecimal.",
        f"{_name}('abc')",
        *(kernel(_name, [type], VARCHAR) for type in (VARCHAR, BLOB)),
    )
for _name, _half, _offset in (("md5_number_upper", "first", 0), ("md5_number_lower", "last", 8)):
    _last = Constant(_offset, INTEGER)
    define(
        _name,
        f"{_name}(text)",
        f"The {_half} eight bytes of the MD5 digest, as a little-endian UBIGINT.",
        f"{_name}('abc')",
        *(kernel("md5_word", [type], UBIGINT, _last) for type in (VARCHAR, BLOB)),
    )
