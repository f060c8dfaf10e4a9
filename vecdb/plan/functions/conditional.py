"""Functions that may give a value for a NULL argument. They become CASE and COALESCE."""

from collections.abc import Sequence
from functools import partial

from vecdb.plan.expressions import Call, Case, Coalesce, Constant, Expr
from vecdb.plan.functions.catalog import Family
from vecdb.plan.functions.coercion import cast, unify
from vecdb.plan.functions.comparison import compare
from vecdb.primitives.types import BOOLEAN, VARCHAR

FAMILY = Family("Conditions and types")


def _coalesce(arguments: Sequence[Expr]) -> Expr | None:
    if len(arguments) <= 1:
        return arguments[0] if arguments else None
    terms = unify(arguments)
    return Coalesce(tuple(terms), terms[0].type)


def _if(arguments: Sequence[Expr]) -> Expr | None:
    if len(arguments) != 3:
        return None
    then, otherwise = unify(arguments[1:])
    return Case(((cast(arguments[0], BOOLEAN), then),), otherwise, then.type)


def _nullif(arguments: Sequence[Expr]) -> Expr | None:
    if len(arguments) != 2:
        return None
    value, other = arguments
    return Case(((compare("eq", value, other), Constant(None, value.type)),), value, value.type)


def _extreme(name: str, arguments: Sequence[Expr]) -> Expr | None:
    if not arguments:
        return None
    terms = unify(arguments)
    type = terms[0].type
    primitive = f"{name}_interval" if type.kind == "INTERVAL" else name
    # A NULL is replaced by the first value that isn't, which can't change the result.
    some = Coalesce(tuple(terms), type)
    level: list[Expr] = [Coalesce((term, some), type) for term in terms]
    while len(level) > 1:
        pairs = zip(level[::2], level[1::2], strict=False)
        level = [Call(primitive, pair, type) for pair in pairs] + level[len(level) & ~1 :]
    return level[0]


FAMILY.define(
    "coalesce ifnull",
    "coalesce(a, b, ...)",
    "The first argument that is not NULL.",
    "coalesce(NULL, 2, 3)",
    _coalesce,
)
FAMILY.define(
    "if",
    "if(condition, a, b)",
    "`a` where the condition is true, otherwise `b`.",
    "if(1 > 2, 'yes', 'no')",
    _if,
)
FAMILY.define("nullif", "nullif(a, b)", "NULL where `a = b`, otherwise `a`.", "nullif(3, 3)", _nullif)
for _name in ("greatest", "least"):
    FAMILY.define(
        _name,
        f"{_name}(a, b, ...)",
        f"The {_name} argument. NULLs are ignored.",
        f"{_name}(3, NULL, 7)",
        partial(_extreme, _name),
    )
FAMILY.define(
    "typeof",
    "typeof(value)",
    "The name of the value's type.",
    "typeof(1.5 * 2)",
    lambda arguments: Constant(str(arguments[0].type), VARCHAR) if len(arguments) == 1 else None,
)
