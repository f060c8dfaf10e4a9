"""The functions that take a list and a lambda."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from vecdb.errors import ProgrammingError
from vecdb.plan.expressions import Call, Constant, Expr
from vecdb.plan.functions.coercion import cast, common_type
from vecdb.plan.functions.definitions import Family
from vecdb.plan.functions.items import comprehension, element_of, let, reduction
from vecdb.plan.functions.list_arguments import taking
from vecdb.primitives.types import BIGINT, BOOLEAN, MAX_DECIMAL_DIGITS, NULL, SqlType, decimal

FAMILY = Family("Lambdas", sees_collations=True)
# How often list_reduce widens the type of its result before it gives up.
_MOST_WIDENINGS = 4


@dataclass(slots=True, eq=False)
class Lambda(Expr):
    """An argument that the function turns into a body. No plan holds one."""

    arity: int
    # Binds the body, given a value for each parameter. It ignores any further values.
    body: Callable[..., Expr]
    type: SqlType = NULL


def _body(given: Expr, least: int = 1) -> Callable[..., Expr]:
    """Its last parameter, for the position, is optional."""
    if not isinstance(given, Lambda):
        raise ProgrammingError("a lambda is needed after the list, as in lambda x: x + 1")
    if not least <= given.arity <= least + 1:
        raise ProgrammingError(f"the lambda needs {least} or {least + 1} parameters")
    return given.body


def invoked(function: Lambda, arguments: Sequence[Expr]) -> Expr:
    if function.arity != len(arguments):
        raise ProgrammingError(f"the lambda takes {function.arity} values, not {len(arguments)}")
    return let(arguments, function.body)


def transformed(values: Expr, body: Expr | None, condition: Expr | None = None) -> Expr:
    """Both lambdas see the elements' positions in `values`."""
    return comprehension(
        values,
        _body(body) if body else lambda element, _: element,
        (lambda *given: cast(_body(condition)(*given), BOOLEAN)) if condition else None,
    )


def _reduce(values: Expr, given: Expr, initial: Expr | None = None) -> Expr:
    body = _body(given, least=2)

    def folded(values: Expr) -> Expr:
        first = initial or element_of(values, Constant(1, BIGINT))
        type, wanted = first.type, first.type

        def step(so_far: Expr, element: Expr, position: Expr) -> Expr:
            nonlocal wanted
            result = body(so_far, element, position)
            wanted = common_type([type, result.type])
            return cast(result, type) if wanted == type else so_far

        for _ in range(_MOST_WIDENINGS):
            found = reduction(values, cast(first, type), step, 1 if initial else 2)
            if wanted == type:
                return found
            # A sum of decimals gains a digit with each step.
            type = decimal(MAX_DECIMAL_DIGITS, wanted.scale) if wanted.is_decimal else wanted
        raise ProgrammingError(
            "the result of list_reduce needs a wider type with each step; add a CAST to the lambda"
        )

    return let([values if initial else Call("require_items", (values,), values.type)], folded)


define = FAMILY.define
define(
    "list_transform list_apply array_transform array_apply apply",
    "list_transform(list, lambda x[, i]: ...)",
    "The lambda's value for each element `x`, whose position is `i`.",
    "list_transform([10, 20], lambda x, i: x + i)",
    taking(transformed, "list", "any"),
)
define(
    "list_filter array_filter filter",
    "list_filter(list, lambda x[, i]: ...)",
    "The elements for which the lambda is true.",
    "list_filter([1, 2, 3], lambda x: x <> 2)",
    taking(lambda values, condition: transformed(values, None, condition), "list", "any"),
)
define(
    "list_reduce array_reduce reduce",
    "list_reduce(list, lambda so_far, x[, i]: ...[, initial])",
    "Folds the list from the left. Without `initial` it starts with the first element, and an "
    "empty list is an error.",
    "list_reduce([1, 2, 3], lambda a, b: 10 * a + b)",
    taking(_reduce, "list", "any", "any", optional=1),
)
LAMBDA_FUNCTIONS = frozenset(name for function in FAMILY.functions for name in function.names)
# The binder takes the call, as its lambda comes first.
define(
    "invoke",
    "invoke(lambda a, ...: ..., value, ...)",
    "The lambda's value for these values, which are each computed once.",
    "invoke(lambda x: x * x, 1 + 2)",
)
