"""Decides each column's type from the evidence of all rows read so far."""

import threading
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from itertools import product
from typing import NamedTuple

from vecdb.errors import DataError
from vecdb.io.csv.candidates import SAFE_FLOAT_DIGITS, best_candidate
from vecdb.io.csv.native import ColumnReader, Seen, Spelling
from vecdb.io.csv.spellings import DATES, NUMBERS, SpellingRules, is_read_by_cast
from vecdb.io.load.files import listed
from vecdb.io.load.table_columns import TableColumn
from vecdb.io.load.widening import decimal_for, wider
from vecdb.primitives import types
from vecdb.primitives.types import NULL, VARCHAR, SqlType

MAX_INFERRED_PLACES = 4
_SAFE_DOUBLE_DIGITS = 15
_POINT, _COMMA = int(Spelling.DECIMAL_POINT), int(Spelling.DECIMAL_COMMA)
_MARKS = Seen.POINT | Seen.COMMA
_EXPONENT_MARKS = {_POINT: Seen.EXPONENT_POINT, _COMMA: Seen.EXPONENT_COMMA}
_ORDERS = Spelling.MONTH_FIRST | Spelling.DAY_FIRST
_BOTH_ZONES = Seen.WITH_OFFSET | Seen.WITHOUT_ZONE

_UNKNOWN_ORDER = (
    "no row tells the day from the month; set the option date_format, such as '%d/%m/%Y' or "
    "'%m/%d/%Y'"
)
_MIXED_SEPARATORS = (
    "the dates differ in their separators, and so may in the order of day and month; set the "
    "option date_format if they don't"
)
_UNKNOWN_CENTURY = "the years have two digits; set the option date_format, such as '%m/%d/%y'"
_UNKNOWN_MARK = (
    "no row tells a decimal mark from a thousands separator; set the option decimal to '.' or ','"
)
_TOO_MANY_DIGITS = (
    "neither DECIMAL nor DOUBLE holds all the digits; the option types can round them"
)
_ONLY_MARKERS = (
    "there are only markers such as NA; name them in the option null_values if they mean NULL"
)
_MAY_BE_CODES = (
    "its groups of digits may be addresses, ids or other codes; the option types can make them "
    "numbers"
)
_ASSUMED_AMOUNTS = (
    "read groups of digits as thousands; if they are codes, the option types can keep them as text"
)
_MAY_BE_LISTS = (
    "read commas as decimal marks, although another column has points; if they separate the items "
    "of lists, the option types can keep them as text"
)
_KEPT_SPACES = "kept the spaces at the start or end of some values; trim() removes them"
_MIXED_ZONES = "took the times without a zone as UTC, like those that have an offset"
_MIXED_FILES = {
    _POINT: "read points as decimal marks in the files with semicolons too; load those apart if "
    "they aren't",
    _COMMA: "read points as thousands separators in all files, although their delimiters differ; "
    "load them apart if they aren't",
}
_ASSUMED = {
    _POINT: "read commas as thousands separators; set the option decimal to ',' if they aren't",
    _COMMA: "read commas as decimal marks; set the option decimal to '.' if they aren't",
}


class Extent(NamedTuple):
    whole_digits: int = 0
    places: int = 0
    bits: int = 0


class Evidence(NamedTuple):
    spellings: int
    seen: int = 0
    with_point: Extent = Extent()
    with_comma: Extent = Extent()

    @staticmethod
    def of(reader: ColumnReader) -> "Evidence":
        extents = Extent(*reader.extent(_POINT)), Extent(*reader.extent(_COMMA))
        return Evidence(reader.spellings, reader.seen, *extents)

    def merged(self, other: "Evidence") -> "Evidence":
        return Evidence(
            self.spellings & other.spellings,
            self.seen | other.seen,
            Extent(*map(max, self.with_point, other.with_point)),
            Extent(*map(max, self.with_comma, other.with_comma)),
        )

    @property
    def may_be_codes(self) -> bool:
        """Whether digits come in groups, and no value shows that these are thousands."""
        marks = Seen.POINT if self.spellings & _POINT else 0
        marks |= Seen.COMMA if self.spellings & _COMMA else 0
        if self.seen & marks:
            return False
        if self.seen & (Seen.SPACED_THOUSANDS | _MARKS) == Seen.SPACED_THOUSANDS:
            return True
        return bool(self.seen & Seen.GROUPED_AS_CODE and not self.seen & Seen.GROUPED_AS_AMOUNT)


class Neighbours(NamedTuple):
    """What the columns that leave no doubt say about the decimal mark, if they agree."""

    mark: int = 0
    # Whether that is enough to read 1.250 or 1,250 in another column as 1250.
    is_firm: bool = False
    # Some column may have decimal points, and no value proves a decimal comma.
    suggest_lists: bool = False


class Reading(NamedTuple):
    """How to convert a column's fields."""

    type: SqlType
    spelling: int = 0


class Verdict(NamedTuple):
    reading: Reading
    # Why this reading can't be trusted. A new column is then text, and any other load fails.
    doubt: str = ""
    assumption: str = ""


class Inference:
    """Shared by the threads of a load. `readings` is replaced whole, and never changed."""

    def __init__(
        self, columns: Sequence[TableColumn], rules: SpellingRules, delimiters: set[str]
    ) -> None:
        self.columns = columns
        self.given = [_given_type(column) for column in columns]
        self._rules = rules
        self._delimiters = delimiters
        self._lock = threading.Lock()
        self._evidence = [
            Evidence(rules.spellings_of(type), Seen.NULL_MARKER * column.holds_markers)
            for column, type in zip(columns, self.given, strict=True)
        ]
        self._neighbours = self._mark_of_other_columns()
        self.readings = tuple(map(self._reading, range(len(columns))))

    def is_forced(self, position: int) -> bool:
        """Whether a value that the type can't take is rejected, and doesn't widen it."""
        return self.columns[position].asked is not None or is_read_by_cast(self.given[position])

    def state(self) -> tuple[list[int], tuple[Reading, ...]]:
        """Returns each column's possible spellings, and the reading that goes with them."""
        with self._lock:
            return [evidence.spellings for evidence in self._evidence], self.readings

    def learn(self, readers: Mapping[int, ColumnReader]) -> tuple[set[int], set[int]]:
        """Adds what the readers saw.

        Returns the columns that have just turned into text, and those that must be read again
        because their type is given and another thread has ruled out the reader's spelling.
        """
        with self._lock:
            changed, now_text, outdated = [], set(), set()
            for position, reader in readers.items():
                old = self._evidence[position]
                new = old.merged(Evidence.of(reader))
                if old.spellings and not new.spellings:
                    if self.given[position] != NULL:
                        outdated.add(position)
                        continue
                    now_text.add(position)
                if new != old:
                    self._evidence[position] = new
                    changed.append(position)
            if changed:
                before, self._neighbours = self._neighbours, self._mark_of_other_columns()
                readings = list(self.readings)
                for position in changed if self._neighbours == before else range(len(readings)):
                    readings[position] = self._reading(position)
                self.readings = tuple(readings)
            return now_text, outdated

    @property
    def evidence(self) -> tuple[Evidence, ...]:
        return tuple(self._evidence)

    def add(self, evidence: Sequence[Evidence]) -> None:
        """Adds what another process has found, while no thread is reading."""
        self._evidence = list(map(Evidence.merged, self._evidence, evidence))
        self._neighbours = self._mark_of_other_columns()
        self.readings = tuple(map(self._reading, range(len(self.columns))))

    def has_seen_numbers(self, position: int) -> bool:
        return bool(self._evidence[position].seen & Seen.DIGITS)

    def depends_on_neighbours(self, position: int) -> bool:
        """Whether any evidence in other columns could change the reading or its warning."""
        verdict, trial = self._verdict(position), copy(self)
        for mark, is_firm, lists in product((0, _POINT, _COMMA), (False, True), (False, True)):
            trial._neighbours = Neighbours(mark, is_firm and bool(mark), lists)
            if trial._verdict(position) != verdict:
                return True
        return False

    def conclude(self, positions: Iterable[int] | None = None) -> list[str]:
        """Returns the warnings, or raises if a column whose type is given remains in doubt."""
        names: dict[str, list[str]] = {}
        for position in range(len(self.columns)) if positions is None else positions:
            column = self.columns[position]
            _, doubt, assumption = self._verdict(position)
            if doubt and self.given[position] != NULL:
                raise DataError(f"column {column.name!r} is {self.given[position]}, but {doubt}")
            if doubt or assumption:
                message = f"loaded as text, because {doubt}" if doubt else assumption
                names.setdefault(message, []).append(column.name)
        return [f"column {listed(columns)}: {message}" for message, columns in names.items()]

    def _reading(self, position: int) -> Reading:
        reading, doubt, _ = self._verdict(position)
        if self.given[position] != NULL:
            return reading
        if doubt or not self._rules.candidates or reading.type in (NULL, VARCHAR):
            return Reading(VARCHAR) if doubt else reading
        _, seen, with_point, with_comma = self._evidence[position]
        extent = with_comma if reading.spelling == _COMMA else with_point
        type = best_candidate(self._rules.candidates, reading.type, extent, seen)
        return Reading(VARCHAR) if type is None else Reading(type, reading.spelling)

    def _verdict(self, position: int) -> Verdict:
        evidence, given = self._evidence[position], self.given[position]
        spellings, seen = evidence.spellings, evidence.seen
        if is_read_by_cast(given):
            return Verdict(Reading(given))
        if not spellings:
            return Verdict(
                Reading(VARCHAR), "", _KEPT_SPACES if seen & Seen.UNQUOTED_PADDING else ""
            )
        if given == NULL and not seen & Seen.VALUE:
            return Verdict(Reading(NULL), _ONLY_MARKERS if seen & Seen.NULL_MARKER else "")
        assumption = _MIXED_ZONES if seen & _BOTH_ZONES == _BOTH_ZONES else ""
        if spellings & DATES:
            verdict = self._date_verdict(position)
            if verdict.reading.type.zone:
                is_mixed = seen & Seen.WITH_ZONE and seen & Seen.WITHOUT_ZONE
                assumption = f"took the times without a zone as {self._rules.zone}" * bool(is_mixed)
            return verdict._replace(assumption=assumption)
        if spellings & NUMBERS:
            return self._number_verdict(position)
        type = types.BOOLEAN if spellings == Spelling.TRUE_FALSE else types.TIME
        return Verdict(Reading(type, spellings), "", assumption)

    def _date_verdict(self, position: int) -> Verdict:
        spellings, seen, *_ = self._evidence[position]
        type = self.given[position]
        if not self.is_forced(position) and type in (NULL, types.DATE):
            type = types.TIMESTAMP if seen & Seen.TIME_PART else types.DATE
            if self._rules.finds_instants and seen & Seen.WITH_ZONE:
                type = types.TIMESTAMPTZ
        if spellings & Spelling.BY_FORMAT:
            return Verdict(Reading(type, int(Spelling.BY_FORMAT)))
        reading = Reading(type, spellings & -spellings)
        if seen & Seen.SHORT_YEAR:
            return Verdict(reading, _UNKNOWN_CENTURY)
        evident = (seen & Seen.EVIDENT_DAY) // (Seen.EVIDENT_DAY // Seen.SWAPPABLE_DAY)
        if self._rules.excluded & _ORDERS or not seen & Seen.SWAPPABLE_DAY & ~evident:
            return Verdict(reading)
        return Verdict(reading, _MIXED_SEPARATORS if evident else _UNKNOWN_ORDER)

    def _number_verdict(self, position: int) -> Verdict:
        evidence, column = self._evidence[position], self.columns[position]
        if self.given[position] == NULL:
            # Nan is also a name.
            if not evidence.seen & Seen.DIGITS:
                return Verdict(Reading(VARCHAR))
            if evidence.may_be_codes:
                return Verdict(Reading(VARCHAR), _MAY_BE_CODES)
        spelling, doubt, assumption = self._decimal_mark(position)
        if evidence.may_be_codes and not self.is_forced(position):
            assumption = _ASSUMED_AMOUNTS
        if self._files_may_differ(evidence, spelling):
            assumption = _MIXED_FILES[spelling]
        if self.is_forced(position):
            return Verdict(Reading(self.given[position], spelling), doubt, assumption)
        extent = evidence.with_point if spelling == _POINT else evidence.with_comma
        type = _number_type(column, extent, evidence.seen, self._rules.prefers_doubles)
        if type is None:
            return Verdict(Reading(types.DOUBLE, spelling), _TOO_MANY_DIGITS)
        return Verdict(Reading(type, spelling), doubt, assumption)

    def _decimal_mark(self, position: int) -> tuple[int, str, str]:
        """Returns the spelling, and any doubt or assumption."""
        evidence = self._evidence[position]
        spellings, marks = evidence.spellings & NUMBERS, evidence.seen & _MARKS
        has_commas, has_semicolons = "," in self._delimiters, ";" in self._delimiters
        if self._rules.excluded & NUMBERS or not marks:
            has_exponent_comma = evidence.seen & Seen.EXPONENT_COMMA and spellings == NUMBERS
            return (
                spellings & -spellings,
                "",
                _ASSUMED[_COMMA] * bool(has_exponent_comma and has_commas),
            )
        if spellings == _POINT:
            return _POINT, "", ""
        if spellings == _COMMA and marks & Seen.COMMA:
            is_mixed = marks & Seen.POINT and evidence.seen & Seen.EXPONENT_POINT
            assumption = (
                _ASSUMED[_COMMA] if has_commas else _MAY_BE_LISTS * self._may_be_lists(position)
            )
            return _COMMA, _UNKNOWN_MARK * bool(is_mixed), assumption
        mark, is_firm, _ = self._neighbours
        # 1.100.200 is also a version, and 12.345.678 an id.
        assumption = _ASSUMED_AMOUNTS * (marks == Seen.POINT and self.given[position] == NULL)
        if spellings == _COMMA:
            has_amounts = evidence.seen & Seen.TWO_GROUPS or self.given[position] != NULL
            is_likely = (mark == _COMMA and is_firm) or (has_semicolons and has_amounts)
            doubt = "" if is_likely or self.is_forced(position) else _UNKNOWN_MARK
            return _COMMA, doubt, assumption
        # What remains is 1.234 or 1,234, which either spelling explains.
        as_decimal = {int(Seen.POINT): _POINT, int(Seen.COMMA): _COMMA}.get(marks, 0)
        if as_decimal and evidence.seen & _EXPONENT_MARKS[as_decimal]:
            return as_decimal, "", _ASSUMED[_COMMA] * (as_decimal == _COMMA and has_commas)
        if (mark == _POINT or (mark == _COMMA and not has_commas)) and (
            is_firm or mark == as_decimal
        ):
            return mark, "", assumption * (mark == _COMMA)
        if mark != _COMMA and marks == Seen.POINT and not has_semicolons:
            return _POINT, "", ""
        is_open = not mark or (mark == _POINT and has_commas)
        if is_open and marks == Seen.COMMA and has_commas != has_semicolons:
            spelling = _POINT if has_commas else _COMMA
            return spelling, "", _ASSUMED[spelling]
        return _POINT, _UNKNOWN_MARK, ""

    def _may_be_lists(self, position: int) -> bool:
        """Returns whether values such as 1,2 stand beside numbers that may have decimal points."""
        if ";" in self._delimiters or self.given[position] != NULL:
            return False
        return self._neighbours.suggest_lists

    def _files_may_differ(self, evidence: Evidence, spelling: int) -> bool:
        """Files with other delimiters come from other programs, where 1.500 may mean otherwise."""
        if len(self._delimiters) < 2 or self._rules.excluded & NUMBERS:
            return False
        if spelling == _COMMA:
            return bool(evidence.seen & Seen.POINT)
        return bool(evidence.seen & _MARKS) and ";" in self._delimiters

    def _mark_of_other_columns(self) -> Neighbours:
        marks, seen, has_points = set(), 0, False
        for each in self._evidence:
            has_points |= bool(each.spellings & _POINT and each.seen & Seen.POINT)
            if (each.spellings == _POINT and each.seen & _MARKS and not each.may_be_codes) or (
                each.spellings == _COMMA and each.seen & Seen.COMMA
            ):
                marks.add(each.spellings)
                seen |= each.seen
        # Programs that write decimal commas may still write 1.2e+04, so that is weak evidence.
        weak = {
            mark
            for mark, flag in _EXPONENT_MARKS.items()
            if any(each.spellings & NUMBERS and each.seen & flag for each in self._evidence)
        }
        suggest_lists = has_points and _COMMA in marks and not seen & Seen.FIRM_COMMA
        if len(marks or weak) != 1:
            return Neighbours(suggest_lists=suggest_lists)
        (mark,) = marks or weak
        # Without semicolons to speak for a decimal comma, 1,2 may as well be a list.
        is_firm = mark == _POINT or ";" in self._delimiters or bool(seen & Seen.FIRM_COMMA)
        return Neighbours(mark, is_firm and mark in marks and weak <= marks, suggest_lists)


def _given_type(column: TableColumn) -> SqlType:
    """Returns the type that the table and the options give a column, or NULL."""
    type = wider(column.stored, column.asked or NULL)
    if type is None:
        raise DataError(column.refusal(f"can't become {column.asked}"))
    return type


def _number_type(
    column: TableColumn, extent: Extent, seen: int, prefers_doubles: bool
) -> SqlType | None:
    stored = column.stored
    whole, places = max(extent.whole_digits, column.stored_digits), max(extent.places, stored.scale)
    double_is_exact = (
        not seen & Seen.TOO_PRECISE_FOR_DOUBLE
        and column.stored_digits + stored.scale <= _SAFE_DOUBLE_DIGITS
    )
    if stored == types.FLOAT and whole + places <= SAFE_FLOAT_DIGITS:
        return stored
    if stored.is_float or seen & Seen.NAN_OR_INFINITY:
        return None if seen & Seen.TOO_PRECISE_FOR_DOUBLE else types.DOUBLE
    if stored.is_decimal and places == stored.scale and whole + places <= stored.precision:
        return stored
    most_places = 0 if prefers_doubles and not stored.is_decimal else MAX_INFERRED_PLACES
    wants_double = seen & Seen.EXPONENT or places > max(most_places, stored.scale)
    if wants_double and double_is_exact:
        return types.DOUBLE
    if places == 0 and not stored.is_decimal:
        if stored.is_unsigned and stored.holds(2**extent.bits - 1) and not seen & Seen.NEGATIVE:
            return stored
        narrowest = stored.plain if stored.is_exact_number else types.BIGINT
        for type in (narrowest, types.BIGINT, types.HUGEINT):
            if extent.bits < 8 * type.physical.width >= 8 * narrowest.physical.width:
                return type
    return decimal_for(whole, places)
