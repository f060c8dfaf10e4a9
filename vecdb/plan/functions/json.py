"""Functions that extract, test, build and convert JSON."""

import json
from collections.abc import Callable, Sequence
from functools import partial, reduce

from vecdb.errors import ProgrammingError
from vecdb.plan.expressions import Call, Case, Coalesce, Constant, Expr, IsNull, Not
from vecdb.plan.functions.coercion import cast, is_text_literal, literal
from vecdb.plan.functions.comparison import compare
from vecdb.plan.functions.definitions import Family, Resolver, constant_value, kernel
from vecdb.plan.functions.items import let, relabeled
from vecdb.plan.functions.json_casts import (
    Strictness,
    array_of,
    flag,
    from_json,
    keys_of,
    object_of,
    to_json,
)
from vecdb.plan.functions.json_paths import (
    as_written,
    at_path,
    editing,
    is_json_text,
    member_of,
    minified,
)
from vecdb.plan.functions.sql_settings import settings_in_force
from vecdb.primitives.types import (
    BIGINT,
    BOOLEAN,
    DECLARED,
    JSON,
    NULL,
    UBIGINT,
    VARCHAR,
    SqlType,
    in_zone,
    list_type,
    parse_type,
    struct_type,
)
from vecdb.primitives.types.nested import MAX_NESTING, too_deep

FAMILY = Family("JSON")
TypeNamed = Callable[[str], SqlType]


def local(value: Expr) -> Expr:
    """With any TIMESTAMPTZ in it in the session's zone, for a function that spells it."""
    return relabeled(value, _in_session_zone(value.type))


def _in_session_zone(type: SqlType) -> SqlType:
    return in_zone(type, settings_in_force().zone)


def _primitive(name: str, type: SqlType) -> Callable[[Expr], Expr]:
    return lambda value: Call(name, (value,), type)


def _of_values(count: int, build: Callable[..., Expr]) -> Resolver:
    """The resolver of a function that takes so many JSON values."""

    def resolve(arguments: Sequence[Expr]) -> Expr | None:
        is_suited = len(arguments) == count and all(map(is_json_text, arguments))
        return build(*map(as_written, arguments)) if is_suited else None

    return resolve


_extract = at_path(minified, needs_path=True)


def _subscript(arguments: Sequence[Expr]) -> Expr | None:
    if len(arguments) != 2 or arguments[0].type is not JSON:
        return None
    if not is_text_literal(arguments[1]):
        return _extract(arguments)
    key = str(constant_value(arguments[1], "a key"))
    if key.isascii() and key.removeprefix("-").isdecimal():
        return _extract([arguments[0], Constant(f"$[{key}]", VARCHAR)])
    return member_of(arguments[0], key)


def _converting(*kinds: str) -> Resolver:
    """The resolver of `to_json`, for these kinds of types or else for any."""

    def resolve(arguments: Sequence[Expr]) -> Expr | None:
        if len(arguments) != 1 or (kinds and arguments[0].type.kind not in (*kinds, "NULL")):
            return None
        return to_json(local(arguments[0]))

    return resolve


def _object(arguments: Sequence[Expr]) -> Expr | None:
    keys = arguments[::2]
    if len(arguments) % 2 or any(key.type is not VARCHAR for key in keys):
        return None
    return object_of(keys, list(map(local, arguments[1::2])))


def _merging(merged: Callable[[Expr, Expr], Expr]) -> Resolver:
    def resolve(arguments: Sequence[Expr]) -> Expr | None:
        if len(arguments) < 2 or not all(map(is_json_text, arguments)):
            return None
        return reduce(lambda *pair: let(pair, merged), map(as_written, arguments))

    return resolve


def _patched(target: Expr, patch: Expr) -> Expr:
    merged = Call("json_merge", (target, patch, flag(True)), JSON)
    is_object = compare("eq", Call("json_type", (target,), VARCHAR), literal("OBJECT"))
    return Case(((is_object, merged),), minified(patch), JSON)


def _or_null(value: Expr) -> Expr:
    return Coalesce((value, Constant("null", JSON)), JSON)


def transforming(strictness: Strictness, type_named: TypeNamed = parse_type) -> Resolver:
    """The resolver of `from_json`. A binder knows more names of types than the built-in ones."""
    return _of_values(2, partial(_transform, strictness, type_named))


def _transform(strictness: Strictness, type_named: TypeNamed, value: Expr, structure: Expr) -> Expr:
    text = constant_value(structure, "the structure must be JSON, and it")
    if text is None:
        return Constant(None, NULL)
    try:
        described = json.loads(str(text), object_pairs_hook=tuple, parse_int=float)
    except RecursionError:
        raise too_deep() from None
    type = _described_type(described, type_named, 0)
    return relabeled(from_json(value, _in_session_zone(type), strictness), type)


def _described_type(described: object, type_named: TypeNamed, depth: int) -> SqlType:
    """An object is a tuple of its members."""
    if depth > MAX_NESTING:
        raise too_deep()
    match described:
        case str():
            return DECLARED.by_sql_synonym.get(described.upper()) or type_named(described)
        case list([element]):
            return list_type(_described_type(element, type_named, depth + 1))
        case tuple() if described:
            types = [_described_type(field, type_named, depth + 1) for _, field in described]
            return struct_type([name for name, _ in described], types)
    raise ProgrammingError(
        "a JSON structure is the name of a type, an array of one structure, or an object of them"
    )


define = FAMILY.define
define(
    "json",
    "json(text)",
    "The value without spaces between its parts.",
    """json(' {"a": [1, 2]} ')""",
    _of_values(1, minified),
)
define(
    "json_valid",
    "json_valid(text)",
    "Whether the text is JSON.",
    "json_valid('[1')",
    kernel("json_valid", [VARCHAR], BOOLEAN),
)
define(
    "json_extract json_extract_path ->",
    "json -> path",
    "The JSON value at a [path](json.md#paths), or NULL if there is none.",
    """'{"a": ["x"]}' -> '$.a[0]'""",
    _extract,
)
define(
    "json_extract_string json_extract_path_text ->>",
    "json ->> path",
    "The value at a path as text. A string loses its quotes, and null becomes NULL.",
    """'{"a": ["x"]}' ->> '$.a[0]'""",
    at_path(_primitive("json_text", VARCHAR), needs_path=True),
)
define(
    "[]",
    "json[key]",
    "A member by its key, or an element by its index from 0. `json.key` works too.",
    "json('[10, 20]')[1]",
    _subscript,
)
define(
    "json_value",
    "json_value(json, path)",
    "The string, number or boolean at a path as JSON text, and NULL for anything else.",
    """json_value('{"a": 1}', 'a')""",
    at_path(_primitive("json_scalar", VARCHAR), needs_path=True),
)
define(
    "json_exists",
    "json_exists(json, path)",
    "Whether there is a value at a path, even if that is null.",
    """json_exists('{"a": null}', 'a')""",
    at_path(lambda value: Not(IsNull(value)), needs_path=True, describes_absence=True),
)
define(
    "json_type",
    "json_type(json [, path])",
    "OBJECT, ARRAY, VARCHAR, UBIGINT, BIGINT, DOUBLE, BOOLEAN or NULL, as text.",
    "json_type('-1')",
    at_path(_primitive("json_type", VARCHAR)),
)
define(
    "json_keys",
    "json_keys(json [, path])",
    "The keys of an object. Any other value has none.",
    """json_keys('{"a": 1, "b": 2}')""",
    at_path(keys_of),
)
define(
    "json_array_length",
    "json_array_length(json [, path])",
    "The number of an array's elements, and 0 for any other value.",
    "json_array_length('[1, [2, 3]]')",
    at_path(lambda value: cast(Call("json_array_length", (value,), BIGINT), UBIGINT)),
)
define(
    "json_contains",
    "json_contains(json, part)",
    "Whether some value inside has all the members or elements of the part, or equals it.",
    """json_contains('{"a": [1, 2]}', '[2]')""",
    _of_values(2, lambda *both: Call("json_contains", tuple(map(minified, both)), BOOLEAN)),
)
define(
    "json_structure",
    "json_structure(json)",
    "The types in a value, as `from_json` takes them.",
    """json_structure('[{"a": 1}, {"a": 0.5}]')""",
    _of_values(1, _primitive("json_structure", JSON)),
)
define(
    "json_pretty",
    "json_pretty(json)",
    "Text with a line for each member and element, indented by four spaces.",
    "length(json_pretty('[1]'))",
    _of_values(1, _primitive("json_pretty", VARCHAR)),
)
define(
    "json_merge_patch",
    "json_merge_patch(json, patch, ...)",
    "Applies the patches as RFC 7396 does: objects merge, and null removes a member.",
    """json_merge_patch('{"a": 1, "b": 2}', '{"a": null}')""",
    _merging(_patched),
)
define(
    "json_deep_merge",
    "json_deep_merge(json, patch, ...)",
    "Like `json_merge_patch`, but a null in a patch changes nothing.",
    """json_deep_merge('{"a": 1, "b": 2}', '{"a": null, "b": 3}')""",
    _merging(lambda old, patch: Call("json_merge", (_or_null(old), patch, flag(False)), JSON)),
)
define(
    "json_merge_patch_diff",
    "json_merge_patch_diff(old, new)",
    "The patch with which `json_merge_patch` turns one value into the other.",
    """json_merge_patch_diff('{"a": 1, "b": 2}', '{"b": 2, "c": 3}')""",
    _of_values(2, lambda old, new: Call("json_merge_patch_diff", (_or_null(old), new), JSON)),
)
define(
    "json_set",
    "json_set(json, path, value)",
    "Puts a JSON value at a path, and [makes what is missing](json.md#edits) on the way.",
    """json_set('{"a": 1}', '$.b.c', '[2]')""",
    editing(adds=True, replaces=True),
)
define(
    "json_insert",
    "json_insert(json, path, value)",
    "Like `json_set`, but a value that is there stays.",
    "json_insert('[1]', '$[#]', '2')",
    editing(adds=True),
)
define(
    "json_replace",
    "json_replace(json, path, value)",
    "Like `json_set`, but it adds nothing.",
    "json_replace('[1, 2]', '$[0]', 'null')",
    editing(replaces=True),
)
define(
    "json_remove",
    "json_remove(json, path)",
    "The value without the member or the element at a path.",
    """json_remove('{"a": 1, "b": 2}', 'a')""",
    editing(),
)
define(
    "json_normalize",
    "json_normalize(json)",
    "Text in which the members of each object are sorted by their keys.",
    """json_normalize('{"b": 1, "a": 2}')""",
    _of_values(1, lambda value: Call("json_tidy", (value, flag(True)), VARCHAR)),
)
define(
    "json_strip_nulls",
    "json_strip_nulls(json)",
    "The value without the members that are null, at any depth. Arrays keep their nulls.",
    """json_strip_nulls('{"a": null, "b": [null]}')""",
    _of_values(1, lambda value: Call("json_tidy", (value, flag(False)), JSON)),
)
define(
    "to_json json_quote",
    "to_json(x)",
    "Any value as JSON. Text becomes a string, and a struct or a map an object.",
    "to_json({'a': [1, NULL]})",
    _converting(),
)
define(
    "row_to_json",
    "row_to_json(struct)",
    "`to_json` of a struct.",
    "row_to_json({'a': 'x'})",
    _converting("STRUCT", "TUPLE"),
)
define(
    "array_to_json",
    "array_to_json(list)",
    "`to_json` of a list or an array.",
    "array_to_json([1.5])",
    _converting("LIST", "ARRAY"),
)
define(
    "json_array",
    "json_array(a, ...)",
    "An array of values of any types.",
    "json_array(1, 'a', NULL)",
    lambda arguments: array_of(list(map(local, arguments))),
)
define(
    "json_object",
    "json_object(key, value, ...)",
    "An object. Each key is a text.",
    "json_object('a', 1, 'b', [2])",
    _object,
)
define(
    "from_json json_transform",
    "from_json(json, structure)",
    "The value in the types that a constant structure names. What doesn't fit becomes NULL.",
    """from_json('{"a": ["1", "x"]}', '{"a": ["INTEGER"]}')""",
    transforming(Strictness.LENIENT),
)
define(
    "from_json_strict json_transform_strict",
    "from_json_strict(json, structure)",
    "Like `from_json`, but a value that doesn't fit, or a missing key, is an error.",
    """from_json_strict('[1, 2]', '["DOUBLE"]')""",
    transforming(Strictness.STRICT),
)
