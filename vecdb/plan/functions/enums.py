"""Functions that tell of an ENUM's labels."""

from collections.abc import Callable, Sequence

from vecdb.plan.expressions import Call, Constant, Expr
from vecdb.plan.functions.coercion import literal
from vecdb.plan.functions.definitions import Family, Resolver, constant_value
from vecdb.primitives.types import NULL, UINTEGER, USMALLINT, UTINYINT, VARCHAR, list_type
from vecdb.primitives.values import from_python

FAMILY = Family("Enums")
_EXAMPLE = "'mid'::ENUM('low', 'mid', 'high')"


def _of_enum(build: Callable[[Expr], Expr]) -> Resolver:
    return lambda given: build(given[0]) if len(given) == 1 and given[0].type.labels else None


def _code(value: Expr) -> Expr:
    count = len(value.type.labels)
    type = next(each for each in (UTINYINT, USMALLINT, UINTEGER) if each.holds(count))
    if type.physical is value.type.physical:
        return Call("bit_or", (value, Constant(0, type)), type)
    return Call(f"to_{type.physical.label}", (value,), type)


def _listed(labels: Sequence[str]) -> Expr:
    return Constant(from_python(list_type(VARCHAR), labels), list_type(VARCHAR))


def _range_between(arguments: Sequence[Expr]) -> Expr | None:
    types = {argument.type for argument in arguments} - {NULL}
    if len(arguments) != 2 or len(types) != 1 or not (labels := types.pop().labels):
        return None
    first, last = (constant_value(each, "an end of enum_range_boundary") for each in arguments)
    stop = last + 1 if isinstance(last, int) else None
    return _listed(labels[first if isinstance(first, int) else 0 : stop])


define = FAMILY.define
define(
    "enum_code",
    "enum_code(value)",
    "The place of the value's label, where the first is 0.",
    f"enum_code({_EXAMPLE})",
    _of_enum(_code),
)
define(
    "enum_first",
    "enum_first(value)",
    "The first label of the value's type.",
    f"enum_first({_EXAMPLE})",
    _of_enum(lambda value: literal(value.type.labels[0])),
)
define(
    "enum_last",
    "enum_last(value)",
    "The last label of the value's type.",
    f"enum_last({_EXAMPLE})",
    _of_enum(lambda value: literal(value.type.labels[-1])),
)
define(
    "enum_range",
    "enum_range(value)",
    "A list of all labels of the value's type.",
    f"enum_range({_EXAMPLE})",
    _of_enum(lambda value: _listed(value.type.labels)),
)
define(
    "enum_range_boundary",
    "enum_range_boundary(first, last)",
    "A list of the labels from one constant to another. NULL leaves that end open.",
    f"enum_range_boundary({_EXAMPLE}, NULL)",
    _range_between,
)
