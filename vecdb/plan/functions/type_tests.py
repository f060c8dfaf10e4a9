"""Functions that go by their arguments' types or spelling, and not by their values."""

from collections.abc import Sequence

from vecdb.errors import ProgrammingError
from vecdb.plan.expressions import FALSE, TRUE, Constant, Expr
from vecdb.plan.functions.coercion import cast, common_type
from vecdb.plan.functions.definitions import Family
from vecdb.primitives.types import NULL, VARCHAR, SqlType
from vecdb.primitives.types.collations import uncollated
from vecdb.primitives.types.nested import with_children

FAMILY = Family("Types and names", sees_collations=True)


def _type_of(arguments: Sequence[Expr]) -> Expr | None:
    return Constant(str(uncollated(arguments[0].type)), VARCHAR) if len(arguments) == 1 else None


def _target(example: Expr) -> SqlType:
    if example.type is NULL:
        raise ProgrammingError("a plain NULL has no type to cast to; write NULL::INTEGER, say")
    return example.type


def _cast_to_type(arguments: Sequence[Expr]) -> Expr | None:
    return cast(arguments[0], _target(arguments[1])) if len(arguments) == 2 else None


def _replace_type(arguments: Sequence[Expr]) -> Expr | None:
    if len(arguments) != 3:
        return None
    value, old, new = arguments[0], arguments[1].type, _target(arguments[2])

    def replaced(type: SqlType) -> SqlType:
        if type is old:
            return new
        return with_children(type, list(map(replaced, type.children))) if type.is_nested else type

    return cast(value, replaced(value.type))


def _can_cast_implicitly(arguments: Sequence[Expr]) -> Expr | None:
    if len(arguments) != 2:
        return None
    return TRUE if _converts(arguments[0].type, arguments[1].type) else FALSE


def _converts(source: SqlType, target: SqlType) -> bool:
    if source.is_decimal and target.is_decimal:
        return True
    if source.is_nested and source.kind == target.kind:
        pairs = zip(source.children, target.children, strict=False)
        return len(source.children) == len(target.children) and all(_converts(*p) for p in pairs)
    try:
        common = common_type([source, target])
    except ProgrammingError:
        return False
    # A boolean and an integer have a common type only where they meet, as in CASE.
    return common.kind == target.kind and not (source.kind == "BOOLEAN" and target.is_integer)


define = FAMILY.define
define("typeof", "typeof(value)", "The name of the value's type.", "typeof(1.5 * 2)", _type_of)
define(
    "cast_to_type",
    "cast_to_type(value, example)",
    "Casts the value to the type of the example.",
    "cast_to_type('42', NULL::DOUBLE)",
    _cast_to_type,
)
define(
    "replace_type",
    "replace_type(value, old, new)",
    "Casts whatever has the type of `old`, also inside lists and structs, to that of `new`.",
    "replace_type({'a': 1, 'b': 'x'}, NULL::INTEGER, NULL::DOUBLE)",
    _replace_type,
)
define(
    "can_cast_implicitly",
    "can_cast_implicitly(a, b)",
    "Whether the type of `a` converts to that of `b` without a CAST.",
    "can_cast_implicitly(1, NULL::BIGINT)",
    _can_cast_implicitly,
)
# The binder takes the call, as it has the syntax.
define("alias", "alias(x)", "The name that `x` has as a result column.", "alias(1 + 2)")
