"""Functions that make structs, and take them apart."""

from collections.abc import Callable, Sequence
from contextlib import suppress

from vecdb.errors import ProgrammingError
from vecdb.plan.expressions import Case, Constant, Expr, IsNull, Not, Or, Pack, only_if
from vecdb.plan.functions.coercion import cast, common_type, struct_of
from vecdb.plan.functions.comparison import compare
from vecdb.plan.functions.definitions import Family, constant_value
from vecdb.plan.functions.items import field_of, let, rebuilt_struct, relabeled
from vecdb.plan.functions.json_paths import member_of
from vecdb.plan.functions.maps import value_for
from vecdb.plan.functions.remapping import remap_struct
from vecdb.primitives.types import INTEGER, JSON, NULL, VARCHAR, SqlType, list_type, tuple_type
from vecdb.primitives.types.nested import field_place

FAMILY = Family("Structs", sees_collations=True)


def has_named_parts(type: SqlType) -> bool:
    """Whether `value.name` can mean a part of it."""
    return type.has_fields or type.kind in ("MAP", "JSON")


def named_field(struct: Expr, name: str) -> Expr:
    if struct.type is JSON:
        return member_of(struct, name)
    if struct.type.kind == "MAP":
        return value_for(struct, Constant(name, VARCHAR))
    if not struct.type.has_fields:
        raise ProgrammingError(f"a value of the type {struct.type} has no field {name!r}")
    if (place := field_place(struct.type, name)) is None:
        raise ProgrammingError(f"there is no field {name!r} in {struct.type}")
    return field_of(struct, place)


def _field(arguments: Sequence[Expr]) -> Expr | None:
    if len(arguments) != 2 or not (struct := arguments[0]).type.has_fields:
        return None
    key = constant_value(arguments[1], "the name of a field")
    if isinstance(key, str):
        return named_field(struct, key)
    if isinstance(key, int) and arguments[1].type.is_integer:
        if not 1 <= key <= len(struct.type.children):
            raise ProgrammingError(f"there is no field {key} in {struct.type}")
        return field_of(struct, key - 1)
    return None


def _field_at(arguments: Sequence[Expr]) -> Expr | None:
    return _field(arguments) if arguments and arguments[-1].type.is_integer else None


def _row(arguments: Sequence[Expr]) -> Expr:
    return Pack(tuple(arguments), tuple_type([each.type for each in arguments]))


def _fields(struct: Expr) -> list[Expr]:
    return [field_of(struct, place) for place in range(len(struct.type.children))]


def _combined(structs: Sequence[Expr], make: Callable[[list[str], list[Expr]], Expr]) -> Expr:
    """Gives `make` the names and the values of all fields. Those of a NULL struct are NULL."""
    names = [name for struct in structs for name in struct.type.field_names]

    def body(*stand_ins: Expr) -> Expr:
        return make(names, [field for struct in stand_ins for field in _fields(struct)])

    return let(structs, body)


def _concat(arguments: Sequence[Expr]) -> Expr | None:
    # What has no fields goes with either kind.
    kinds = {each.type.kind for each in arguments if each.type.children or not each.type.has_fields}
    if arguments and not kinds:
        return struct_of([], [])
    if kinds == {"TUPLE"}:
        return _combined(arguments, lambda _, fields: _row(fields))
    return _combined(arguments, struct_of) if kinds == {"STRUCT"} else None


def _update(arguments: Sequence[Expr]) -> Expr | None:
    def latest(names: list[str], fields: list[Expr]) -> Expr:
        by_name = {pair[0].lower(): pair for pair in zip(names, fields, strict=True)}.values()
        return struct_of([name for name, _ in by_name], [field for _, field in by_name])

    kinds = [each.type.kind for each in arguments]
    return _combined(arguments, latest) if kinds == ["STRUCT", "STRUCT"] else None


def _keys(arguments: Sequence[Expr]) -> Expr | None:
    if len(arguments) != 1 or arguments[0].type.kind not in ("STRUCT", "NULL"):
        return None
    names = [Constant(name, VARCHAR) for name in arguments[0].type.field_names]
    return rebuilt_struct(arguments[0], list_type(VARCHAR), lambda _: names)


def _values(arguments: Sequence[Expr]) -> Expr | None:
    if len(arguments) != 1 or not ((struct := arguments[0]).type.has_fields or struct.type is NULL):
        return None
    return struct if struct.type is NULL else relabeled(struct, tuple_type(struct.type.children))


def _position(arguments: Sequence[Expr]) -> Expr | None:
    if len(arguments) != 2 or arguments[0].type.kind not in ("TUPLE", "NULL"):
        return None

    def search(row: Expr, wanted: Expr) -> Expr:
        branches: list[tuple[Expr, Expr]] = [(IsNull(row), Constant(None, INTEGER))]
        for position, field in enumerate(_fields(row), 1):
            # A field of an unrelated type never matches.
            with suppress(ProgrammingError):
                common = common_type([field.type, wanted.type])
                is_same = compare("same", cast(field, common), cast(wanted, common))
                branches.append((is_same, Constant(position, INTEGER)))
        return Case(tuple(branches), Constant(None, INTEGER), INTEGER)

    return let(arguments, search)


def _contains(arguments: Sequence[Expr]) -> Expr | None:
    def test(row: Expr, wanted: Expr) -> Expr:
        position = _position([row, wanted])
        assert position is not None
        return only_if(Not(Or((IsNull(row), IsNull(wanted)))), Not(IsNull(position)))

    return _position(arguments) and let(arguments, test)


define = FAMILY.define
define("row", "(a, b, ...)", "A TUPLE: a struct whose fields have no names.", "row(1, 'a')", _row)
define(
    "struct_extract []",
    "struct.name",
    "A field, by its name or, in a TUPLE, by its position from 1.",
    "struct_extract({'a': 1}, 'a')",
    _field,
)
define(
    "struct_extract_at",
    "struct_extract_at(struct, n)",
    "The nth field, counted from 1.",
    "struct_extract_at({'a': 1, 'b': 2}, 2)",
    _field_at,
)
# The binder gives these three their named arguments as one struct.
define(
    "struct_pack",
    "{name: value, ...} or struct_pack(name := value, ...)",
    "A struct. A column needs no name.",
    "struct_pack(a := 1, b := 'x')",
    lambda arguments: arguments[0] if arguments else None,
)
define(
    "struct_insert",
    "struct_insert(struct, name := value, ...)",
    "The struct with more fields.",
    "struct_insert({'a': 1}, b := 2)",
    _concat,
)
define(
    "struct_update",
    "struct_update(struct, name := value, ...)",
    "The struct with these fields replaced or added.",
    "struct_update({'a': 1, 'b': 2}, a := 'x')",
    _update,
)
define(
    "struct_concat",
    "struct_concat(a, ...)",
    "The fields of several structs, or of several tuples.",
    "struct_concat({'a': 1}, {'b': 2})",
    _concat,
)
define(
    "remap_struct",
    "remap_struct(value, NULL::type, sources, defaults)",
    "The value in another type. For each field of that, `sources` has the name of the value's "
    "field, or `(name, sources)` for a nested one, or else `defaults` has a constant. A list has "
    "the part `list`, and a map `key` and `value`.",
    "remap_struct({'a': 1}, NULL::STRUCT(x INT, y INT), {'y': 'a'}, {'x': 0})",
    remap_struct,
)
define(
    "struct_keys",
    "struct_keys(struct)",
    "A list of the fields' names.",
    "struct_keys({'a': 1})",
    _keys,
)
define(
    "struct_values",
    "struct_values(struct)",
    "A TUPLE of the fields.",
    "struct_values({'a': 1, 'b': 2})",
    _values,
)
define(
    "struct_position struct_indexof",
    "struct_position(tuple, value)",
    "The position of the first field that has the value, or NULL.",
    "struct_position((5, 6), 6)",
    _position,
)
define(
    "struct_contains struct_has",
    "struct_contains(tuple, value)",
    "Whether some field has the value.",
    "struct_contains((5, 6), 7)",
    _contains,
)
define(
    "contains",
    "value IN tuple",
    "Whether some field has the value.",
    "contains((5, 6), 6)",
    lambda given: _contains(given) if given and given[0].type.has_fields else None,
)
