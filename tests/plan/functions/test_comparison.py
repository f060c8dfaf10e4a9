import datetime
from decimal import Decimal

import pytest
from support.scalars import (
    BIGINTS,
    BOOLEANS,
    DATES,
    DOUBLES,
    FLOATS,
    INTEGERS,
    INTERVALS,
    TEXTS,
    TIMESTAMPS,
    TINYINTS,
    check_call,
    check_expression,
    columns_of,
    decimals,
    domain,
    spell,
)

from vecdb.errors import ProgrammingError
from vecdb.plan import functions
from vecdb.plan.expressions import Compare, Constant, InSet, walk

OPERATORS = {"eq": "=", "ne": "<>", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
OPERATORS["same"] = "IS NOT DISTINCT FROM"
MONEY = decimals(15, 2)
NUMBERS = [
    1,
    -15,
    1000,
    10**20,
    Decimal("0.5"),
    Decimal("-2.501"),
    Decimal("7.00"),
    0.05,
    -0.449,
    1e19,
]
PAIRS = [
    (TINYINTS, BIGINTS),
    (MONEY, INTEGERS),
    (MONEY, decimals(25, 6)),
    (FLOATS, DOUBLES),
    (BIGINTS, DOUBLES),
    (DATES, TIMESTAMPS),
    (INTERVALS, INTERVALS),
    (TEXTS, TEXTS),
    (BOOLEANS, INTEGERS),
]


def typed(value):
    if isinstance(value, datetime.datetime):
        return f"TIMESTAMP '{value}'"
    return (
        "NULL"
        if value is None
        else f"{value}::DOUBLE"
        if isinstance(value, float)
        else spell(value)
    )


@pytest.mark.parametrize("operator", OPERATORS)
@pytest.mark.parametrize("domains", PAIRS, ids=repr)
@pytest.mark.corpus
def test_columns(operator, domains):
    compared = functions.compare(operator, *columns_of(domains))
    check_expression(f"c0 {OPERATORS[operator]} c1", compared, domains)


@pytest.mark.parametrize("operator", OPERATORS)
@pytest.mark.parametrize(
    ("values", "literals"),
    [
        (TINYINTS, [*NUMBERS, "7", None]),
        (BIGINTS, NUMBERS),
        (MONEY, [*NUMBERS, "0.5"]),
        (DATES, ["2020-01-31", datetime.datetime(2020, 1, 31), datetime.datetime(1969, 12, 31, 1)]),
    ],
    ids=["TINYINT", "BIGINT", "DECIMAL", "DATE"],
)
@pytest.mark.corpus
def test_a_column_and_a_literal(operator, values, literals):
    [column] = columns_of([values])
    for value in literals:
        compared = functions.compare(operator, functions.literal(value), column)
        check_expression(f"{typed(value)} {OPERATORS[operator]} c0", compared, [values])


@pytest.mark.parametrize(
    "items",
    [
        [1],
        [1, 7],
        [1, 7, None],
        [Decimal("0.5"), 1],
        [0.5, 1, 7],
        ["7", 2],
        [1000, 10**20, 2],
        [None],
    ],
)
@pytest.mark.parametrize("values", [TINYINTS, BIGINTS, MONEY, DOUBLES], ids=repr)
def test_in_lists(values, items):
    member = functions.in_list(*columns_of([values]), [functions.literal(item) for item in items])
    check_expression(f"c0 IN ({', '.join(map(typed, items))})", member, [values])


def test_an_in_list_with_columns():
    domains = [INTERVALS, INTERVALS]
    operand, item = columns_of(domains)
    member = functions.in_list(operand, [item, functions.literal("720 hours")])
    check_expression("c0 IN (c1, '720 hours')", member, domains)


def test_scans_see_a_bare_column():
    money, date = columns_of([MONEY, DATES])
    assert functions.compare("lt", functions.literal(10), money) == Compare(
        "gt", money, Constant(1000, money.type)
    )
    shift = [
        functions.literal(datetime.date(1970, 1, 11)),
        functions.literal(datetime.timedelta(3)),
    ]
    assert functions.compare("le", date, functions.call("-", shift)) == Compare(
        "le", date, Constant(7, date.type)
    )
    items = [functions.literal(1), functions.literal(Decimal("2.500"))]
    assert functions.in_list(money, items) == InSet(money, frozenset({100, 250}))


def test_text_equals_a_number_but_has_no_order_with_it():
    domains = [domain("VARCHAR", "7", "x"), INTEGERS]
    compared = functions.compare("eq", *columns_of(domains))
    check_expression("c0 = c1", compared, domains)
    with pytest.raises(ProgrammingError, match="can't compare VARCHAR with INTEGER"):
        functions.compare("lt", *columns_of(domains))


@pytest.mark.parametrize("name", ["greatest", "least", "nullif", "ifnull"])
@pytest.mark.parametrize(
    "domains", [pair for pair in PAIRS[:-1] if INTERVALS not in pair], ids=repr
)
def test_choices(name, domains):
    sql = f"{name}(c0, c1)"
    check_expression(sql, functions.call(name, columns_of(domains)), domains)


@pytest.mark.parametrize(("name", "sign"), [("greatest", ">="), ("least", "<=")])
def test_extreme_intervals_agree_with_comparisons(name, sign):
    domains = [INTERVALS, INTERVALS]
    sql = f"CASE WHEN c0 {sign} c1 OR c1 IS NULL THEN c0 ELSE c1 END"
    check_expression(sql, functions.call(name, columns_of(domains)), domains)


@pytest.mark.parametrize("name", ["greatest", "least"])
def test_extremes_of_many(name):
    few = domain("BIGINT", -1, 5)
    check_call(name, few, few, few, few, few)
    check_call(name, few, 3, few)


def test_nested_choices_do_not_grow_exponentially():
    nested, other = columns_of([BIGINTS, BIGINTS])
    for name in ["greatest", "least"] * 20:
        nested = functions.call(name, [nested, other])
    for _ in range(40):
        nested = functions.call("nullif", [nested, other])
    assert sum(1 for _ in walk(nested)) < 5000


def test_nesting_that_would_explode_is_refused():
    nested, other = columns_of([BIGINTS, BIGINTS])
    with pytest.raises(ProgrammingError, match="nested too deeply"):
        for _ in range(40):
            nested = functions.call("greatest", [functions.call("abs", [nested]), other])
