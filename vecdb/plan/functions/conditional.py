"""Functions that may give a value for a NULL argument."""

from collections.abc import Sequence
from functools import partial, reduce
from itertools import islice

from vecdb.errors import ProgrammingError
from vecdb.plan.expressions import (
    FALSE,
    TRUE,
    Call,
    Case,
    Coalesce,
    Compare,
    Comparison,
    Constant,
    Expr,
    IsNull,
    Not,
    Or,
    conjunction,
    conjuncts,
    only_if,
    walk,
)
from vecdb.plan.functions.coercion import cast, convert, type_in_common, unify
from vecdb.plan.functions.comparison import compare, needs_key
from vecdb.plan.functions.definitions import Family, constant_value
from vecdb.plan.functions.folding import fold_tree, required_value
from vecdb.plan.functions.items import element_of, field_of, item_count, let
from vecdb.primitives.types import BIGINT, BOOLEAN, NULL, Physical, SqlType

FAMILY = Family("Conditions", sees_collations=True)
MAX_REPEATED_NODES = 10_000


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
    type = value.type
    equality = compare("eq", value, other)
    if isinstance(equality, Compare) and equality.left is value:
        return Call("nullif", (value, *_with_null_flag(equality.right)), type)
    _limit_repetition(value)
    return Case(((equality, Constant(None, type)),), value, type)


def _switch(arguments: Sequence[Expr]) -> Expr | None:
    if not 2 <= len(arguments) <= 3 or arguments[1].type.kind != "MAP":
        return None
    operand, cases, otherwise, *_ = *arguments, Constant(None, NULL)
    cases = Constant(constant_value(cases, "the map of switch"), cases.type)
    count = required_value(item_count(cases))
    if not isinstance(count, int) or count == 0:
        raise ProgrammingError("the map of switch needs at least one entry")
    entries = [element_of(cases, Constant(place + 1, BIGINT)) for place in range(count)]
    keys, values = ([fold_tree(field_of(entry, side)) for entry in entries] for side in (0, 1))
    *values, otherwise = unify([*values, otherwise])

    def choice(given: Expr) -> Expr:
        tests = [compare("eq", given, key) for key in keys]
        return Case(tuple(zip(tests, values, strict=True)), otherwise, otherwise.type)

    return let([operand], choice)


def _constant_or_null(arguments: Sequence[Expr]) -> Expr | None:
    if len(arguments) < 2:
        return None
    return only_if(conjunction([Not(IsNull(each)) for each in arguments[1:]]), arguments[0])


def extreme(name: str, arguments: Sequence[Expr]) -> Expr | None:
    if not arguments:
        return None
    type = type_in_common(arguments)
    terms = [convert(argument, type) for argument in arguments]
    if type.physical is Physical.STR and needs_key(terms[0]):
        return reduce(partial(_extreme_by_keys, "ge" if name == "greatest" else "le"), terms)
    primitive = name if type.is_physically_ordered else f"{name}_{type.kind.lower()}"
    # If one argument is a constant, it can replace the others' NULLs, and the result stays.
    known = next((t for t in terms if isinstance(t, Constant) and t.value is not None), None)
    if known is not None:
        terms = [term if term is known else Coalesce((term, known), type) for term in terms]
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        winners = [
            Call(primitive, (*_with_null_flag(a), *_with_null_flag(b)), type) for a, b in pairs
        ]
        terms = [*winners, *terms[2 * len(winners) :]]
    return terms[0]


def _extreme_by_keys(wins: Comparison, first: Expr, second: Expr) -> Expr:
    def choice(a: Expr, b: Expr) -> Expr:
        return Case(((Or((IsNull(b), compare(wins, a, b))), a),), b, a.type)

    return let([first, second], choice)


def _with_null_flag(value: Expr) -> tuple[Expr, Expr]:
    """Splits a nullable value into a value and an is-NULL flag, as primitives see no NULL."""
    is_null = _null_test(value)
    if is_null == FALSE:
        return value, FALSE
    _limit_repetition(is_null)
    return Coalesce((value, _filler(value.type)), value.type), is_null


def _filler(type: SqlType) -> Constant:
    if type.physical is Physical.STR:
        return Constant(b"" if type.holds_bytes else "", type)
    return Constant(0.0 if type.physical.holds_floats else 0, type)


def _null_test(value: Expr) -> Expr:
    """Builds `value IS NULL` without copying nested calls of greatest and least.

    Copies would double the plan's size at each level of nesting.
    """
    if isinstance(value, Constant):
        return TRUE if value.value is None else FALSE
    if isinstance(value, Coalesce):
        tests = [_null_test(term) for term in value.terms]
    elif isinstance(value, Call) and value.name.startswith(("greatest", "least")):
        tests = list(value.arguments[1::2])
    else:
        return IsNull(value)
    return FALSE if FALSE in tests else conjunction(p for t in tests for p in conjuncts(t))


def _limit_repetition(expression: Expr) -> None:
    if next(islice(walk(expression), MAX_REPEATED_NODES, None), None) is not None:
        raise ProgrammingError(
            "greatest, least or nullif is nested too deeply: it would repeat more than "
            f"{MAX_REPEATED_NODES:,} operations"
        )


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
FAMILY.define(
    "nullif", "nullif(a, b)", "NULL where `a = b`, otherwise `a`.", "nullif(3, 3)", _nullif
)
for _name in ("greatest", "least"):
    FAMILY.define(
        _name,
        f"{_name}(a, b, ...)",
        f"The {_name} argument. NULLs are ignored.",
        f"{_name}(3, NULL, 7)",
        partial(extreme, _name),
    )
FAMILY.define(
    "switch",
    "switch(x, map[, default])",
    "The value of the key `x` in a constant map, and otherwise the default or NULL.",
    "switch(2, MAP {1: 'one', 2: 'two'}, 'many')",
    _switch,
)
FAMILY.define(
    "constant_or_null",
    "constant_or_null(value, a, ...)",
    "The value, or NULL where any other argument is.",
    "constant_or_null(42, 1, NULL)",
    _constant_or_null,
)
