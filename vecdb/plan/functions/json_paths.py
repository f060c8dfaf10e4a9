"""The JSON functions that may be given a path, or a list of paths."""

from collections.abc import Callable, Sequence

from vecdb.errors import ProgrammingError
from vecdb.plan.expressions import Call, Constant, Expr, IsNull, Not, Pack, conjunction, only_if
from vecdb.plan.functions.coercion import cast
from vecdb.plan.functions.definitions import Resolver, constant_value
from vecdb.plan.functions.folding import fold_tree
from vecdb.plan.functions.items import comprehension, let
from vecdb.plan.functions.json_casts import JSON_LIST, TEXT_LIST, flag
from vecdb.primitives.types import BIGINT, JSON, NULL, VARCHAR, list_type
from vecdb.primitives.values import to_python


def is_json_text(value: Expr) -> bool:
    return value.type in (JSON, VARCHAR, NULL)


def minified(value: Expr) -> Expr:
    return Call("json_minify", (as_written(value),), JSON)


def as_written(value: Expr) -> Expr:
    """For a function to which spaces and spellings mean nothing, as in `j -> 'a' ->> 'b'`."""
    match value:
        case Call("json_minify", (written,)):
            return written
    return cast(value, JSON)


def at_path(
    describe: Callable[[Expr], Expr], *, needs_path: bool = False, describes_absence: bool = False
) -> Resolver:
    """`describe` is given what the path leads to, which is NULL if there is nothing.

    It must then give NULL too, unless it `describes_absence`.
    """

    def resolve(arguments: Sequence[Expr]) -> Expr | None:
        if not 1 + needs_path <= len(arguments) <= 2:
            return None
        if not (is_json_text(arguments[0]) or arguments[0].type.is_nested):
            return None
        value = as_written(arguments[0])
        if len(arguments) == 1:
            return describe(value)
        path = fold_tree(arguments[1])
        if path.type.has_elements:
            return _at_each(value, path, describe) if path.type is TEXT_LIST else None
        if not (is_json_text(path) or path.type.is_integer):
            return None
        if has_wildcards(path):
            found = Call("json_find_all", (value, steps_of(path, wildcards=True)), JSON_LIST)
            return comprehension(found, lambda each, _: describe(each))
        if not describes_absence:
            return describe(found_at(value, path))
        return let([value, path], lambda j, p: only_if(_are_given(j, p), describe(found_at(j, p))))

    return resolve


def editing(*, adds: bool = False, replaces: bool = False) -> Resolver:
    """An edit that neither adds nor replaces removes, and takes no new value."""
    removes = not (adds or replaces)

    def resolve(arguments: Sequence[Expr]) -> Expr | None:
        if len(arguments) != 3 - removes or not all(map(is_json_text, arguments)):
            return None
        value = Constant("", JSON) if removes else minified(arguments[2])
        steps, rules = (
            steps_of(arguments[1], wildcards=False),
            map(flag, (adds, replaces or removes)),
        )
        return Call("json_edit", (minified(arguments[0]), steps, value, *rules), JSON)

    return resolve


def found_at(value: Expr, path: Expr) -> Expr:
    """The path is an index, or a text without wildcards."""
    if path.type.is_integer:
        return Call("json_element", (value, cast(path, BIGINT)), JSON)
    return Call("json_find", (value, steps_of(path, wildcards=False)), JSON)


def member_of(value: Expr, key: str) -> Expr:
    step = Call("json_path_of_key", (Constant(key, VARCHAR),), VARCHAR)
    path = Constant("$" + str(constant_value(step, "a key")), VARCHAR)
    return minified(found_at(as_written(value), path))


def has_wildcards(path: Expr) -> bool:
    """Raises for a constant that is no path."""
    if not (isinstance(path, Constant) and isinstance(path.value, str)):
        return False
    if not isinstance(steps_of(path, wildcards=True), Constant):
        raise ProgrammingError(f"{path.value!r} is not a JSON path")
    return not isinstance(steps_of(path, wildcards=False), Constant)


def steps_of(path: Expr, *, wildcards: bool) -> Expr:
    return fold_tree(Call("json_path", (cast(path, VARCHAR), flag(wildcards)), TEXT_LIST))


def _are_given(*values: Expr) -> Expr:
    return conjunction([Not(IsNull(value)) for value in values])


def _at_each(value: Expr, paths: Expr, describe: Callable[[Expr], Expr]) -> Expr:
    (texts,) = to_python(TEXT_LIST, [constant_value(paths, "a list of JSON paths")])
    constants = [Constant(text, VARCHAR) for text in texts or ()]
    if any(each.value is None or has_wildcards(each) for each in constants):
        raise ProgrammingError("a JSON path in a list can't be NULL, or have wildcards")
    type = list_type(describe(value).type)
    if texts is None:
        return Constant(None, type)

    def described(json: Expr) -> Expr:
        items = tuple(describe(found_at(json, path)) for path in constants)
        return only_if(_are_given(json), Pack(items, type))

    return let([value], described)
