"""The zones of the IANA database: their names, and the instants at which their offsets change."""

import calendar
import datetime
import re
import struct
from functools import cache
from io import BytesIO
from typing import NamedTuple

UTC = "UTC"
# The calendar, and so every rule for daylight saving, repeats after this many years.
YEARS_PER_CYCLE = 400

_FIXED_OFFSET = re.compile("(?:utc|gmt)([+-])([01]?[0-9]|2[0-3])(?::?([0-5][0-9]))?")
_TZIF_HEADER = struct.Struct(">20x6I")
_YEAR_2 = calendar.timegm((2, 1, 1, 0, 0, 0))
# No yearly rule changes the offset twice within this time.
_SECONDS_BETWEEN_PROBES = 28 * 86_400


class Transitions(NamedTuple):
    """All in seconds. `offsets` starts with the one before the first instant."""

    instants: list[int]
    offsets: list[int]
    # From here on, the offsets are those of one cycle earlier.
    end: int


def zone_name(text: str) -> str | None:
    """The proper name of a zone such as `asia/tokyo` or `UTC+5:30`. None if there is none."""
    lowered = text.lower()
    if lowered == "utc":
        return UTC
    if not text.isascii():
        return None
    if lowered not in _names() and (fixed := _FIXED_OFFSET.fullmatch(lowered)):
        return f"UTC{fixed[1]}{int(fixed[2]):02}:{fixed[3] or '00'}"
    return _names().get(lowered)


def unknown_zone(text: str) -> str:
    """The message for a text that names no zone."""
    from difflib import get_close_matches

    shown = text[:60]
    names = _names()
    cities = [name for key, name in names.items() if key.endswith("/" + shown.lower())]
    close = cities or [names[key] for key in get_close_matches(shown.lower(), names, n=1)]
    hint = f"did you mean {close[0]}?" if close else "zones are named like Europe/Paris or UTC+5:30"
    return f"unknown time zone {shown!r}; {hint}"


def is_fixed_offset(name: str) -> bool:
    """Whether a proper name is an offset, and so not in the database."""
    return name.startswith(("UTC+", "UTC-"))


def python_zone(name: str) -> datetime.tzinfo:
    if name == UTC:
        return datetime.UTC
    if is_fixed_offset(name):
        offset = datetime.timedelta(hours=int(name[4:6]), minutes=int(name[7:]))
        return datetime.timezone(offset if name[3] == "+" else -offset)
    from zoneinfo import ZoneInfo

    return ZoneInfo(name)


def transitions(name: str) -> Transitions:
    """Reads the tzdata package and not the system's files, so that all machines agree."""
    if name == UTC or is_fixed_offset(name):
        zone, instants = python_zone(name), []
    else:
        from zoneinfo import ZoneInfo

        data = _tzdata("zoneinfo/" + name)
        zone, instants = ZoneInfo.from_file(BytesIO(data)), _listed_instants(data)
    offsets = [_offset(zone, instant) for instant in (_YEAR_2, *instants)]
    last_listed = instants[-1] if instants else 0
    year = datetime.datetime.fromtimestamp(last_listed, datetime.UTC).year + 1
    changes = _changes(zone, last_listed, _new_year(year))
    # A yearly rule depends only on the weekday of 1 January, and on whether it is a leap year.
    by_kind: dict[tuple[int, bool], list[tuple[int, int]]] = {}
    for each in range(year, year + YEARS_PER_CYCLE + 2):
        start, kind = _new_year(each), (calendar.weekday(each, 1, 1), calendar.isleap(each))
        if kind not in by_kind:
            found = _changes(zone, start, _new_year(each + 1))
            by_kind[kind] = [(instant - start, offset) for instant, offset in found]
        changes += [(start + elapsed, offset) for elapsed, offset in by_kind[kind]]
    instants += [instant for instant, _ in changes]
    offsets += [offset for _, offset in changes]
    return Transitions(instants, offsets, _new_year(year + YEARS_PER_CYCLE + 1))


def zone_names() -> list[str]:
    return sorted(_names().values())


@cache
def _names() -> dict[str, str]:
    return {name.lower(): name for name in _tzdata("zones").decode().split()}


def _tzdata(path: str) -> bytes:
    from importlib.resources import files

    return files("tzdata").joinpath(path).read_bytes()


def _listed_instants(data: bytes) -> list[int]:
    """zoneinfo doesn't tell these. In RFC 8536, a block with 32-bit times precedes theirs."""
    universal, standard, leaps, times, types, letters = _TZIF_HEADER.unpack_from(data)
    second = _TZIF_HEADER.size + 5 * times + 6 * types + letters + 8 * leaps + standard + universal
    count = _TZIF_HEADER.unpack_from(data, second)[3]
    instants = struct.unpack_from(f">{count}q", data, second + _TZIF_HEADER.size)
    return [instant for instant in instants if instant > _YEAR_2]


def _new_year(year: int) -> int:
    return calendar.timegm((year, 1, 1, 0, 0, 0))


def _offset(zone: datetime.tzinfo, instant: int) -> int:
    offset = datetime.datetime.fromtimestamp(instant, zone).utcoffset()
    return int(offset.total_seconds()) if offset else 0


def _changes(zone: datetime.tzinfo, start: int, stop: int) -> list[tuple[int, int]]:
    """Each instant after `start` and up to `stop` that brings a new offset, with that offset."""
    changes = []
    for low in range(start, stop, _SECONDS_BETWEEN_PROBES):
        high = min(low + _SECONDS_BETWEEN_PROBES, stop)
        if (after := _offset(zone, high)) == _offset(zone, low):
            continue
        before = low
        while high - before > 1:
            middle = (before + high) // 2
            before, high = (before, middle) if _offset(zone, middle) == after else (middle, high)
        changes.append((high, after))
    return changes
