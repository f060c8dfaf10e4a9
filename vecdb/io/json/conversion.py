"""Makes Columns of a given type from JSON values, exactly or not at all."""

from vecdb.errors import NotSupportedError
from vecdb.io.json.native import Found, Values
from vecdb.io.json.shapes import NUMBER, Rules
from vecdb.io.load import widening
from vecdb.io.load.nested_widening import first_bad_map
from vecdb.io.load.widening import LossError, repeated, shown_text
from vecdb.primitives import shredding
from vecdb.primitives.column import Column
from vecdb.primitives.types import (
    BIGINT,
    BOOLEAN,
    DATE,
    DOUBLE,
    JSON,
    TIME,
    TIMESTAMP,
    VARCHAR,
    SqlType,
)

_MOMENTS: dict[SqlType, int] = {
    DATE: Found.DATE,
    TIME: Found.TIME,
    TIMESTAMP: Found.DATE | Found.TIMESTAMP | Found.OFFSET,
}


class Misfit(Exception):
    """The type can't hold the value at `offset` in the chunk."""

    def __init__(self, offset: int, problem: str) -> None:
        self.offset = offset
        self.problem = problem


def converted(values: Values, type: SqlType, rules: Rules, may_round: bool) -> Column:
    """With a row for each of `values.rows`. FLOAT and DOUBLE round if they `may_round`."""
    if not values.count:
        return repeated(None, type, values.rows, values.account)
    if not type.is_nested:
        return values.spread(_flat(values, type, rules, may_round))
    if type.kind == "TUPLE":
        raise NotSupportedError("a JSON file can't be read as a TUPLE; read it as JSON and cast it")
    require_kind(values, Found.OBJECT if type.kind in ("STRUCT", "MAP") else Found.LIST, type)
    if type.has_fields:
        members = zip(values.members_named(type.field_names), type.children, strict=True)
        require_distinct_keys(values)
        fields = [converted(member, child, rules, may_round) for member, child in members]
        return values.spread(shredding.assembled_structs(type, values.booleans(), fields))
    lengths, children = values.children()
    if type.kind == "MAP":
        values.check_keys()
        require_distinct_keys(values)
        keys, (key_type, value_type) = values.keys(), type.element.children
        parts = [
            converted(keys, key_type, rules, may_round),
            converted(children, value_type, rules, may_round),
        ]
        elements = shredding.assembled_structs(type.element, keys.booleans(), parts)
    else:
        elements = converted(children, type.element, rules, may_round)
    if type.length:
        for index, length in enumerate(lengths.values()):
            if length != type.length:
                raise _misfit(values, index, type)
    lists = shredding.assembled_lists(type, lengths, elements)
    # Different texts, such as 1 and 01, may become one key.
    has_new_keys = type.kind == "MAP" and type.element.children[0] is not VARCHAR
    if has_new_keys and (row := first_bad_map(lists)) is not None:
        raise _misfit(values, row, type)
    return values.spread(lists)


def require_kind(values: Values, kind: int, holder: SqlType | str) -> None:
    if values.kinds & ~kind and (index := values.first_other_than(kind)) is not None:
        raise _misfit(values, index, holder)


def require_distinct_keys(values: Values) -> None:
    if values.repeat >= 0:
        raise Misfit(values.repeat, "an object has the same key twice")


def _misfit(values: Values, index: int, holder: SqlType | str) -> Misfit:
    return Misfit(values.offset(index), f"{holder} can't hold {shown_text(values.shown(index))}")


def _flat(values: Values, type: SqlType, rules: Rules, may_round: bool) -> Column:
    kinds = values.kinds
    if type is JSON:
        return values.json()
    if type is BOOLEAN and kinds == Found.BOOLEAN:
        return values.booleans()
    if type in (BIGINT, DOUBLE) and not kinds & ~NUMBER:
        found = values.survey_numbers()[0]
        if type is DOUBLE and not found & Found.BEYOND_DOUBLE:
            return values.doubles()
        if type is BIGINT and kinds == Found.INTEGER and not found & Found.BEYOND_BIGINT:
            return values.integers()
    is_moment = type in _MOMENTS and kinds == Found.STRING
    if is_moment and not values.survey_strings() & ~_MOMENTS[type]:
        return values.moments(type)
    if type is VARCHAR:
        return values.texts()
    try:
        return widening.convert(values.texts(), type, values.account, may_round, rules.spelling)
    except LossError as error:
        raise _misfit(values, error.row, type) from error
