"""Finds a type that holds the values of two, and converts Columns exactly or not at all."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from vecdb.engine.expression.on_columns import computed
from vecdb.errors import DataError
from vecdb.io.csv import native
from vecdb.io.csv.native import Seen, Spelling
from vecdb.io.csv.spellings import NUMBERS, SpellingRules, is_read_by_cast
from vecdb.io.load.nested_widening import (
    field_sources,
    first_bad_map,
    first_misfit,
    row_of_element,
    wider_nested,
)
from vecdb.io.load.text_casts import cast_texts
from vecdb.plan.expressions import TRUE, And, Cast, Compare, Expr, IsNull, Not, only_if
from vecdb.plan.functions import call, common_type, literal
from vecdb.plan.functions.map_keys import checked_map
from vecdb.plan.functions.nested_text import split_text
from vecdb.primitives import shredding
from vecdb.primitives.column import Column
from vecdb.primitives.column_map import map_column
from vecdb.primitives.memory import Account
from vecdb.primitives.types import (
    BLOB,
    DECLARED,
    DOUBLE,
    FLOAT,
    MAX_64_BIT_DECIMAL_DIGITS,
    MAX_DECIMAL_DIGITS,
    NULL,
    TIMESTAMP_NS,
    TIMESTAMPTZ,
    UUID,
    VARCHAR,
    SqlType,
    decimal,
)
from vecdb.primitives.values import Value
from vecdb.storage.tables.rows import null_count

PLAIN_RULES = SpellingRules(excluded=Spelling.BY_FORMAT)
_OTHER_TYPE = "choose another type with the option types"
_OTHER_SPELLING = "say how it is spelt with the option date_format or decimal"


class LossError(DataError):
    """A conversion would change the value `shown`, in row `row` of its Column."""

    def __init__(self, row: int, shown: str, type: SqlType, advice: str = _OTHER_TYPE) -> None:
        super().__init__(f"{type} can't hold {shown}")
        self.row = row
        self.shown = shown
        self.advice = advice


def decimal_for(whole_digits: int, places: int) -> SqlType | None:
    """Returns the DECIMAL of 64 or else 128 bits that has room, if either does."""
    for precision in (MAX_64_BIT_DECIMAL_DIGITS, MAX_DECIMAL_DIGITS):
        if whole_digits + places <= precision:
            return decimal(precision, places)
    return None


def wider(held: SqlType, added: SqlType) -> SqlType | None:
    """Returns the type for a column of `held` that gains values of `added`, if there is one.

    Some values may still not fit, such as a long integer in a DOUBLE. `convert` refuses those.
    """
    if added in (held, NULL) or held == VARCHAR:
        return held
    if held == NULL:
        return added
    if held.is_nested and added.is_nested:
        return wider_nested(held, added, _wider_part)
    if held.labels and added.labels:
        return next((a for a, b in ((held, added), (added, held)) if _has_labels(a, b)), VARCHAR)
    for source, target in ((held, added), (added, held)):
        if DECLARED.casts_implicitly(source, target):
            return target
    if {held, added} == {TIMESTAMPTZ, TIMESTAMP_NS}:
        return TIMESTAMPTZ
    if not (held.is_numeric and added.is_numeric):
        return None
    if held.is_float or added.is_float:
        return DOUBLE
    if held.is_integer and added.is_integer:
        return common_type([held, added])
    whole, places = max(held.whole_digits, added.whole_digits), max(held.scale, added.scale)
    if held.is_decimal and (whole, places) == (held.whole_digits, held.scale):
        return held
    return decimal_for(whole, places) or decimal(MAX_DECIMAL_DIGITS, places)


def _has_labels(enum: SqlType, other: SqlType) -> bool:
    return set(enum.labels).issuperset(other.labels)


def _wider_part(held: SqlType, added: SqlType) -> SqlType | None:
    """A column of text takes any value as its text, but a field or an element doesn't."""
    return None if held is VARCHAR and added not in (VARCHAR, NULL) else wider(held, added)


def convert(
    column: Column,
    type: SqlType,
    account: Account,
    may_round: bool = False,
    rules: SpellingRules = PLAIN_RULES,
) -> Column:
    """Raises LossError if a value would change. `may_round` allows it for FLOAT and DOUBLE.

    `rules` say how text spells numbers and dates.
    """
    if column.type == type:
        return column
    if column.type == NULL:
        return repeated(None, type, column.rows, account)
    if type == VARCHAR:
        return _as_text(column)
    if column.type == VARCHAR:
        return _parsed(column, type, account, may_round, rules)
    if column.type.is_nested and type.is_nested:
        convert_part = partial(convert, account=account, may_round=may_round, rules=rules)
        return _converted_parts(column, type, convert_part)
    if (column.type, type) == (BLOB, UUID):
        return _as_uuids(column)
    if (column.type, type) == (UUID, BLOB):
        return map_column("uuid_to_blob", [column], BLOB)
    if column.type.infinity and type.infinity:
        return _converted_moments(column, type, rules.zone)
    converted = Column(type, account)
    if column.type.is_exact_number and type.is_exact_number and type.scale >= column.type.scale:
        culprit = native.multiply(column, converted, 10 ** (type.scale - column.type.scale))
    elif (column.type, type) == (FLOAT, DOUBLE):
        culprit = native.float_to_double(column, converted)
    else:
        converted = _parsed(_as_text(column), type, account, may_round, PLAIN_RULES)
        is_from_floats = column.type.is_float and type.is_exact_number
        culprit = native.copy_large_floats(column, converted) if is_from_floats else -1
    if culprit >= 0:
        raise LossError(culprit, shown_value(column, culprit), type)
    return converted


def read_fields(
    texts: Column, type: SqlType, may_round: bool, rules: SpellingRules
) -> Column | list[int]:
    """Converts a CSV column that was read as text, or returns rows that the type can't take."""
    if not type.is_nested:
        return cast_texts(texts, type, rules.missing_texts)
    exactly = partial(
        _parsed_nested, type=type, account=texts.account, may_round=may_round, rules=rules
    )
    return cast_texts(texts, type, rules.missing_texts, exactly)


def _converted_moments(column: Column, type: SqlType, zone: str) -> Column:
    """A time without a zone is taken to be in `zone`, and an instant becomes its time in UTC."""

    def null_if_changed(value: Expr) -> Expr:
        back = Cast(Cast(value, type, lenient=True), value.type, lenient=True)
        return only_if(Compare("same", back, value), TRUE)

    if null_count(flags := computed(column, null_if_changed)):
        culprit = flags.values().index(None)
        raise LossError(culprit, shown_value(column, culprit), type)
    return computed(column, lambda value: Cast(value, type, zone=zone if type.zone else None))


def _parsed(
    texts: Column, type: SqlType, account: Account, may_round: bool, rules: SpellingRules
) -> Column:
    """Refuses a spelling that the rules leave open, since the other rows aren't at hand."""
    if type.is_nested:
        return _parsed_nested(texts, type, account, may_round, rules)
    if is_read_by_cast(type):
        if isinstance(values := cast_texts(texts, type), list):
            raise LossError(values[0], shown_value(texts, values[0]), type)
        return values
    spellings = rules.spellings_of(type)
    doubts: int = Seen.COMMA if spellings == NUMBERS else Seen.SHORT_YEAR
    if spellings & Spelling.MONTH_FIRST and spellings & Spelling.DAY_FIRST:
        doubts |= Seen.SWAPPABLE_DAY
    reader = native.ColumnReader(replace(rules, null_markers=()), True, account)
    reader.may_round = may_round
    others, culprit = spellings & ~Spelling.BY_FORMAT, 0
    for spelling in filter(None, (spellings & Spelling.BY_FORMAT, others & -others)):
        reader.prepare(spelling, type, spelling, texts.rows)
        if (row := native.parse_texts(texts, reader, doubts)) < 0:
            return reader.column
        culprit = max(culprit, row)
    advice = _OTHER_SPELLING if reader.seen & doubts else _OTHER_TYPE
    raise LossError(culprit, shown_value(texts, culprit), type, advice)


def _parsed_nested(
    texts: Column, type: SqlType, account: Account, may_round: bool, rules: SpellingRules
) -> Column:
    """Cuts the texts as a cast does, but converts their parts as a load does."""

    def attempt(column: Column, make: Callable[[Expr, bool], Expr]) -> Column:
        try:
            return computed(column, lambda value: make(value, False))
        except DataError:
            is_bad = computed(column, lambda v: And((Not(IsNull(v)), IsNull(make(v, True)))))
        culprit = is_bad.values().index(1)
        raise LossError(culprit, shown_value(texts, culprit), type)

    filled = computed(texts, lambda text: call("nullif", [text, literal("")]))
    parts = attempt(filled, lambda text, lenient: split_text(text, type, lenient=lenient))
    values = convert(parts, type, account, may_round, rules)
    if type.kind == "MAP":
        return attempt(values, lambda map, lenient: checked_map(map, lenient=lenient))
    return values


def _as_uuids(blobs: Column) -> Column:
    try:
        return map_column("blob_to_uuid", [blobs], UUID)
    except DataError:
        values = enumerate(blobs.values())
    culprit = next(row for row, blob in values if isinstance(blob, bytes) and len(blob) != 16)
    raise LossError(culprit, shown_value(blobs, culprit), UUID)


def _converted_parts(
    column: Column, type: SqlType, convert_part: Callable[[Column, SqlType], Column]
) -> Column:
    if (row := first_misfit(column, type)) is not None:
        raise LossError(row, shown_value(column, row), type)
    lengths, nulls = (
        shredding.list_lengths(column),
        repeated(None, NULL, column.rows, column.account),
    )
    if column.type.has_fields and (places := field_sources(column.type, type)) is not None:
        parts = (nulls if at is None else shredding.struct_field(column, at) for at in places)
        fields = list(map(convert_part, parts, type.children))
        return shredding.assembled_structs(type, lengths, fields)
    if not (column.type.has_elements and type.has_elements):
        return convert_part(nulls, type)
    try:
        elements = convert_part(shredding.list_elements(column), type.element)
    except LossError as error:
        error.row = row_of_element(column, error.row)
        raise
    lists = shredding.assembled_lists(type, lengths, elements)
    if (row := first_bad_map(lists)) is not None:
        raise LossError(row, shown_value(column, row), type)
    return lists


def repeated(value: Value, type: SqlType, rows: int, account: Account) -> Column:
    column = Column(type, account)
    native.append_repeated(column, Column.from_values(type, [value], account), rows)
    return column


def shown_value(column: Column, row: int) -> str:
    return shown_text(str(_as_text(column).values(row, row + 1)[0]))


def shown_text(text: str, most: int = 60) -> str:
    return repr(text if len(text) <= most else text[:most] + "...")


def _as_text(column: Column) -> Column:
    from vecdb.io.export.text import as_text  # Loads pyarrow.

    return as_text(column)
