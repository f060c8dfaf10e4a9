"""Gathers what the values at each place in the records are like, and chooses their types.

Shapes merge in any order, so the types don't depend on the threads or on where chunks end.
"""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from vecdb.io.csv.spellings import SpellingRules, rules_for
from vecdb.io.json.native import Found, Values
from vecdb.io.load.options import LoadOptions, ReadOptions
from vecdb.io.load.widening import LossError, convert, decimal_for
from vecdb.primitives.types import (
    BIGINT,
    BOOLEAN,
    DATE,
    DOUBLE,
    HUGEINT,
    JSON,
    NULL,
    TIME,
    TIMESTAMP,
    TIMESTAMPTZ,
    VARCHAR,
    SqlType,
    list_type,
    map_type,
    struct_type,
)
from vecdb.primitives.types.nested import MAX_FIELDS, MAX_NESTING, field_places

NUMBER = Found.INTEGER | Found.REAL
_KINDS = (Found.BOOLEAN, NUMBER, Found.STRING, Found.LIST, Found.OBJECT)
# Two kinds, which nothing but JSON holds.
_MIXED = Found.BOOLEAN | Found.STRING
_STRINGS = Found.DATE | Found.TIME | Found.TIMESTAMP | Found.TEXT
_MOMENTS = {
    Found.DATE: DATE,
    Found.TIME: TIME,
    Found.TIMESTAMP: TIMESTAMP,
    Found.DATE | Found.TIMESTAMP: TIMESTAMP,
}
# A map takes two levels of a type.
_MOST_LEVELS = MAX_NESTING // 2


class Rules(NamedTuple):
    """What the options say about types."""

    levels: int
    most_keys: int
    least_appearance: float
    spelling: SpellingRules
    # The type of strings in the option date_format, if that is given.
    formatted: SqlType | None

    @staticmethod
    def of(options: LoadOptions) -> "Rules":
        given = options if isinstance(options, ReadOptions) else ReadOptions()
        levels, most_keys = given.maximum_depth, given.map_inference_threshold
        format = options.date_format
        formatted = TIMESTAMP if format and ("%H" in format or "%I" in format) else DATE
        spelling = LoadOptions(date_format=format, decimal=".")
        return Rules(
            min(levels, _MOST_LEVELS) if levels >= 0 else _MOST_LEVELS,
            min(most_keys, MAX_FIELDS) if most_keys >= 0 else MAX_FIELDS,
            given.field_appearance_threshold if most_keys >= 0 else 0,
            rules_for(replace(spelling, source_types=options.source_types, zone=options.zone)),
            formatted if format else None,
        )


@dataclass(slots=True)
class Shape:
    # Flags of Found.
    found: int = 0
    whole_digits: int = 0
    places: int = 0
    # How many objects there are, and for a member how many of its parents have its key.
    objects: int = 0
    mentions: int = 0
    # The chunk and the offset at which a member's key comes first.
    first: tuple[int, int] = (1 << 62, 0)
    members: dict[str, "Shape"] = field(default_factory=dict)
    # That of an array's elements, or of the values of objects that have too many keys.
    children: "Shape | None" = None

    @property
    def kind(self) -> int | None:
        """One of `_KINDS`, 0 if there were only nulls, and None for a mix."""
        kinds = [kind for kind in _KINDS if self.found & kind]
        return None if len(kinds) > 1 else sum(kinds)

    @property
    def keys(self) -> list[str]:
        return sorted(self.members, key=lambda key: self.members[key].first)

    def is_sparse(self, rules: Rules) -> bool:
        mentions = sum(member.mentions for member in self.members.values())
        return mentions < rules.least_appearance * len(self.members) * self.objects

    def add(self, other: "Shape", rules: Rules, most_keys: int) -> None:
        """Copies what it takes from the other."""
        self.found |= other.found
        self.whole_digits = max(self.whole_digits, other.whole_digits)
        self.places = max(self.places, other.places)
        self.objects += other.objects
        self.mentions += other.mentions
        self.first = min(self.first, other.first)
        if self.kind is None:
            self.members, self.children = {}, None
            return
        for key, member in other.members.items():
            self.members.setdefault(key, Shape()).add(member, rules, rules.most_keys)
        if other.children is not None:
            self.children = self.children or Shape()
            self.children.add(other.children, rules, rules.most_keys)
        if self.members and (self.children is not None or len(self.members) > most_keys):
            self.members, self.children = {}, self.of_all_values(rules)

    def of_all_values(self, rules: Rules) -> "Shape":
        merged = Shape()
        for part in filter(None, [self.children, *self.members.values()]):
            merged.add(part, rules, rules.most_keys)
        return merged


def shape_of(values: Values, chunk: int, rules: Rules, levels: int, most_keys: int) -> Shape:
    """Below so many `levels`, all is JSON."""
    shape = Shape(values.kinds if levels or not values.kinds else _MIXED)
    shape.mentions, shape.first = values.mentions, (chunk, values.first)

    def below(children: Values) -> Shape:
        return shape_of(children, chunk, rules, levels - 1, rules.most_keys)

    kind = shape.kind
    if kind == NUMBER:
        found, shape.whole_digits, shape.places = values.survey_numbers()
        shape.found |= found
    elif kind == Found.STRING:
        shape.found |= _kinds_of_strings(values, rules)
    elif kind == Found.LIST:
        shape.children = below(values.children()[1])
    elif kind == Found.OBJECT:
        shape.objects = values.count
        if (members := values.members(most_keys)) is not None:
            shape.members = {key: below(member) for key, member in members.items()}
        else:
            values.check_keys()
            shape.children = below(values.children()[1])
        if values.repeat >= 0:
            shape.found, shape.members, shape.children = _MIXED, {}, None
    return shape


def _kinds_of_strings(values: Values, rules: Rules) -> int:
    if rules.formatted is not None:
        with suppress(LossError):
            convert(values.texts(), rules.formatted, values.account, rules=rules.spelling)
            return Found.DATE if rules.formatted is DATE else Found.TIMESTAMP
    return values.survey_strings()


def type_of(shape: Shape, rules: Rules, held: SqlType = NULL) -> SqlType:
    """The type to read the values as. It leans to the one that a table has `held` them in."""
    kind = shape.kind
    if held in (JSON, VARCHAR) or (kind == 0 and held is not NULL):
        return held
    if kind == Found.BOOLEAN:
        return BOOLEAN
    if kind == NUMBER:
        return _number_type(shape, held)
    if kind == Found.STRING:
        moment = _MOMENTS.get(shape.found & _STRINGS)
        if moment and shape.found & Found.OFFSET and rules.spelling.finds_instants:
            moment = TIMESTAMP if held is TIMESTAMP else TIMESTAMPTZ
        if held is NULL or held.is_number_or_boolean or held.is_nested:
            return moment or VARCHAR
        return moment if moment and held in (DATE, TIMESTAMP) else held
    if kind == Found.LIST:
        assert shape.children is not None
        return list_type(type_of(shape.children, rules, _element(held)))
    return _object_type(shape, rules, held) if kind == Found.OBJECT else JSON


def _element(held: SqlType) -> SqlType:
    return held.element if held.has_elements else NULL


def _number_type(shape: Shape, held: SqlType) -> SqlType:
    has_room = shape.whole_digits < held.whole_digits + held.is_decimal
    if held.is_exact_number and has_room and shape.places <= held.scale:
        return _number_type(shape, NULL) if shape.found & Found.BEYOND_DECIMAL else held
    exact = None
    if not shape.found & Found.REAL:
        exact = HUGEINT if shape.found & Found.BEYOND_BIGINT else BIGINT
    elif held.is_decimal or shape.found & Found.BEYOND_DOUBLE:
        exact = decimal_for(shape.whole_digits, shape.places)
    if exact and not shape.found & Found.BEYOND_DECIMAL:
        return exact
    return JSON if shape.found & Found.BEYOND_DOUBLE else DOUBLE


def _object_type(shape: Shape, rules: Rules, held: SqlType) -> SqlType:
    keys = shape.keys
    are_names = "" not in keys and len(set(map(str.lower, keys))) == len(keys)
    is_struct = held.kind == "STRUCT" or (keys and not shape.is_sparse(rules))
    if shape.children is None and are_names and is_struct and held.kind != "MAP":
        places = field_places(held)
        own = [held.children[places[k]] if k in places else NULL for k in map(str.lower, keys)]
        fields = [type_of(shape.members[k], rules, its) for k, its in zip(keys, own, strict=True)]
        return struct_type(keys, fields) if keys else held
    key, value = held.element.children if held.kind == "MAP" else (VARCHAR, NULL)
    return map_type(key, type_of(shape.of_all_values(rules), rules, value))
