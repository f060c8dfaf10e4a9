"""Zones, precisions and infinite dates in expressions, against DuckDB and zoneinfo."""

import datetime as dt
import pickle
import random
from importlib.resources import files
from zoneinfo import ZoneInfo

import duckdb
import pytest

import vecdb
from vecdb.plan import functions
from vecdb.plan.expressions import ColumnRef, Constant, substitute
from vecdb.plan.functions.sql_settings import SqlSettings, in_force
from vecdb.primitives.time_zones import transitions
from vecdb.primitives.types import TIMESTAMPTZ, VARCHAR

# A change of half an hour, changes at midnight, and a day that was skipped.
ZONES = ["UTC", "America/New_York", "Australia/Lord_Howe", "America/Havana", "Pacific/Apia"]
UNITS = "millisecond second minute hour day week month quarter year decade".split()
PARTS = [*UNITS, *"dow doy isoyear epoch timezone timezone_hour timezone_minute".split()]
SPANS = [
    "1 day",
    "1 month",
    "90 minutes",
    "1 month 1 day 1 hour",
    "7 days -3 hours",
    "-1 month 2 hours",
]
ON_INSTANTS = [
    "a",
    *(f"a::{type}" for type in ("DATE", "TIMESTAMP", "TIMESTAMP_S", "VARCHAR::TIMESTAMPTZ")),
    *(f"{local}::TIMESTAMPTZ" for local in ("l", "l::DATE", "l::VARCHAR", "l::TIMESTAMP_MS")),
    *(f"date_part('{part}', a)" for part in PARTS),
    *(f"date_trunc('{unit}', a)" for unit in UNITS),
    *(f"{name}('{unit}', a, b)" for name in ("date_diff", "date_sub") for unit in UNITS),
    *(f"a {sign} INTERVAL '{span}'" for sign in "+-" for span in SPANS),
    *(f"time_bucket(INTERVAL '{width}', a)" for width in SPANS[:3]),
    *(f"time_bucket(INTERVAL '{width}', a, 'Europe/Paris')" for width in SPANS[:3]),
    "time_bucket(INTERVAL 2 DAY, a, b)",
    "a - b",
    "a < l",
    "last_day(a)",
    "dayname(a)",
    "epoch_ms(a)",
    "strftime(a, '%c %z %Z')",
    "a AT TIME ZONE z",
    "timezone(z, l)",
    "(l::VARCHAR || ' ' || z)::TIMESTAMPTZ",
    "strptime(strftime(l, '%c ') || z, '%c %Z')",
    "make_timestamptz(year(l), month(l), day(l), hour(l), 30, 0, z)",
    "[a, b]",
    "generate_series(a, b, INTERVAL 5 DAY * sign(epoch(b) - epoch(a) + 0.5)::INTEGER)",
    "to_json([a])",
    "{'x': [l]}::STRUCT(x TIMESTAMPTZ[])",
]


@pytest.fixture(scope="module")
def both():
    with vecdb.connect(threads=1) as ours, duckdb.connect(config={"threads": 1}) as theirs:
        yield ours, theirs


def run(both, sql):
    for engine in both:
        engine.execute(sql)


def check(both, expressions, in_duckdb=None):
    """Compares the expressions on each row of t, as text."""
    spellings = expressions, [(in_duckdb or {}).get(each, each) for each in expressions]
    ours, theirs = (
        engine.execute(f"SELECT {', '.join(f'({e})::VARCHAR' for e in spelled)} FROM t").fetchall()
        for engine, spelled in zip(both, spellings, strict=True)
    )
    shown = both[0].execute("SELECT COLUMNS(*)::VARCHAR FROM t").fetchall()
    differences = {
        expression: (row, mine, other)
        for row, *answers in zip(shown, ours, theirs, strict=True)
        for expression, mine, other in zip(expressions, *answers, strict=True)
        if mine != other
    }
    assert not differences, "\n".join(map(str, differences.items()))


@pytest.mark.parametrize("zone", ZONES)
def test_instants_around_changes_of_offset(both, zone):
    chooser = random.Random(1)
    table = transitions("Europe/Paris" if zone == "UTC" else zone)
    changes = [each for each in table.instants if 1.2e9 < each < 1.4e9]
    changes += [table.instants[-1], table.instants[-1] + 146_097 * 86_400]
    rows = []
    for _ in range(120):
        change = chooser.choice(changes)
        a, b = (
            change
            + 86_400 * chooser.choice([0, 0, 1, -1, 7, -31, 30])
            + 900 * chooser.randint(-6, 6)
            for _ in "ab"
        )
        local = (change + table.offsets[-1] + 900 * chooser.randint(-8, 8)) * 10**6
        micros = a * 10**6 + chooser.choice([0, 1500])
        rows.append(f"({micros}, {b * 10**6}, {local}, '{chooser.choice(ZONES)}')")
    run(
        both,
        f"SET TimeZone = '{zone}'; CREATE OR REPLACE TABLE t AS SELECT make_timestamptz(a) AS a, "
        "make_timestamptz(b) AS b, make_timestamp(l) AS l, z "
        f"FROM (VALUES {', '.join(rows)}) AS v(a, b, l, z)",
    )
    # DuckDB's date_diff loses a day where a midnight is skipped, so its dates are the oracle.
    by_dates = {f"date_diff('{u}', a, b)": f"date_diff('{u}', a::DATE, b::DATE)" for u in UNITS[4:]}
    check(both, ON_INSTANTS, by_dates)


@pytest.mark.parametrize(
    "zone", ["Europe/Dublin", "Africa/Casablanca", "America/Nuuk", "Asia/Kathmandu", "Asia/Manila"]
)
def test_offsets_equal_those_of_zoneinfo(both, zone):
    with files("tzdata").joinpath("zoneinfo", zone).open("rb") as file:
        rules = ZoneInfo.from_file(file)
    chooser = random.Random(2)
    seconds = [each + step for each in transitions(zone).instants[::7] for step in (-1, 0)]
    seconds += [chooser.randrange(-(10**10), 25 * 10**10) for _ in range(300)]
    sql = "SELECT timezone(?, make_timestamptz(unnest(?) * 1000000::BIGINT))"
    expected = [(dt.datetime.fromtimestamp(s, rules).replace(tzinfo=None),) for s in seconds]
    assert both[0].execute(sql, [zone, seconds]).fetchall() == expected


@pytest.mark.parametrize(
    "type", ["DATE", "TIMESTAMP", "TIMESTAMPTZ", "TIMESTAMP_S", "TIMESTAMP_NS"]
)
def test_infinite_values(both, type):
    run(
        both,
        f"SET TimeZone = 'Asia/Tokyo'; CREATE OR REPLACE TABLE t AS SELECT x::{type} AS x "
        "FROM (VALUES ('infinity'), ('-inf'), ('2024-02-29 10:00:00'), (NULL)) AS v(x)",
    )
    others = ("DATE", "TIMESTAMP", "TIMESTAMPTZ", "TIMESTAMP_NS")
    comparable = [each for each in others if {each, type} != {"TIMESTAMPTZ", "TIMESTAMP_NS"}]
    check(
        both,
        [
            *(f"x::{other}" for other in others),
            *(
                f"x {test} '{s}infinity'::{o}"
                for test in "<=>"
                for s in ("", "-")
                for o in comparable
            ),
            *(f"date_part('{part}', x)" for part in ("year", "hour", "dow", "epoch", "julian")),
            *(f"date_trunc('{u}', x)" for u in ("minute", "week", "month", "quarter", "isoyear")),
            *(f"{f}(x)" for f in "isinf isfinite last_day monthname epoch_us epoch_ns".split()),
            *(f"{name}('month', x, x)" for name in ("date_diff", "date_sub")),
            *(["x + 1", "x + TIME '10:00'"] if type == "DATE" else ["nanosecond(x)"]),
            "x - INTERVAL 1 MONTH",
            "age(x, x)",
            "strftime(x, '%Y')",
            "time_bucket(INTERVAL 1 DAY, x)",
        ],
        {"age(x, x)": "age(x::TIMESTAMP, x::TIMESTAMP)"},
    )
    sql = "SELECT avg(x)::VARCHAR, median(x)::VARCHAR, first(x ORDER BY x DESC)::VARCHAR FROM t"
    assert both[0].execute(f"{sql} WHERE x > '2000-01-01'").fetchall() == [("infinity",) * 3]
    for refused in (
        "x::TIMESTAMP - x::TIMESTAMP",
        "x::TIMESTAMPTZ - now()",
        "x::TIMESTAMP::TIME",
        "range(x::DATE, x::DATE, INTERVAL 1 DAY)",
    ):
        with pytest.raises(vecdb.DataError, match="infinity"):
            both[0].execute(f"SELECT {refused} FROM t").fetchall()


def test_precisions(both):
    texts = [
        "2024-03-10 02:30:00.123456789",
        "1960-01-01 00:00:00.5",
        "1969-12-31 23:59:58.0000015",
    ]
    rows = ", ".join(f"('{text}')" for text in texts)
    run(
        both,
        f"CREATE OR REPLACE TABLE t AS SELECT x, x::TIMESTAMP_NS AS n FROM (VALUES {rows}) v(x)",
    )
    types = ["TIMESTAMP_S", "TIMESTAMP_MS", "TIMESTAMP", "TIMESTAMP_NS"]
    check(
        both,
        [
            *(f"x::{one}::{other}" for one in types for other in types),
            *(f"typeof(coalesce(x::{one}, x::{other}))" for one in types for other in types),
            *(f"typeof(x::TIMESTAMP({digits}))" for digits in range(10)),
            *("nanosecond(n)", "epoch_ns(n)", "strftime(n, '%S.%n')", "n + INTERVAL 1 MONTH"),
            *("make_timestamp_ns(epoch_ns(n))", "n > x::TIMESTAMP", "n < TIMESTAMP '2000-01-01'"),
        ],
        {"x::TIMESTAMP_NS::TIMESTAMP_S": "x::TIMESTAMP_S"},
    )


def test_nanoseconds_stay_in_their_year(both):
    sql = "SELECT year(n), n::DATE, n < DATE '9999-01-01' FROM (SELECT ?::TIMESTAMP_NS AS n)"
    assert both[0].execute(sql, ["2024-12-31 23:59:59.9999999"]).fetchall() == [
        (2024, dt.date(2024, 12, 31), True)
    ]


def test_a_plan_carries_its_zone():
    with in_force(SqlSettings(zone="Asia/Kolkata")):
        text = functions.cast(ColumnRef(1, TIMESTAMPTZ, "a"), VARCHAR)
    filled = substitute(pickle.loads(pickle.dumps(text)), {1: Constant(0, TIMESTAMPTZ)})
    assert functions.fold_tree(filled) == Constant("1970-01-01 05:30:00+05:30", VARCHAR)
