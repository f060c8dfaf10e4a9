"""Checks and converts the arguments of the functions on lists."""

from collections.abc import Callable, Sequence
from typing import Literal, TypeAlias

from vecdb.errors import ProgrammingError
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import Expr
from vecdb.plan.functions.coercion import cast, common_type, type_in_common
from vecdb.plan.functions.definitions import Resolver, constant_value
from vecdb.primitives.column import Column
from vecdb.primitives.shredding import list_elements
from vecdb.primitives.types import NULL, VARCHAR, SqlType, list_type

# A "list" may be an array or a bare NULL. A "true list" may not be that NULL, which is left to the
# function of the same name on text.
Parameter: TypeAlias = SqlType | Literal["list", "true list", "any"]


def is_list(value: Expr) -> bool:
    return value.type.kind in ("LIST", "ARRAY")


def as_list(value: Expr) -> Expr | None:
    if value.type is NULL:
        return cast(value, list_type(NULL))
    return cast(value, list_type(value.type.element)) if is_list(value) else None


def taking(
    build: Callable[..., Expr | None], *parameters: Parameter, optional: int = 0
) -> Resolver:
    """Gives `build` the converted arguments, of which the last `optional` may be missing."""

    def converted(argument: Expr, parameter: Parameter) -> Expr | None:
        if isinstance(parameter, SqlType):
            return None if argument.type.is_nested else cast(argument, parameter)
        if parameter == "any":
            return argument
        return as_list(argument) if parameter == "list" or is_list(argument) else None

    def resolve(arguments: Sequence[Expr]) -> Expr | None:
        if not len(parameters) - optional <= len(arguments) <= len(parameters):
            return None
        given = []
        for argument, parameter in zip(arguments, parameters, strict=False):
            if (each := converted(argument, parameter)) is None:
                return None
            given.append(each)
        return build(*given)

    return resolve


def constant_texts(values: Expr, role: str) -> list[str]:
    type = list_type(VARCHAR)
    packed = constant_value(cast(values, type), role)
    texts = list_elements(Column.from_values(type, [packed])).values()
    if not texts or None in texts:
        raise ProgrammingError(f"{role} must have one or more elements, and no NULL")
    return list(map(str, texts))


def alike(*lists: Expr) -> list[Expr]:
    """Converts lists to one type."""
    type = common_type(each.type for each in lists)
    return [cast(each, type) for each in lists]


def with_element(values: Expr, element: Expr) -> tuple[Expr, Expr]:
    """Converts a list's elements and one more value to one type."""
    type = type_in_common([new_column(values.type.element, "element"), element])
    return cast(values, list_type(type)), cast(element, type)
