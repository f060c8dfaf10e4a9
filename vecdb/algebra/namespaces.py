"""`.str`, `.dt` and `.list`: SQL's functions, and over them Polars's names with its meanings.

Calling a namespace, as in `col("s").str()`, gives SQL's functions alone, as DuckDB's does.
"""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.algebra import expressions as trees
from vecdb.algebra.registered import SqlDates, SqlJson, SqlLists, SqlText
from vecdb.algebra.subjects import Subject, by_ddof, call, choose, one_of, sql_function, whole
from vecdb.errors import NotSupportedError, ProgrammingError

if TYPE_CHECKING:
    from vecdb.algebra.expressions import Expression

# The white space of Unicode.
_SPACES = "\t\n\v\f\r \x85\xa0\u1680\u2028\u2029\u202f\u205f\u3000"
_SPACES += "".join(map(chr, range(0x2000, 0x200B)))
_GROUP = re.compile(r"\\|\$(?:\$|\{(\w+)\}|(\w+))")
_FIELD = re.compile(r"%[-.:_#]?\d?.")
# The fields of a format that SQL writes in another way.
_FIELDS = {"%F": "%Y-%m-%d", "%T": "%H:%M:%S", "%R": "%H:%M", "%D": "%m/%d/%y", "%f": "%n"}
_FIELDS |= {"%3f": "%g", "%6f": "%f", "%9f": "%n", "%.3f": ".%g", "%.6f": ".%f", "%.9f": ".%n"}
_SAME_FIELDS = frozenset("%Y %y %m %d %H %I %M %S %p %a %A %b %B %j %u %w %G %V %U %W %%".split())
_SAME_FIELDS |= {"%-m", "%-d", "%-H", "%-I", "%-M", "%-S", "%-j"}
_UNITS = {"y": "year", "q": "quarter", "mo": "month", "w": "week", "d": "day", "h": "hour"}
_UNITS |= {"m": "minute", "s": "second", "ms": "millisecond", "us": "microsecond"}
_MICROSECONDS = {"d": 86_400_000_000, "s": 1_000_000, "ms": 1000, "us": 1}


def _sliced(subject: Subject, offset: int, length: int | None) -> Expression:
    """SQL counts from 1, and includes the last position."""
    first = whole(offset, "offset")
    if length is not None and whole(length, "length") < 0:
        raise ProgrammingError(f"length must not be negative, and is {length}")
    if first >= 0:
        return subject._apply("array_slice", first + 1, -1 if length is None else first + length)
    last = -1 if length is None else min(first + length - 1, -1)
    return subject._apply("array_slice", first, last)


def _replacement(value: str | Expression, literal: bool) -> object:
    """Polars writes a group as $1, and SQL as \\1."""

    def spelled(found: re.Match[str]) -> str:
        group = found[1] or found[2]
        if group and not re.fullmatch("[0-9]", group):
            raise NotSupportedError(f"a replacement can use the groups $0 to $9, not {found[0]}")
        return f"\\{group}" if group else "$" if found[0] == "$$" else "\\\\"

    if literal:
        return call("replace", value, "\\", "\\\\")
    match trees.operand(value):
        case syntax.Value(str(text)):
            return _GROUP.sub(spelled, text)
    raise NotSupportedError("a replacement that is not a constant needs literal=True")


def _format(text: str) -> str:
    def spelled(field: re.Match[str]) -> str:
        if field[0] not in _FIELDS and field[0] not in _SAME_FIELDS:
            raise NotSupportedError(
                f"{field[0]} in a format; SQL's strftime and strptime have more"
            )
        return _FIELDS.get(field[0], field[0])

    return _FIELD.sub(spelled, text)


def _duration(text: str) -> list[tuple[int, str]]:
    """The counts and units of a text such as "-1mo2d"."""
    if not re.fullmatch(r"-?(\d+[a-z]+)+", text):
        raise ProgrammingError(f"a duration is written like '1d' or '2h30m', not {text!r}")
    sign = -1 if text[0] == "-" else 1
    parts = re.findall(r"(\d+)([a-z]+)", text)
    return [(sign * int(count), one_of(unit, "a unit", _UNITS)) for count, unit in parts]


class Text(SqlText):
    """What `Expression.str` gives. Positions count from 0."""

    __slots__ = ()

    def __call__(self) -> SqlText:
        return SqlText(self._syntax)

    len_chars, len_bytes = sql_function("length"), sql_function("strlen")
    to_lowercase, to_uppercase = sql_function("lower"), sql_function("upper")
    head, tail = sql_function("left"), sql_function("right")

    def contains(self, pattern: str | Expression, *, literal: bool = False) -> Expression:
        """Whether a regular expression, or with `literal` a text, occurs."""
        return self._apply("contains" if literal else "regexp_matches", pattern)

    def slice(self, offset: int, length: int | None = None) -> Expression:
        return _sliced(self, offset, length)

    def split(self, by: str | Expression) -> Expression:
        return self._apply("string_split", by)

    def replace(
        self, pattern: str | Expression, value: str | Expression, *, literal: bool = False
    ) -> Expression:
        """Replaces the first match. In `value`, $1 is a group."""
        found = call("regexp_escape", pattern) if literal else pattern
        return self._apply("regexp_replace", found, _replacement(value, literal))

    def replace_all(
        self, pattern: str | Expression, value: str | Expression, *, literal: bool = False
    ) -> Expression:
        found = call("regexp_escape", pattern) if literal else pattern
        return self._apply("regexp_replace", found, _replacement(value, literal), "g")

    def extract(self, pattern: str | Expression, group_index: int = 1) -> Expression:
        """A group of the first match, or NULL."""
        return self._apply("regexp_extract_all", pattern, group_index)[1]

    def extract_all(self, pattern: str | Expression) -> Expression:
        return self._apply("regexp_extract_all", pattern)

    def count_matches(self, pattern: str | Expression, *, literal: bool = False) -> Expression:
        return self.extract_all(call("regexp_escape", pattern) if literal else pattern).list.len()

    def strip_chars(self, characters: str | Expression | None = None) -> Expression:
        """Removes these characters, or else white space, from both ends."""
        return self._apply("trim", _SPACES if characters is None else characters)

    def strip_chars_start(self, characters: str | Expression | None = None) -> Expression:
        return self._apply("ltrim", _SPACES if characters is None else characters)

    def strip_chars_end(self, characters: str | Expression | None = None) -> Expression:
        return self._apply("rtrim", _SPACES if characters is None else characters)

    def strip_prefix(self, prefix: str) -> Expression:
        rest = self.slice(len(prefix))
        return self._derived(choose(self._apply("starts_with", prefix), rest, self._value))

    def strip_suffix(self, suffix: str) -> Expression:
        rest = self._apply("array_slice", 1, -1 - len(suffix))
        return self._derived(choose(self._apply("ends_with", suffix), rest, self._value))

    def pad_start(self, length: int, fill_char: str = " ") -> Expression:
        """Fills on the left. A longer text stays whole."""
        return self._derived(call("||", self._padding(length, fill_char), self._value))

    def pad_end(self, length: int, fill_char: str = " ") -> Expression:
        return self._apply("||", self._padding(length, fill_char))

    def zfill(self, length: int) -> Expression:
        """Fills with zeros on the left, after a sign."""
        signed = call("concat", self._apply("left", 1), self._padding(length, "0"), self.slice(1))
        has_sign = self._apply("left", 1).is_in(["-", "+"])
        return self._derived(choose(has_sign, signed, self.pad_start(length, "0")))

    def to_datetime(self, format: str | None = None, *, strict: bool = True) -> Expression:
        """Reads a TIMESTAMP. Without a format, the text must be in ISO's."""
        if format is None:
            return self._derived(self._value.cast("TIMESTAMP", strict=strict))
        return self._apply("strptime" if strict else "try_strptime", _format(format))

    def to_date(self, format: str | None = None, *, strict: bool = True) -> Expression:
        return self._derived(self.to_datetime(format, strict=strict).cast("DATE"))

    def _padding(self, length: int, character: str) -> Expression:
        return call("repeat", character, length - self._apply("length"))


class Dates(SqlDates):
    """What `Expression.dt` gives."""

    __slots__ = ()

    def __call__(self) -> SqlDates:
        return SqlDates(self._syntax)

    ordinal_day, iso_year = sql_function("dayofyear"), sql_function("isoyear")

    def weekday(self) -> Expression:
        """From 1 for Monday to 7 for Sunday."""
        return self._apply("isodow")

    def millisecond(self) -> Expression:
        """The milliseconds of the second."""
        return self._apply("millisecond") % 1000

    def microsecond(self) -> Expression:
        return self._apply("microsecond") % 1_000_000

    def nanosecond(self) -> Expression:
        return self._apply("nanosecond") % 1_000_000_000

    def date(self) -> Expression:
        return self._derived(self._value.cast("DATE"))

    def time(self) -> Expression:
        return self._derived(self._value.cast("TIME"))

    def epoch(self, time_unit: str = "us") -> Expression:
        """The whole units since 1970, rounded down."""
        if time_unit == "ns":
            return self._apply("epoch_ns")
        one_of(time_unit, "time_unit", dict.fromkeys((*_MICROSECONDS, "ns"), ""))
        count, size = self._apply("epoch_us"), _MICROSECONDS[time_unit]
        return count // size - choose(count % size < 0, 1, 0)

    def strftime(self, format: str) -> Expression:
        return self._apply("strftime", _format(format))

    to_string = strftime

    def truncate(self, every: str) -> Expression:
        """The start of the value's unit, such as "1mo", or of a part of an hour, such as "15m"."""
        match _duration(every):
            case [(1, unit)]:
                return self._alike(call("date_trunc", unit, self._value))
            case [(count, "minute" | "second" as unit)] if count > 0 and 60 % count == 0:
                start = call("date_trunc", unit, self._value)
                return self._alike(start - call(f"to_{unit}s", self._apply(unit) % count))
        raise NotSupportedError(f"truncating to {every!r}; time_bucket takes any width")

    def offset_by(self, by: str) -> Expression:
        """Adds a duration, such as "1mo" or "-2h30m"."""
        first, *others = (call(f"to_{unit}s", count) for count, unit in _duration(by))
        return self._alike(self._value + sum(others, first))

    def month_start(self) -> Expression:
        return self._alike(self._value - call("to_days", self._apply("day") - 1))

    def month_end(self) -> Expression:
        days = self._apply("days_in_month") - self._apply("day")
        return self._alike(self._value + call("to_days", days))

    def total_days(self) -> Expression:
        """The whole days of an interval."""
        return self.total_hours() // 24

    def total_hours(self) -> Expression:
        return self.total_minutes() // 60

    def total_minutes(self) -> Expression:
        return self.total_seconds() // 60

    def total_seconds(self) -> Expression:
        return self._apply("epoch_us") // 1_000_000

    def _alike(self, value: Expression) -> Expression:
        return self._derived(call("cast_to_type", value, self._value))


class Lists(SqlLists):
    """What `Expression.list` gives. Polars's names count from 0, and SQL's from 1."""

    __slots__ = ()

    def __call__(self) -> SqlLists:
        return SqlLists(self._syntax)

    len, mean, concat = sql_function("length"), sql_function("list_avg"), sql_function("||")

    def get(self, index: int | Expression, *, null_on_oob: bool = False) -> Expression:
        """The element at an index, where the first is 0 and the last is -1."""
        place = trees.Expression(index)
        element = self._value[choose(place >= 0, place + 1, place)]
        if null_on_oob:
            return self._derived(element)
        is_outside = (place >= self.len()) | (place < -self.len())
        complaint = call("concat", "a list of ", self.len(), " has no index ", place)
        return self._derived(choose(is_outside, call("error", complaint), element))

    def slice(self, offset: int, length: int | None = None) -> Expression:
        return _sliced(self, offset, length)

    def head(self, n: int = 5) -> Expression:
        return _sliced(self, 0, n)

    def tail(self, n: int = 5) -> Expression:
        return _sliced(self, -n, n)

    def contains(self, item: object) -> Expression:
        """Whether an element is equal to the item, which may be NULL."""
        return self._unless_null(self._apply("list_position", item).is_not_null())

    def sum(self) -> Expression:
        return self._unless_null(self._apply("list_sum").fill_null(0))

    def std(self, ddof: int = 1) -> Expression:
        return self._apply(by_ddof("list_stddev", ddof))

    def var(self, ddof: int = 1) -> Expression:
        return self._apply(by_ddof("list_var", ddof))

    def sort(self, *, descending: bool = False, nulls_last: bool = False) -> Expression:
        nulls = "NULLS LAST" if nulls_last else "NULLS FIRST"
        return self._apply("list_sort", "DESC" if descending else "ASC", nulls)

    def unique(self) -> Expression:
        """The distinct elements in any order, of which NULL is one."""
        values = self._apply("list_distinct")
        return self._derived(choose(self.contains(None), call("list_append", values, None), values))

    def n_unique(self) -> Expression:
        return self.unique().list.len()

    def drop_nulls(self) -> Expression:
        return self._apply("list_filter", lambda element: element.is_not_null())

    def join(self, separator: str) -> Expression:
        """Joins the elements that are not NULL."""
        return self._unless_null(self._apply("array_to_string", separator).fill_null(""))


class Namespaces(Subject):
    """A class of its own, since these names hide Python's types."""

    __slots__ = ()

    @property
    def str(self) -> Text:
        """The functions of text."""
        return Text(self._syntax, self._alias, self._root)

    @property
    def dt(self) -> Dates:
        """The functions of dates, times and intervals."""
        return Dates(self._syntax, self._alias, self._root)

    @property
    def list(self) -> Lists:
        """The functions of lists."""
        return Lists(self._syntax, self._alias, self._root)

    def json(self) -> SqlJson:
        """The functions of JSON."""
        return SqlJson(self._syntax, self._alias, self._root)
