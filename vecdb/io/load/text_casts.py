"""Reads text as a type that has no parser in the CSV reader, by the type's cast."""

from collections.abc import Callable, Collection

from vecdb.engine.expression.on_columns import computed
from vecdb.errors import DataError
from vecdb.plan.expressions import And, Case, Cast, Constant, Expr, IsNull, Not, disjunction
from vecdb.plan.functions import call, compare, literal
from vecdb.primitives.column import Column
from vecdb.primitives.types import VARCHAR, SqlType


def cast_texts(
    texts: Column,
    type: SqlType,
    markers: Collection[str] = (),
    convert: Callable[[Column], Column] | None = None,
) -> Column | list[int]:
    """Returns the values, or else one or more rows that the type can't take.

    Spaces around a text that the type doesn't take as it is are dropped. If there is still no such
    value, one of the `markers` is NULL. So NA can be a label of an ENUM, or a missing UUID.
    `convert` stands in for the cast, and may be stricter.
    """

    def attempt(part: Column) -> Column | None:
        try:
            return convert(part) if convert else computed(part, lambda text: Cast(text, type))
        except DataError:
            return None

    if (values := attempt(texts)) is not None:
        return values
    repaired = computed(texts, lambda text: _repaired(text, type, markers))
    if (values := attempt(repaired)) is not None:
        return values
    flags = computed(repaired, lambda text: And((Not(IsNull(text)), _fails(text, type)))).values()
    failing = [row for row, fails in enumerate(flags) if fails]
    # A lenient cast of a list makes NULL of only the bad element, so it doesn't find every row.
    return _failing_rows(repaired, attempt, 0) if type.is_nested or not failing else failing


def _fails(text: Expr, type: SqlType) -> Expr:
    return IsNull(Cast(text, type, lenient=True))


def _repaired(text: Expr, type: SqlType, markers: Collection[str]) -> Expr:
    bare = call("trim", [text])
    branches: list[tuple[Expr, Expr]] = [(Not(_fails(text, type)), text)]
    if markers:
        is_marker = disjunction([compare("eq", bare, literal(marker)) for marker in markers])
        branches.append((And((is_marker, _fails(bare, type))), Constant(None, VARCHAR)))
    return Case(tuple(branches), bare, VARCHAR)


def _failing_rows(
    texts: Column, attempt: Callable[[Column], Column | None], first: int
) -> list[int]:
    """Searches by halves among texts of which some fail."""
    if texts.rows == 1:
        return [first]
    rows = []
    for start, stop in (0, texts.rows // 2), (texts.rows // 2, texts.rows):
        half = Column(VARCHAR, texts.account)
        half.extend(texts, start, stop)
        if attempt(half) is None:
            rows += _failing_rows(half, attempt, first + start)
    return rows
