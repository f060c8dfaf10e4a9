"""Dates, times and intervals.

A DATE counts days from 1970, a TIME microseconds from midnight, and a TIMESTAMP microseconds from
1970. An INTERVAL has microseconds in its low 64 bits, then 32 bits of days, then 32 bits of months.
"""

import datetime

from vecdb.errors import DataError, ProgrammingError
from vecdb.primitives.physical_types import Physical
from vecdb.primitives.types.descriptor import DECLARED, Category, SqlType
from vecdb.primitives.types.forms import ArrowForm, PythonForm, TextForm

DAYS_PER_MONTH = 30
MICROS_PER_DAY = 86_400_000_000
_INFINITE_DATE = 2**31 - 1
_INFINITE_TIMESTAMP = 2**63 - 1
_EPOCH = datetime.datetime(1970, 1, 1)
_EPOCH_ORDINAL = _EPOCH.toordinal()
_MICROSECOND = datetime.timedelta(microseconds=1)


def pack_interval(months: int, days: int, micros: int) -> int:
    if not (-(2**31) <= months < 2**31 and -(2**31) <= days < 2**31 and -(2**63) <= micros < 2**63):
        raise DataError("the interval is out of range")
    return (months << 96) | (days % 2**32) << 64 | micros % 2**64


def unpack_interval(value: int) -> tuple[int, int, int]:
    """Returns the months, days and microseconds."""
    return value >> 96, ((value >> 64) + 2**31) % 2**32 - 2**31, (value + 2**63) % 2**64 - 2**63


def _encode_time(value: datetime.time) -> int:
    if value.tzinfo is not None:
        raise ProgrammingError(f"the time {value} has a time zone, which TIME can't hold")
    return (datetime.datetime.combine(_EPOCH, value) - _EPOCH) // _MICROSECOND


def _decode_time(micros: int) -> datetime.time:
    if micros >= MICROS_PER_DAY:
        raise OverflowError("24:00:00")
    return (_EPOCH + micros * _MICROSECOND).time()


def encode_timestamp(value: datetime.datetime) -> int:
    in_utc = value.replace(tzinfo=None) - _EPOCH - (value.utcoffset() or 0 * _MICROSECOND)
    return int(in_utc // _MICROSECOND)


def _decode_date(days: int) -> datetime.date:
    """Python has no infinite dates. As in DuckDB, they become its first and its last."""
    try:
        return datetime.date.fromordinal(days + _EPOCH_ORDINAL)
    except (OverflowError, ValueError):
        if abs(days) != _INFINITE_DATE:
            raise
    return datetime.date.max if days > 0 else datetime.date.min


def decode_timestamp(micros: int) -> datetime.datetime:
    try:
        return _EPOCH + micros * _MICROSECOND
    except OverflowError:
        if abs(micros) != _INFINITE_TIMESTAMP:
            raise
    return datetime.datetime.max if micros > 0 else datetime.datetime.min


def _encode_interval(value: datetime.timedelta) -> int:
    return pack_interval(0, value.days, value.seconds * 1_000_000 + value.microseconds)


def _decode_interval(value: int) -> datetime.timedelta:
    months, days, micros = unpack_interval(value)
    return datetime.timedelta(days=months * DAYS_PER_MONTH + days, microseconds=micros)


DATE = DECLARED.add(
    SqlType(
        "DATE",
        Physical.I32,
        category=Category.DATE_OR_TIME,
        alchemy_class="DATE",
        python=PythonForm(
            lambda date: int(date.toordinal() - _EPOCH_ORDINAL),
            _decode_date,
            literal_class=datetime.date,
        ),
        text=TextForm("format_date", "parse_date"),
        arrow=ArrowForm(lambda pa: pa.date32(), reads=("date32", "date64")),
        infinity=_INFINITE_DATE,
    )
)
TIME = DECLARED.add(
    SqlType(
        "TIME",
        Physical.I64,
        category=Category.DATE_OR_TIME,
        alchemy_class="TIME",
        python=PythonForm(_encode_time, _decode_time, literal_class=datetime.time),
        text=TextForm("format_time", "parse_time", parse_implicitly="parse_utc_time"),
        arrow=ArrowForm(lambda pa: pa.time64("us"), reads=("time32", "time64")),
    )
)
TIMESTAMP = DECLARED.add(
    SqlType(
        "TIMESTAMP",
        Physical.I64,
        category=Category.DATE_OR_TIME,
        synonyms=("DATETIME",),
        sql_synonyms=("TIMESTAMP_US",),
        alchemy_class="TIMESTAMP",
        python=PythonForm(
            encode_timestamp,
            decode_timestamp,
            literal_class=datetime.datetime,
        ),
        text=TextForm(
            "format_timestamp", "parse_timestamp", parse_implicitly="parse_utc_timestamp"
        ),
        arrow=ArrowForm(lambda pa: pa.timestamp("us"), reads=("timestamp",)),
        infinity=_INFINITE_TIMESTAMP,
        cost_from_text=10,
    )
)
INTERVAL = DECLARED.add(
    SqlType(
        "INTERVAL",
        Physical.I128,
        category=Category.INTERVAL,
        alchemy_class="INTERVAL",
        python=PythonForm(_encode_interval, _decode_interval, literal_class=datetime.timedelta),
        text=TextForm("format_interval", "parse_interval"),
        arrow=ArrowForm(
            lambda pa: pa.month_day_nano_interval(), reads=("month_day_nano_interval", "duration")
        ),
        # One month equals 30 days, and one day 24 hours.
        order_key="interval_key",
        cost_from_text=11,
    )
)
