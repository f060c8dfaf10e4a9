"""Turns a scan's restrictions into a filter for Arrow that drops no row which vecdb would keep.

Arrow skips files by their writers' statistics. So floats stay out, since those statistics ignore
NaN, which in SQL is above every number. So do decimals, whose bounds Delta Lake keeps as floats.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from operator import and_

import pyarrow as pa
import pyarrow.dataset as ds

from vecdb.io.arrow.arrays import physical_unit
from vecdb.primitives.types import DATE, VARCHAR, SqlType
from vecdb.storage.buffer.pieces import Restriction

_LONGEST_LIST = 1000
_PER_SECOND = {"s": 1, "ms": 1000, "us": 1_000_000, "ns": 1_000_000_000}


def filter_for(
    restrictions: Sequence[Restriction], fields: Sequence[tuple[pa.Field, SqlType]]
) -> ds.Expression | None:
    """`fields` has the column of each restriction."""
    pairs = zip(restrictions, fields, strict=True)
    terms = [term for restriction, field in pairs for term in _terms(restriction, *field)]
    return reduce(and_, terms) if terms else None


def _terms(restriction: Restriction, field: pa.Field, type: SqlType) -> Iterator[ds.Expression]:
    _, low, high, listed = restriction
    arrow = field.type.value_type if pa.types.is_dictionary(field.type) else field.type
    if type.arrow and type.arrow.decode:
        return
    if pa.types.is_timestamp(arrow):
        # Delta Lake cuts its bounds to milliseconds. Whole seconds outside ours suit every unit.
        scale, listed = _PER_SECOND[arrow.unit], ()
        second = _PER_SECOND[physical_unit(type)]
        low, high = (
            None if low == -type.infinity else low,
            None if high == type.infinity else high,
        )
        low = (low // second - 1) * scale if isinstance(low, int) else None
        high = (high // second + 2) * scale if isinstance(high, int) else None
    elif not _is_ordered_alike(arrow, type):
        return
    column = ds.field(field.name)
    if _fits(low, arrow):
        yield column >= pa.scalar(low, arrow)
    if _fits(high, arrow):
        yield column <= pa.scalar(high, arrow)
    if 1 < len(listed) <= _LONGEST_LIST and all(_fits(value, arrow) for value in listed):
        yield column.isin(pa.array(sorted(listed), arrow))  # type: ignore[type-var]


def _is_ordered_alike(arrow: pa.DataType, type: SqlType) -> bool:
    if type == VARCHAR:
        return bool(pa.types.is_string(arrow) or pa.types.is_large_string(arrow))
    return bool(pa.types.is_date32(arrow) if type == DATE else pa.types.is_signed_integer(arrow))


def _fits(value: object, arrow: pa.DataType) -> bool:
    if isinstance(value, int):
        return bool(-(1 << arrow.bit_width - 1) <= value < 1 << arrow.bit_width - 1)
    return isinstance(value, str)
