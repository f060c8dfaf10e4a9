"""Which spellings of values a load accepts."""

import re
from dataclasses import dataclass, replace

from vecdb.errors import ProgrammingError
from vecdb.io.csv.native import DATE_FORMAT_CODES, Spelling
from vecdb.io.load.options import LoadOptions, ReadOptions
from vecdb.primitives.time_zones import UTC
from vecdb.primitives.types import SqlType

NUMBERS = Spelling.DECIMAL_POINT | Spelling.DECIMAL_COMMA
DATES = Spelling.MONTH_FIRST | Spelling.DAY_FIRST | Spelling.BY_FORMAT
NULL_MARKERS = (b"NA", b"N/A", b"n/a", b"#N/A", b"NULL", b"null", b"\\N")
_MAX_MARKER_SIZE = 255

_OF_KIND = {
    "VARCHAR": 0,
    "BOOLEAN": Spelling.TRUE_FALSE,
    "DATE": DATES,
    **dict.fromkeys(
        ("TIMESTAMP", "TIMESTAMPTZ", "TIMESTAMP_S", "TIMESTAMP_MS", "TIMESTAMP_NS"), DATES
    ),
    "TIME": Spelling.TIME_OF_DAY,
    "NULL": Spelling.TRUE_FALSE | NUMBERS | DATES | Spelling.TIME_OF_DAY,
}


@dataclass(frozen=True)
class SpellingRules:
    """The default accepts only what `as_text` writes: no markers, and dates with the year first."""

    null_markers: tuple[bytes, ...] = ()
    markers_apply_to_text: bool = False
    date_format: bytes = b""
    excluded: int = 0
    quoted_empty_is_null: bool = False
    quoted_is_never_null: bool = False
    candidates: tuple[SqlType, ...] = ()
    # Whether times that name a zone make a TIMESTAMPTZ, and the zone of those in one that don't.
    finds_instants: bool = False
    zone: str = UTC
    # Whether numbers with a fraction make a DOUBLE, where that keeps their digits.
    prefers_doubles: bool = False

    @property
    def markers_look_typed(self) -> bool:
        return any(marker[-1:].isdigit() for marker in self.null_markers)

    @property
    def missing_texts(self) -> list[str]:
        """What is NULL in a column of a type that has no such value."""
        return ["", *(marker.decode(errors="replace") for marker in self.null_markers)]

    def spellings_of(self, type: SqlType) -> int:
        """Returns the spellings that a column of the type may have. NULL stands for any type."""
        return _spellings_of(type) & ~self.excluded


def rules_for(options: LoadOptions) -> SpellingRules:
    excluded = _excluded_by_format(options.date_format)
    if options.decimal is not None:
        excluded |= Spelling.DECIMAL_COMMA if options.decimal == "." else Spelling.DECIMAL_POINT
    markers: tuple[bytes, ...] = NULL_MARKERS
    if options.null_values is not None:
        markers = tuple(filter(None, (_bytes(value.strip()) for value in options.null_values)))
    if any(len(marker) > _MAX_MARKER_SIZE for marker in markers):
        raise ProgrammingError(
            f"the option null_values takes texts of at most {_MAX_MARKER_SIZE} bytes"
        )
    rules = SpellingRules(
        markers,
        options.null_values is not None,
        _bytes(options.date_format or ""),
        excluded,
        finds_instants=options.source_types,
        zone=options.zone,
        prefers_doubles=options.source_types,
    )
    if not isinstance(options, ReadOptions):
        return rules
    has_empty_marker = options.null_values is None or "" in options.null_values
    return replace(
        rules,
        quoted_empty_is_null=bool(options.allow_quoted_nulls) and has_empty_marker,
        quoted_is_never_null=options.allow_quoted_nulls is False,
        candidates=tuple(options.type_candidates),
    )


def _bytes(text: str) -> bytes:
    return text.encode(errors="surrogatepass")


def is_read_by_cast(type: SqlType) -> bool:
    """Whether the reader has no parser for a type, and so reads text and casts that."""
    return not type.is_numeric and type.kind not in _OF_KIND


def _spellings_of(type: SqlType) -> int:
    if is_read_by_cast(type):
        return 0
    return int(NUMBERS if type.is_numeric else _OF_KIND[type.kind])


def _excluded_by_format(date_format: str | None) -> int:
    """Columns that don't follow the format still take the order of day and month from it."""
    if date_format is None:
        return int(Spelling.BY_FORMAT)
    codes = re.findall(r"%(.?)", date_format, re.S)
    if not all(code and code in DATE_FORMAT_CODES for code in codes) or "\0" in date_format:
        known = " ".join(f"%{code}" for code in DATE_FORMAT_CODES)
        raise ProgrammingError(
            f"the option date_format may use only the codes {known}, unlike {date_format!r}"
        )
    parts = {"Y": "year", "y": "year", "m": "month", "b": "month", "B": "month", "d": "day"}
    order = [parts[code] for code in codes if code in parts]
    if "year" not in order or "month" not in order:
        raise ProgrammingError(
            f"the option date_format needs a year and a month, as in '%d/%m/%Y', unlike "
            f"{date_format!r}"
        )
    if order == ["year", "day", "month"]:
        return Spelling.MONTH_FIRST | Spelling.DAY_FIRST
    if order == ["day", "month", "year"]:
        return int(Spelling.MONTH_FIRST)
    return int(Spelling.DAY_FIRST) if order == ["month", "day", "year"] else 0
