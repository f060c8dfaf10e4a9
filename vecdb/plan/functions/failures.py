"""Functions that raise errors, catch them, or wait."""

from collections.abc import Sequence
from dataclasses import replace

from vecdb.errors import ProgrammingError
from vecdb.plan.closures import Attempt
from vecdb.plan.expressions import Call, Case, Cast, Coalesce, Constant, Expr
from vecdb.plan.functions.definitions import Family, Overload, kernel
from vecdb.plan.functions.folding import can_fail, is_volatile
from vecdb.plan.functions.items import closed
from vecdb.plan.functions.text import join_texts
from vecdb.primitives.types import BIGINT, BOOLEAN, DOUBLE, NULL, VARCHAR

FAMILY = Family("Errors", sees_collations=True)
_FAILED = Constant("Assertion failed", VARCHAR)


def _try(arguments: Sequence[Expr]) -> Expr | None:
    if len(arguments) != 1:
        return None
    if is_volatile(arguments[0]):
        raise ProgrammingError("try can't hold a function that gives a new value for each call")
    body = _with_lenient_casts(arguments[0])
    if not can_fail(body):
        return body
    captured, (body,) = closed([body], [])
    return Attempt(tuple(captured), body, body.type)


def _with_lenient_casts(part: Expr) -> Expr:
    """A cast whose NULL reaches the top needs no error to be caught, which is far quicker."""
    if type(part) is Cast and not part.type.is_nested:
        part = replace(part, lenient=True)
    return part.map(_with_lenient_casts) if type(part) in (Call, Cast) else part


def _assert_true(condition: Expr, message: Expr | None = None) -> Expr:
    text: Expr = _FAILED
    if message is not None:
        text = Coalesce((join_texts([Constant("Assertion: ", VARCHAR), message]), text), VARCHAR)
    return Case(((condition, Constant(None, NULL)),), Call("error", (text,), NULL), NULL)


def _sleep(seconds: Expr) -> Expr:
    milliseconds = Call("multiply", (seconds, Constant(1000.0, DOUBLE)), DOUBLE)
    return Call("sleep_ms", (Cast(milliseconds, BIGINT),), NULL)


define = FAMILY.define
define(
    "try",
    "try(x)",
    "`x`, or NULL in the rows where computing it is an error.",
    "try(127::TINYINT + 1::TINYINT)",
    _try,
)
define(
    "error",
    "error(message)",
    "Fails with a `DataError` that has this message.",
    "CASE WHEN 1 > 0 THEN 'fine' ELSE error('impossible') END",
    kernel("error", [VARCHAR], NULL),
)
define(
    "assert_true",
    "assert_true(condition[, message])",
    "NULL where the condition is true, and otherwise an error.",
    "assert_true(1 > 0, 'impossible')",
    Overload((BOOLEAN,), _assert_true),
    Overload((BOOLEAN, VARCHAR), _assert_true),
)
define(
    "sleep_ms",
    "sleep_ms(count)",
    "NULL, after waiting that many milliseconds for each row. It helps to test a timeout.",
    "sleep_ms(1)",
    kernel("sleep_ms", [BIGINT], NULL),
)
define(
    "pg_sleep",
    "pg_sleep(seconds)",
    "The same, in seconds.",
    "pg_sleep(0.001)",
    Overload((DOUBLE,), _sleep),
)
