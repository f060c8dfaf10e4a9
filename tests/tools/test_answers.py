from decimal import Decimal

import pytest

from tools.bench.answers import WrongAnswer, check_answer

FULL = [("a", 3), ("b", 2), ("c", 2), ("d", 1), ("e", 1)]


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        (FULL[::-1], {}),
        ([FULL[i] for i in (0, 2, 1, 4, 3)], {"order_by": [1]}),
        ([FULL[i] for i in (0, 2, 1, 4)], {"order_by": [1], "limit": 4}),
        ([(name, Decimal(count)) for name, count in FULL], {}),
        ([(name, count + 1e-12) for name, count in FULL], {}),
    ],
)
def test_ties_and_rounding_are_allowed(rows, options):
    check_answer("query", rows, FULL, **options)


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        (FULL[:4], {}),
        (FULL[::-1], {"order_by": [1]}),
        ([*FULL[:4], ("e", None)], {}),
        ([*FULL[:4], ("e", 1.001)], {}),
        ([*FULL[:4], ("d", 1)], {"order_by": [1]}),
        ([*FULL[:3], ("x", 1)], {"order_by": [1], "limit": 4}),
        ([("x", 3), *FULL[1:4]], {"order_by": [1], "limit": 4}),
    ],
)
def test_a_wrong_answer_is_noticed(rows, options):
    with pytest.raises(WrongAnswer):
        check_answer("query", rows, FULL, **options)
