"""A connection's settings: their names, defaults and checks."""

import dataclasses
import math
import os
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache, partial
from numbers import Real
from pathlib import Path
from typing import Any, Literal, TypedDict

from vecdb.engine.runtime.options import Options
from vecdb.errors import CatalogException, NotSupportedError, ProgrammingError
from vecdb.plan.functions.sql_settings import NULL_ORDERS, SqlSettings
from vecdb.primitives.time_zones import UTC, unknown_zone, zone_name
from vecdb.primitives.types.collations import collated_text
from vecdb.storage.codecs.encoder import CODEC_NAMES
from vecdb.storage.tables.store import DEFAULT_LOCK_TIMEOUT
from vecdb.syntax.parser.settings import HINTS

MAX_THREADS = 256
MAX_VECTOR_SIZE = 32768
SMALLEST_MEMORY_LIMIT = 1_000_000
# The default memory_limit, as a share of the machine's memory, and buffer_size as a share of that.
MEMORY_SHARE = 0.8
BUFFER_SHARE = 0.25

_UNITS = {"": 1, "b": 1} | {
    prefix + suffix: base ** (power + 1)
    for power, prefix in enumerate("kmgt")
    for suffix, base in (("", 1000), ("b", 1000), ("ib", 1024))
}
_TRUTHS = {"true": True, "on": True, "1": True, "false": False, "off": False, "0": False}
_ORDER_SYNONYMS = {"ascending": "asc", "descending": "desc"}
_NULL_ORDER_SYNONYMS = {
    **dict.fromkeys(("nulls first", "null first", "first"), "nulls_first"),
    **dict.fromkeys(("nulls last", "null last", "last"), "nulls_last"),
    **dict.fromkeys(("sqlite", "mysql"), "nulls_first_on_asc_last_on_desc"),
    "postgres": "nulls_last_on_asc_first_on_desc",
}
_LAMBDA_SYNTAXES = ("default", "enable_single_arrow", "disable_single_arrow")


def _flag(name: str, value: object) -> bool:
    if (truth := _TRUTHS.get(str(value).lower())) is None:
        raise ProgrammingError(f"{name} must be true or false, not {value!r}")
    return truth


def _count(name: str, value: object, *, highest: int) -> int:
    if re.fullmatch("[0-9]{1,18}", text := str(value)) and 1 <= int(text) <= highest:
        return int(text)
    raise ProgrammingError(f"{name} must be a whole number from 1 to {highest:,}, not {value!r}")


def _size(name: str, value: object, *, lowest: int) -> int:
    match = re.fullmatch(r"([0-9]{1,19}(?:\.[0-9]*)?) *([a-z]*)", str(value).strip().lower())
    if match is None or match[2] not in _UNITS:
        raise ProgrammingError(
            f"{name} must be a number of bytes or a size such as '512MB' or '2GiB', not {value!r}"
        )
    size = int(float(match[1]) * _UNITS[match[2]])
    if size < lowest:
        raise ProgrammingError(f"{name} must be at least {lowest:,} bytes, not {value!r}")
    return min(size, 1 << 62)


def _seconds(name: str, value: Any) -> float:
    if isinstance(value, Real | str) and not isinstance(value, bool):
        with suppress(ValueError, OverflowError):
            if 0 <= float(value) < math.inf:
                return float(value)
    raise ProgrammingError(f"{name} must be a number of seconds, 0 or more, not {value!r}")


def _choice(
    name: str, value: object, *, among: Sequence[str], synonyms: Mapping[str, str] | None = None
) -> str:
    value = (synonyms or {}).get(str(value).lower(), value)
    if not isinstance(value, str) or value.lower() not in among:
        raise ProgrammingError(f"{name} must be one of {', '.join(among)}, not {value!r}")
    return value.lower()


def _collation(name: str, value: object) -> str:
    """Empty for text that compares by its bytes."""
    if not isinstance(value, str):
        raise ProgrammingError(f"{name} must be the name of a collation, not {value!r}")
    return "" if collated_text(value or "C").is_physically_ordered else value.lower()


def _calendar(name: str, value: object) -> str:
    if str(value).lower() != "gregorian":
        raise NotSupportedError(f"the calendar {value!r} is not supported, but only 'gregorian'")
    return "gregorian"


def _zone(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise ProgrammingError(f"{name} must be the name of a zone, not {value!r}")
    if (zone := zone_name(value)) is None:
        raise ProgrammingError(unknown_zone(value))
    return zone


def _folder(name: str, value: object) -> str | None:
    if not isinstance(value, str | os.PathLike) or "\0" in (path := os.fsdecode(value)):
        raise ProgrammingError(f"{name} must be the path of a folder, not {value!r}")
    return os.path.abspath(os.path.expanduser(path)) if path else None


_ENGINE_SETTINGS = {field.name: field.default for field in dataclasses.fields(Options)}
# Those that PublicSettings lacks serve tests and measurements, and no message offers them.
_CHECKS: dict[str, Callable[[str, object], Any]] = {
    **{name: _flag for name, default in _ENGINE_SETTINGS.items() if isinstance(default, bool)},
    "threads": partial(_count, highest=MAX_THREADS),
    "vector_size": partial(_count, highest=MAX_VECTOR_SIZE),
    "dictionary_size": partial(_count, highest=1 << 24),
    "memory_limit": partial(_size, lowest=SMALLEST_MEMORY_LIMIT),
    "buffer_size": partial(_size, lowest=0),
    "integer_division": _flag,
    "default_order": partial(_choice, among=("asc", "desc"), synonyms=_ORDER_SYNONYMS),
    "default_null_order": partial(_choice, among=[*NULL_ORDERS], synonyms=_NULL_ORDER_SYNONYMS),
    "order_by_non_integer_literal": _flag,
    "scalar_subquery_error_on_multiple_rows": _flag,
    "default_collation": _collation,
    "lambda_syntax": partial(_choice, among=_LAMBDA_SYNTAXES),
    # It allows another order, and vecdb has no use for the freedom.
    "preserve_insertion_order": _flag,
    "python_enable_replacements": _flag,
    "read_only": _flag,
    "source_types": _flag,
    "timezone": _zone,
    "calendar": _calendar,
    "optimizer": _flag,
    "forced_codec": partial(_choice, among=CODEC_NAMES),
    "compress_intermediates": partial(_choice, among=("off", "speed", "size")),
    "operator_memory": partial(_size, lowest=0),
    "temp_directory": _folder,
    **dict.fromkeys(HINTS, lambda _, value: value),
    "timeout": _seconds,
    "lock_timeout": _seconds,
}


class ChangeableSettings(TypedDict, total=False):
    """The public settings that SET can change."""

    threads: int | None
    memory_limit: int | str | None
    buffer_size: int | str | None
    compress_intermediates: Literal["off", "speed", "size"] | None
    temp_directory: str | os.PathLike[str] | None
    timeout: float | None
    lock_timeout: float | None
    integer_division: bool | None
    default_order: str | None
    default_null_order: str | None
    order_by_non_integer_literal: bool | None
    scalar_subquery_error_on_multiple_rows: bool | None
    lambda_syntax: str | None
    default_collation: str | None
    preserve_insertion_order: bool | None
    python_enable_replacements: bool | None
    source_types: bool | None
    timezone: str | None
    vector_size: int | None
    constant_vectors: bool | None
    dictionaries: bool | None


class PublicSettings(ChangeableSettings, total=False):
    """The keywords of `connect`. None is the default. A setting that is missing is internal."""

    read_only: bool | None


class Settings:
    """Never changed: a statement keeps the settings that it started with. None is the default."""

    def __init__(self, given: Mapping[str, object]) -> None:
        if unknown := given.keys() - _CHECKS.keys():
            raise _unknown(min(unknown))
        chosen = {name: _CHECKS[name](name, v) for name, v in given.items() if v is not None}
        self._chosen = chosen
        self.read_only: bool = chosen.get("read_only", False)
        self.source_types: bool = chosen.get("source_types", False)
        for_sql = {name: value for name, value in chosen.items() if name in SqlSettings._fields}
        self.sql = SqlSettings(zone=chosen.get("timezone", UTC), **for_sql)
        self.reads_variables: bool = chosen.get("python_enable_replacements", True)
        self.optimizer: bool = chosen.get("optimizer", True)
        self.forced_codec: str | None = chosen.get("forced_codec")
        self.spill_folder: str | None = chosen.get("temp_directory")
        self.timeout: float = chosen.get("timeout", 0.0)
        self.lock_timeout: float = chosen.get("lock_timeout", DEFAULT_LOCK_TIMEOUT)
        self.threads: int = chosen.get("threads") or min(usable_cores(), MAX_THREADS)
        self.memory_limit: int = chosen.get("memory_limit") or int(usable_memory() * MEMORY_SHARE)
        self.buffer_size: int = chosen.get("buffer_size", int(self.memory_limit * BUFFER_SHARE))
        if self.buffer_size > self.memory_limit:
            raise ProgrammingError(
                f"the buffer_size of {self.buffer_size:,} bytes is more than the memory_limit of "
                f"{self.memory_limit:,} bytes"
            )
        for_engine = {name: value for name, value in chosen.items() if name in _ENGINE_SETTINGS}
        for_engine["threads"] = self.threads
        self.engine = Options(**for_engine)

    def shown(self) -> dict[str, object]:
        """The value of each public setting and of each hint, as `current_setting` gives it."""
        known = {
            "python_enable_replacements": True,
            "preserve_insertion_order": True,
            **dict.fromkeys(HINTS, ""),
            **dataclasses.asdict(self.engine),
            **self.sql._asdict(),
            **self._chosen,
            **vars(self),
            "temp_directory": self.spill_folder or "",
            "memory_limit": _shown_size(self.memory_limit),
            "buffer_size": _shown_size(self.buffer_size),
            "default_order": self.sql.default_order.upper(),
            "default_null_order": self.sql.default_null_order.upper(),
        }
        names = {*PublicSettings.__annotations__, *HINTS} - {"timezone"}
        mode = "read_only" if self.read_only else "automatic"
        return {
            **{name: known[name] for name in names},
            "TimeZone": self.sql.zone,
            "Calendar": "gregorian",
            "access_mode": mode,
        }

    def changed(self, name: str, value: object) -> "Settings":
        if name in ("read_only", "access_mode"):
            raise ProgrammingError(f"{name} is fixed when the connection is opened")
        return Settings({**self._chosen, name: value})


def _shown_size(size: int) -> str:
    power = min((size.bit_length() - 1) // 10, 5)
    if power < 1:
        return f"{size} bytes"
    return f"{size * 10 // 1024**power / 10:.1f} {'KMGTP'[power - 1]}iB"


def _unknown(name: str) -> ProgrammingError:
    from difflib import get_close_matches

    public = sorted(PublicSettings.__annotations__)
    close = get_close_matches(name, public, n=1)
    hint = f"did you mean {close[0]}?" if close else f"the settings are {', '.join(public)}"
    return CatalogException(f"unknown setting {name!r}; {hint}")


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def usable_memory() -> int:
    physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return min([physical, *container_limits(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup"))])


def container_limits(membership: Path, mount: Path) -> list[int]:
    """Returns the memory limits of this process's control groups, and of those above them."""
    try:
        groups = [line.split(":", 2)[1:] for line in membership.read_text().splitlines()]
    except OSError:
        return []
    limits = []
    for controllers, path in groups:
        if controllers and "memory" not in controllers.split(","):
            continue
        root, name = (mount / "memory", "limit_in_bytes") if controllers else (mount, "max")
        group = Path(path.lstrip("/"))
        for level in (group, *group.parents):
            # A level may be missing inside a container, or hold the word "max".
            with suppress(OSError, ValueError):
                limits.append(int((root / level / f"memory.{name}").read_text()))
    return limits
