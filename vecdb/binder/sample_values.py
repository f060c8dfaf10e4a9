"""Binds test_all_types and test_vector_types, which give awkward values for testing clients."""

from collections.abc import Iterator
from typing import Any

from vecdb import syntax
from vecdb.binder.errors import invalid, unsupported
from vecdb.binder.expressions import Expressions
from vecdb.binder.scope import Scope
from vecdb.plan import functions
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import Constant, Expr, Pack
from vecdb.plan.nodes import Values
from vecdb.primitives.types import TIMESTAMPTZ, VARCHAR, SqlType, enum_type, parse_type

_DUCKS = "\N{DUCK}" * 6
_FIRST_DAY, _LAST_SECOND = "290309-12-22 (BC) 00:00:00", "294247-01-10 04:00:54"
# The text of two values at the ends of each type. Exact numbers and enums need none.
_ENDS = {
    "BOOLEAN": ("false", "true"),
    "DATE": ("5877642-06-25 (BC)", "5881580-07-10"),
    "TIME": ("00:00:00", "24:00:00"),
    "TIMESTAMP": (_FIRST_DAY, f"{_LAST_SECOND}.775806"),
    "TIMESTAMP_S": (_FIRST_DAY, _LAST_SECOND),
    "TIMESTAMP_MS": (_FIRST_DAY, f"{_LAST_SECOND}.775"),
    "TIMESTAMP_NS": ("1677-09-22", "2262-04-11 23:47:16.854775806"),
    TIMESTAMPTZ.kind: (f"{_FIRST_DAY}+00", f"{_LAST_SECOND}.775806+00"),
    "FLOAT": ("-3.4028235e38", "3.4028235e38"),
    "DOUBLE": ("-1.7976931348623157e308", "1.7976931348623157e308"),
    "UUID": ("0" * 32, "f" * 32),
    "INTERVAL": ("0 days", "999 months 999 days 00:16:39.999999"),
    "VARCHAR": (_DUCKS, "goo\0se"),
    "BLOB": (r"thisisalongblob\x00withnullbytes", r"\x00\x00\x00a"),
}
_FLAT_COLUMNS = (
    "bool tinyint smallint int bigint hugeint utinyint usmallint uint=UINTEGER ubigint date time "
    "timestamp timestamp_s timestamp_ms timestamp_ns timestamp_tz=TIMESTAMPTZ float double "
    "dec_4_1=DECIMAL(4,1) dec_9_4=DECIMAL(9,4) dec_18_6=DECIMAL(18,6) dec38_10=DECIMAL(38,10) "
    "uuid interval varchar blob"
)
_INTS, _TEXTS = "[42, 999, NULL, NULL, -42]", f"[{_DUCKS}, goose, NULL, '']"
_MOMENTS = "['1970-01-01 00:00:00{}', infinity, -infinity, NULL, '2022-05-12 {}']"
_PAIR = "STRUCT(a INTEGER, b VARCHAR)"
_NULL_PAIR, _FULL_PAIR = "{a: NULL, b: NULL}", f"{{a: 42, b: {_DUCKS}}}"
_INT_TRIPLES, _TEXT_TRIPLES = ("[NULL, 2, 3]", "[4, 5, 6]"), ("[a, NULL, c]", "[d, e, f]")


def _filled(first: str, second: str, *parts: str) -> tuple[str, str]:
    return first.format(*parts), second.format(*parts)


_ALTERNATING = "[{0}, {1}, {0}]", "[{1}, {0}, {1}]"
_WITH_A_NULL = "[{0}, NULL, {0}]", _ALTERNATING[1]
# Each has its type, and the text of two values.
_NESTED_COLUMNS = {
    "int_array": ("INTEGER[]", "[]", _INTS),
    "double_array": ("DOUBLE[]", "[]", "[42, nan, inf, -inf, NULL, -42]"),
    "date_array": ("DATE[]", "[]", "[1970-01-01, infinity, -infinity, NULL, 2022-05-12]"),
    "timestamp_array": ("TIMESTAMP[]", "[]", _MOMENTS.format("", "16:23:45")),
    "timestamptz_array": ("TIMESTAMPTZ[]", "[]", _MOMENTS.format("+00", "16:23:45-07")),
    "varchar_array": ("VARCHAR[]", "[]", _TEXTS),
    "nested_int_array": ("INTEGER[][]", "[]", f"[[], {_INTS}, NULL, [], {_INTS}]"),
    "struct": (_PAIR, _NULL_PAIR, _FULL_PAIR),
    "empty_struct": ("STRUCT", "{}", "{}"),
    "struct_of_arrays": (
        "STRUCT(a INTEGER[], b VARCHAR[])",
        _NULL_PAIR,
        f"{{a: {_INTS}, b: {_TEXTS}}}",
    ),
    "array_of_structs": (f"{_PAIR}[]", "[]", f"[{_NULL_PAIR}, {_FULL_PAIR}, NULL]"),
    "map": ("MAP(VARCHAR, VARCHAR)", "{}", f"{{key1={_DUCKS}, key2=goose}}"),
    "fixed_int_array": ("INTEGER[3]", *_INT_TRIPLES),
    "fixed_varchar_array": ("VARCHAR[3]", *_TEXT_TRIPLES),
    "fixed_nested_int_array": ("INTEGER[3][3]", *_filled(*_WITH_A_NULL, *_INT_TRIPLES)),
    "fixed_nested_varchar_array": ("VARCHAR[3][3]", *_filled(*_WITH_A_NULL, *_TEXT_TRIPLES)),
    "fixed_struct_array": (f"{_PAIR}[3]", *_filled(*_ALTERNATING, _NULL_PAIR, _FULL_PAIR)),
    "struct_of_fixed_array": (
        "STRUCT(a INTEGER[3], b VARCHAR[3])",
        *map("{{a: {}, b: {}}}".format, _INT_TRIPLES, _TEXT_TRIPLES),
    ),
    "fixed_array_of_int_list": ("INTEGER[][3]", *_filled(*_ALTERNATING, "[]", _INTS)),
    "list_of_fixed_int_array": ("INTEGER[3][]", *_filled(*_ALTERNATING, *_INT_TRIPLES)),
    "tuple": ("TUPLE(INTEGER, VARCHAR)", "(NULL, NULL)", f"(42, {_DUCKS})"),
}


def bind_all_types(clause: Expressions, node: syntax.TableFunction) -> Scope:
    """A column for each type, with a low value, a high one and NULL."""
    if node.arguments or node.options:
        raise unsupported("an argument of test_all_types", node.at)
    pairs = (column.partition("=") for column in _FLAT_COLUMNS.split())
    types = {name: parse_type(type or name) for name, _, type in pairs}
    types["small_enum"] = enum_type(["DUCK_DUCK_ENUM", "GOOSE"])
    types["medium_enum"] = enum_type(f"enum_{number}" for number in range(300))
    types["large_enum"] = enum_type(["enum_0", "enum_69999"])
    columns = {name: _three(type, node.at) for name, type in types.items()}
    for name, (spelling, *texts) in _NESTED_COLUMNS.items():
        columns[name] = [_read(text, parse_type(spelling)) for text in (*texts, None)]
    return _table(columns, node)


def bind_vector_types(clause: Expressions, node: syntax.TableFunction) -> Scope:
    """The rows that DuckDB gives in its kinds of vector. Here they are plain values."""
    if not node.arguments or any(name != "all_flat" for name, _ in node.options):
        raise invalid("test_vector_types takes (value, ...[, all_flat = boolean])", node.at)
    types = [clause.bind(argument).type for argument in node.arguments]
    has_map = any(type.kind == "MAP" for type in types)
    columns = {}
    for number, type in enumerate(types, 1):
        three = _three(type, node.at)
        counted = [] if has_map else _three(type, node.at, counts=True)
        name = f"test_vector{number if number > 1 else ''}"
        columns[name] = [*three, *three[:1] * 3, *three[1:], *counted]
    return _table(columns, node)


def _three(type: SqlType, at: int, *, counts: bool = False) -> list[Expr]:
    """With `counts`, integers are 3, 5 and 7 in place of their ends and NULL."""
    null = Constant(None, type)
    parts = [_three(child, at, counts=counts) for child in type.children]
    if type.has_fields:
        return [Pack(tuple(part[row] for part in parts), type) for row in range(3)]
    if type.kind == "LIST":
        return [Pack(tuple(items), type) for items in (parts[0][:2], [], parts[0][2:])]
    if type.kind == "MAP":
        return [Pack((parts[0][0],), type), null, Pack((parts[0][1],), type)]
    if counts and type.is_integer and type.kind != "HUGEINT":
        return [Constant(number, type) for number in (3, 5, 7)]
    if type.is_exact_number or type.labels:
        ends = (0, len(type.labels) - 1) if type.labels else type.bounds
        return [*(Constant(end, type) for end in ends), null]
    if type.kind not in _ENDS:
        raise unsupported(f"the type {type} in test_vector_types", at)
    return [*(_read(text, type) for text in _ENDS[type.kind]), null]


def _read(text: str | None, type: SqlType) -> Expr:
    return functions.cast(Constant(text, VARCHAR), type)


def _table(columns: dict[str, list[Expr]], node: syntax.TableFunction) -> Scope:
    def values(cells: list[Expr]) -> Iterator[Any]:
        for cell in map(functions.fold_needed, cells):
            assert isinstance(cell, Constant)
            yield cell.value

    rows = tuple(zip(*map(values, columns.values()), strict=True))
    outputs = tuple(new_column(cells[0].type, name) for name, cells in columns.items())
    return Scope.of(Values(rows, outputs), list(columns), node.name)
