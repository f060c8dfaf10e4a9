"""Builds the expressions that take nested values apart and put them together.

Casts, comparisons and the functions on lists, structs and maps are all made of these.
"""

from collections.abc import Callable, Sequence

from vecdb.plan.closures import POSITION, Comprehension, Let, Reduction, parameter_id
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import (
    Call,
    ColumnRef,
    Constant,
    Expr,
    IsNull,
    Not,
    Pack,
    Subquery,
    only_if,
    parts_of_kind,
    substitute,
    unique,
)
from vecdb.primitives.types import BIGINT, SqlType, list_type

_ITEM = "item_"


def item_count(value: Expr) -> Expr:
    return Call("item_count", (value,), BIGINT)


def element_of(values: Expr, position: Expr) -> Expr:
    """The BIGINT position counts from 1, or back from -1. Beyond the ends the result is NULL."""
    return _item(values, position, values.type.element)


def field_of(struct: Expr, place: int) -> Expr:
    """Places count from 0."""
    return _item(struct, Constant(place + 1, BIGINT), struct.type.children[place])


def as_field(expression: Expr) -> tuple[Expr, int] | None:
    """The struct and the place of what `field_of` made."""
    match expression:
        case Call(name, (struct, Constant(int(position)))) if struct.type.has_fields:
            return (struct, position - 1) if name.startswith(_ITEM) else None
    return None


def _item(value: Expr, position: Expr, type: SqlType) -> Expr:
    return Call(_ITEM + type.physical.label, (value, position), type)


def relabeled(value: Expr, type: SqlType) -> Expr:
    """The same physical values as another type, such as a MAP as its list of entries."""
    if value.type is type:
        return value
    if isinstance(value, Constant):
        return Constant(value.value, type)
    return Let((value,), ColumnRef(parameter_id(0), type, "value"), type)


def let(arguments: Sequence[Expr], make_body: Callable[..., Expr]) -> Expr:
    """Gives `make_body` a stand-in for each argument, which it may use any number of times."""
    stand_ins = [
        each if type(each) in (ColumnRef, Constant) else new_column(each.type, "value")
        for each in arguments
    ]
    body = make_body(*stand_ins)
    computed = {s: a for s, a in zip(stand_ins, arguments, strict=True) if s is not a}
    if not computed:
        return body
    captured, (body,) = closed([body], list(computed))
    return Let((*computed.values(), *captured), body, body.type)


def rebuilt_struct(
    struct: Expr, type: SqlType, make_fields: Callable[[Expr], Sequence[Expr]]
) -> Expr:
    """A struct whose fields are computed from another, and which is NULL where that is."""
    return let([struct], lambda s: only_if(Not(IsNull(s)), Pack(tuple(make_fields(s)), type)))


def comprehension(
    values: Expr,
    make_body: Callable[[Expr, Expr], Expr],
    make_condition: Callable[[Expr, Expr], Expr] | None = None,
    type: SqlType | None = None,
) -> Expr:
    """Both functions are given the element and its position. The type is a LIST unless given."""
    element, position = new_column(values.type.element, "element"), new_column(BIGINT, "position")
    bodies = [make(element, position) for make in (make_body, make_condition) if make]
    captured, (body, *condition) = closed(bodies, [element], position)
    type = type or list_type(body.type)
    return Comprehension((values, *captured), body, condition[0] if condition else None, type)


def reduction(
    values: Expr, initial: Expr, make_step: Callable[[Expr, Expr, Expr], Expr], first_position: int
) -> Expr:
    """`make_step` is given the value so far, the element and its position. It keeps the type."""
    whole, so_far = new_column(values.type, "list"), new_column(initial.type, "so_far")
    position = new_column(BIGINT, "position")
    step = let([element_of(whole, position)], lambda each: make_step(so_far, each, position))
    captured, (body,) = closed([step], [whole, so_far], position)
    return Reduction((values, initial, *captured), body, first_position, initial.type)


def closed(
    bodies: Sequence[Expr], own: Sequence[Expr], position: ColumnRef | None = None
) -> tuple[list[Expr], list[Expr]]:
    """Turns the bodies' columns into parameters. Also returns the arguments for all but `own`.

    A subquery becomes an argument too, as no rule would find it in a body. It must not use `own`.
    So does a column's field, which a scan can then read without its struct.
    """
    known = {*own, position}
    lifted_parts: dict[Expr, Expr] = {}

    def lifted(part: Expr) -> Expr:
        root = part
        while field := as_field(root):
            root = field[0]
        is_outer_field = root is not part and type(root) is ColumnRef and root not in known
        if not is_outer_field and type(part) is not Subquery:
            return part.map(lifted)
        lifted_parts[column := new_column(part.type, "value")] = part
        return column

    bodies = list(map(lifted, bodies))
    captured = [each for each in unique(parts_of_kind(ColumnRef, bodies)) if each not in known]
    parameters: dict[int, Expr] = {} if position is None else {position.id: POSITION}
    for place, column in enumerate((*own, *captured)):
        assert isinstance(column, ColumnRef)
        parameters[column.id] = ColumnRef(parameter_id(place), column.type, column.name)
    arguments = [lifted_parts.get(column, column) for column in captured]
    return arguments, [substitute(body, parameters) for body in bodies]
