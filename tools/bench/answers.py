"""Compares two engines' answers, allowing for ties and for rounding in floating point."""

import math
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

Row = Sequence[Any]


class WrongAnswer(AssertionError):
    pass


def check_answer(
    label: str,
    actual: Sequence[Row],
    expected: Sequence[Row],
    order_by: Sequence[int] = (),
    *,
    limit: int | None = None,
    tolerance: float = 1e-9,
) -> None:
    """Raises WrongAnswer unless the rows agree.

    `order_by` lists the positions of the sort keys: those must agree row by row, while tied rows
    may come in any order. A `limit` may cut through the last tie. To have those rows checked too,
    pass as `expected` the answer without the limit.
    """

    def same(left: Row, right: Row) -> bool:
        return len(left) == len(right) and all(
            _same_value(a, b, tolerance) for a, b in zip(left, right, strict=True)
        )

    def keys(row: Row) -> Row:
        return [row[position] for position in order_by]

    rows = [list(map(_plain, row)) for row in actual]
    wanted = [list(map(_plain, row)) for row in expected]
    if len(rows) != len(wanted[:limit]):
        raise WrongAnswer(f"{label}: {len(rows)} rows instead of {len(wanted[:limit])}")
    for number, (row, other) in enumerate(zip(rows, wanted, strict=False), 1):
        if not same(keys(row), keys(other)):
            raise WrongAnswer(f"{label}: row {number} is {row} instead of {other}")

    if rows and len(rows) == limit:
        last = keys(rows[-1])
        if len(wanted) > len(rows):
            tied = [row for row in wanted if same(keys(row), last)]
            for row in (row for row in rows if same(keys(row), last)):
                match = next((other for other in tied if same(row, other)), None)
                if match is None:
                    raise WrongAnswer(f"{label}: the row {row} is not in the answer")
                tied.remove(match)
        rows = [row for row in rows if not same(keys(row), last)]
        wanted = wanted[: len(rows)]
    for row, other in zip(sorted(rows, key=_rank), sorted(wanted, key=_rank), strict=True):
        if not same(row, other):
            raise WrongAnswer(f"{label}: the row {row} should be {other}")


def _plain(value: Any) -> Any:
    """Hyper has its own classes of dates and times."""
    for method in ("to_datetime", "to_date"):
        if hasattr(value, method):
            return getattr(value, method)()
    return value


def _same_value(left: Any, right: Any, tolerance: float) -> bool:
    if left is None or right is None or float not in (type(left), type(right)):
        return bool(left == right)
    both_nan = math.isnan(left) and math.isnan(right)
    return both_nan or math.isclose(left, right, rel_tol=tolerance, abs_tol=tolerance)


def _rank(row: Row) -> list[tuple[int, Any]]:
    """Sorts rows alike whatever their last digits."""

    def rank(value: Any) -> tuple[int, Any]:
        if value is None or value != value:
            return (1 if value is None else 2, 0)
        return (0, float(f"{value:.8g}") if isinstance(value, float | Decimal) else value)

    return list(map(rank, row))
