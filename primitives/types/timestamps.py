"""The timestamps beside TIMESTAMP: instants, and those of other precisions.

All count from 1970, those named _NS in nanoseconds and the rest in microseconds. A TIMESTAMPTZ is
an instant, and has no zone of its own. It has a twin for each zone, with the same name and values,
which reads and shows them in that zone. Only results and lowered casts have such twins.
"""

import datetime
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from vecdb.errors import DataError
from vecdb.primitives.physical_types import Physical
from vecdb.primitives.time_zones import UTC, is_fixed_offset, python_zone
from vecdb.primitives.types.descriptor import DECLARED, Category, SqlType
from vecdb.primitives.types.forms import ArrowForm, CastRule, PythonForm, TextForm
from vecdb.primitives.types.nested import with_children
from vecdb.primitives.types.temporal import (
    DATE,
    MICROS_PER_DAY,
    TIME,
    TIMESTAMP,
    decode_timestamp,
    encode_timestamp,
)

NANOSECONDS_NEED_SETTING = "; with the setting source_types it is a TIMESTAMP_NS"

_timestamp_type = partial(
    SqlType,
    physical=Physical.I64,
    category=Category.DATE_OR_TIME,
    alchemy_class="TIMESTAMP",
    infinity=TIMESTAMP.infinity,
)


def _decode_instant(zone: datetime.tzinfo, micros: int) -> datetime.datetime:
    in_utc = decode_timestamp(micros).replace(tzinfo=datetime.UTC)
    return in_utc if abs(micros) == TIMESTAMP.infinity else in_utc.astimezone(zone)


def _instants_shown_in(zone: str) -> SqlType:
    # Polars has no zones that are mere offsets.
    in_arrow = UTC if is_fixed_offset(zone) else zone
    return _timestamp_type(
        "TIMESTAMPTZ",
        spelling="TIMESTAMP WITH TIME ZONE",
        synonyms=("TIMESTAMP WITH TIME ZONE",),
        recipe=None if zone == UTC else (_twin, (zone, False)),
        zone=zone,
        python=PythonForm(encode_timestamp, partial(_decode_instant, python_zone(zone))),
        text=TextForm("format_instant", "parse_instant"),
        arrow=ArrowForm(
            lambda pa: pa.timestamp("us", in_arrow), reads_as_source=("timestamp[tz]",)
        ),
        cost_from_text=TIMESTAMP.cost_from_text,
    )


def _fine_instants_shown_in(zone: str) -> SqlType:
    """It is opaque, so that what calculates with timestamps never takes it for microseconds."""
    in_arrow = UTC if is_fixed_offset(zone) else zone
    return SqlType(
        "TIMESTAMPTZ_NS",
        Physical.I64,
        alchemy_class="TIMESTAMP",
        recipe=None if zone == UTC else (_twin, (zone, True)),
        zone=zone,
        python=PythonForm(_encode_nanos, partial(_decode_fine_instant, python_zone(zone))),
        text=TextForm("format_instant_ns", "parse_instant_ns"),
        arrow=ArrowForm(lambda pa: pa.timestamp("ns", in_arrow)),
        cost_from_text=TIMESTAMP.cost_from_text,
    )


@cache
def _twin(zone: str, has_nanos: bool) -> SqlType:
    return _fine_instants_shown_in(zone) if has_nanos else _instants_shown_in(zone)


def in_zone(type: SqlType, zone: str) -> SqlType:
    """The type with the twin for this zone in place of each TIMESTAMPTZ."""
    if not type.holds_instants:
        return type
    if type.is_nested:
        return with_children(type, [in_zone(child, zone) for child in type.children])
    if zone == UTC:
        return DECLARED.by_kind[type.kind]
    return _twin(zone, type.kind == TIMESTAMPTZ_NS.kind)


def _encode_nanos(value: datetime.datetime) -> int:
    nanos = 1000 * encode_timestamp(value) + getattr(value, "nanosecond", 0)
    if abs(nanos) >= TIMESTAMP.infinity:
        raise DataError(f"{value} is out of range for TIMESTAMP_NS")
    return nanos


def _decode_nanos(nanos: int) -> Any:
    """A datetime where that is exact, and otherwise pandas' subclass of it."""
    if abs(nanos) == TIMESTAMP.infinity:
        return decode_timestamp(nanos)
    if nanos % 1000 == 0:
        return decode_timestamp(nanos // 1000)
    try:
        import pandas as pd
    except ImportError:
        raise DataError(
            "a datetime can't hold nanoseconds; install pandas, or cast to TIMESTAMP or VARCHAR"
        ) from None
    return pd.Timestamp(nanos, unit="ns")


def _decode_fine_instant(zone: datetime.tzinfo, nanos: int) -> Any:
    in_utc = _decode_nanos(nanos).replace(tzinfo=datetime.UTC)
    return in_utc if abs(nanos) == TIMESTAMP.infinity else in_utc.astimezone(zone)


def _with_precision(
    unit: str,
    format: str,
    encode: Callable[[Any], int] = encode_timestamp,
    decode: Callable[[int], object] = decode_timestamp,
    to_arrow: str | None = None,
) -> SqlType:
    return DECLARED.add(
        _timestamp_type(
            f"TIMESTAMP_{unit.upper()}",
            python=PythonForm(encode, decode),
            text=TextForm(format, f"parse_timestamp_{unit}", f"parse_utc_timestamp_{unit}"),
            arrow=ArrowForm(
                lambda pa: pa.timestamp(unit),
                encode=to_arrow,
                reads_as_source=(f"timestamp[{unit}]",),
            ),
            cost_from_text=TIMESTAMP.cost_from_text,
        )
    )


TIMESTAMPTZ = DECLARED.add(_instants_shown_in(UTC))
TIMESTAMPTZ_NS = DECLARED.add(_fine_instants_shown_in(UTC))
TIMESTAMP_S = _with_precision("s", "format_timestamp", to_arrow="timestamp_to_seconds")
TIMESTAMP_MS = _with_precision("ms", "format_timestamp", to_arrow="timestamp_to_millis")
TIMESTAMP_NS = _with_precision("ns", "format_timestamp_ns", _encode_nanos, _decode_nanos)

# Each converts implicitly to the later ones. The numbers are the nanoseconds of a physical unit.
_NANOS = {DATE: 1000 * MICROS_PER_DAY, TIMESTAMP_S: 1000, TIMESTAMP_MS: 1000, TIMESTAMP: 1000}
_NANOS[TIMESTAMP_NS] = 1
_COARSE_TO_FINE = list(_NANOS)


def _rule(source: SqlType, target: SqlType) -> CastRule:
    if target is TIMESTAMPTZ:
        return CastRule(None, is_implicit=source is not TIMESTAMP_NS)
    if source in _NANOS and target in _COARSE_TO_FINE[_COARSE_TO_FINE.index(source) :]:
        return CastRule(None, is_implicit=True, factor=_NANOS[source] // _NANOS[target])
    return CastRule(None)


for _source in (*_NANOS, TIMESTAMPTZ):
    for _target in (*_NANOS, TIMESTAMPTZ, TIME):
        if _source is not _target and (_source, _target) != (DATE, TIME):
            DECLARED.add_cast(_source, _target, _rule(_source, _target))
for _target in (DATE, TIMESTAMP, TIMESTAMP_NS, TIMESTAMPTZ):
    DECLARED.add_cast(TIMESTAMPTZ_NS, _target, CastRule(None))
DECLARED.add_cast(TIMESTAMP_NS, TIMESTAMPTZ_NS, CastRule(None))
DECLARED.add_cast(TIMESTAMPTZ, TIMESTAMPTZ_NS, CastRule(None, is_implicit=True))
