"""Parses the name of a type."""

from vecdb.errors import Error, ProgrammingError
from vecdb.primitives.identifiers import spell_name
from vecdb.primitives.types import (
    DECLARED,
    TIMESTAMP,
    TIMESTAMP_MS,
    TIMESTAMP_NS,
    TIMESTAMP_S,
    TIMESTAMPTZ,
    VARCHAR,
    SqlType,
    array_type,
    enum_type,
    list_type,
    map_type,
    parse_type,
    struct_type,
    tuple_type,
)
from vecdb.primitives.types.collations import collated_text
from vecdb.primitives.types.references import type_reference
from vecdb.syntax.errors import PlacedError, invalid, unsupported
from vecdb.syntax.parser.reader import Reader
from vecdb.syntax.parser.unbuilt import UNBUILT_TYPES

# DuckDB spells these types in its own way in a column's name, and the others as they were typed.
_RESPELLED_TYPES = frozenset(
    "BIGINT BOOLEAN CHAR DEC DECIMAL FLOAT INT INTEGER INTERVAL NUMERIC REAL SMALLINT TIME "
    "TIMESTAMP VARCHAR".split()
)
_TIMESTAMPS_BY_DIGITS = (TIMESTAMP_S, *[TIMESTAMP_MS] * 3, *[TIMESTAMP] * 3, *[TIMESTAMP_NS] * 3)
_FLOAT_BITS = 24
_INTERVAL_FIELDS = ("YEAR", "MONTH", "DAY", "HOUR", "MINUTE", "SECOND")
_NESTED_WORDS = ("MAP", "ROW", "STRUCT", "TUPLE")


def is_type_word(word: str) -> bool:
    """Whether the word starts a literal such as DATE '2020-01-01'."""
    is_declared = word in DECLARED.by_name or word in DECLARED.by_sql_synonym
    return (is_declared and word != "NULL") or word in UNBUILT_TYPES


def is_built_in(name: str) -> bool:
    """Whether a name in upper case is taken, and so can't be that of a created type."""
    return is_type_word(name) or name in ("NULL", "ENUM", "ARRAY", *_NESTED_WORDS)


def type_name(reader: Reader, *, may_have_alias: bool = False) -> tuple[SqlType, str]:
    """Returns a type, and its spelling in a column's name.

    The type may hold references to created types, which `resolve_type` of the binder looks up.
    """
    at = reader.at
    try:
        is_nested = reader.word in _NESTED_WORDS and reader.kind_ahead() == "("
        type, spelling = _nested_type(reader) if is_nested else _flat_type(reader)
        while reader.kind == "[" or reader.is_at("ARRAY", "["):
            length = _list_length(reader)
            type = list_type(type) if length is None else array_type(type, length)
            spelling += f"[{length or ''}]"
        # Release 0.1.0 took ARRAY without brackets for an alias, where one can stand.
        if (type.is_unresolved or not may_have_alias) and reader.accept("ARRAY"):
            type, spelling = list_type(type), f"{spelling}[]"
    except ProgrammingError as error:
        raise PlacedError(error, at) from None
    return type, spelling


def _list_length(reader: Reader) -> int | None:
    """Reads `[]`, `[3]` or `ARRAY[3]`."""
    reader.accept("ARRAY")
    reader.expect("[")
    if reader.accept("]"):
        return None
    length = reader.size()
    reader.expect("]")
    return length


def _nested_type(reader: Reader) -> tuple[SqlType, str]:
    at, word = reader.at, reader.advance().upper()
    if word in ("STRUCT", "ROW"):
        fields = reader.enclosed(lambda _: (reader.label(), *type_name(reader)))
        inside = ", ".join(f"{spell_name(name)} {spelling}" for name, _, spelling in fields)
        names, types, _ = zip(*fields, strict=True)
        return struct_type(names, types), f"STRUCT({inside})"
    types, spellings = zip(*reader.enclosed(type_name), strict=True)
    if word == "MAP" and len(types) != 2:
        raise invalid("a MAP has a type for its keys and one for its values", at)
    type = map_type(*types) if word == "MAP" else tuple_type(types)
    return type, f"{word}({', '.join(spellings)})"


def _enum_type(reader: Reader) -> tuple[SqlType, str]:
    written = reader.advance()
    if reader.is_at("(", ")"):
        raise unsupported("an ENUM without labels", reader.at)
    type = enum_type(reader.enclosed(Reader.string))
    return type, written + str(type).removeprefix(type.kind)


def _reference(reader: Reader, first: str, at: int) -> tuple[SqlType, str]:
    parts = [first]
    # In `x::mood.upper()`, the last part is a function.
    while reader.kind == "." and reader.kind_ahead(2) != "(":
        reader.advance()
        parts.append(reader.label())
    type = type_reference(tuple(parts))
    if reader.kind == "(":
        raise invalid(f"unknown type {str(type)!r} with sizes", at)
    return type, str(type)


def _flat_type(reader: Reader) -> tuple[SqlType, str]:
    if reader.word == "ENUM":
        return _enum_type(reader)
    if reader.word in ("STRUCT", "TUPLE"):
        word = reader.advance().upper()
        return parse_type(word), word
    at = reader.at
    written = reader.advance() if reader.word in UNBUILT_TYPES else reader.name()
    name = written.upper()
    if not is_built_in(name):
        return _reference(reader, written, at)
    if name == "DOUBLE" and reader.accept("PRECISION"):
        written = name
    elif name.startswith("CHAR"):
        reader.accept("VARYING")
    elif name == "INTERVAL" and reader.word in _INTERVAL_FIELDS and reader.word_ahead() == "TO":
        # As in DuckDB, DAY TO SECOND and the like change nothing.
        reader.accept_all(reader.word, "TO")
        if reader.word not in _INTERVAL_FIELDS:
            raise reader.syntax_error("a unit of time")
        reader.advance()
    if name in UNBUILT_TYPES:
        raise unsupported(f"the type {name}", at)
    if reader.kind == "(" and reader.kind_ahead() == ")":
        reader.advance()
        reader.advance()
    sizes = reader.enclosed(Reader.size) if reader.kind == "(" else ()
    if reader.accept_all("WITH", "TIME", "ZONE"):
        if name != "TIMESTAMP":
            raise unsupported(f"the type {name} WITH TIME ZONE", at)
        name = "TIMESTAMPTZ"
        written = str(TIMESTAMPTZ)
    reader.accept_all("WITHOUT", "TIME", "ZONE")
    kind = DECLARED.by_sql_synonym[name].kind if name in DECLARED.by_sql_synonym else name
    if kind == "FLOAT" and len(sizes) == 1:
        kind, sizes = "FLOAT" if sizes[0] <= _FLOAT_BITS else "DOUBLE", ()
    suffix = f"({', '.join(map(str, sizes))})" if sizes else ""
    if kind == "TIMESTAMP" and len(sizes) == 1:
        if sizes[0] >= len(_TIMESTAMPS_BY_DIGITS):
            raise invalid("a TIMESTAMP has at most 9 digits after the point", at)
        return _TIMESTAMPS_BY_DIGITS[sizes[0]], kind + suffix
    is_text = DECLARED.by_name.get(kind) is VARCHAR
    is_size_moot = is_text or (kind in ("TIME", "TIMESTAMPTZ") and sizes == (6,))
    if sizes and not is_size_moot and kind in ("TIME", "TIMESTAMPTZ"):
        raise unsupported(f"a {kind} of other than 6 digits", at)
    try:
        found = parse_type(kind if is_size_moot else kind + suffix)
    except ProgrammingError as error:
        raise PlacedError(error, at) from None
    return found, (found.kind if name in _RESPELLED_TYPES else written) + suffix


def collation(reader: Reader) -> str:
    """Parses `COLLATE a.b`, and returns the name."""
    reader.expect("COLLATE")
    parts = [reader.name()]
    while reader.accept("."):
        parts.append(reader.name())
    return ".".join(parts)


def collated_type(reader: Reader, type: SqlType) -> SqlType:
    """Parses the COLLATE of a column of that type."""
    at, name = reader.at, collation(reader)
    if type is not VARCHAR:
        raise invalid(f"COLLATE takes a VARCHAR column, not {type}", at)
    try:
        return collated_text(name)
    except Error as error:
        raise PlacedError(error, at) from None
