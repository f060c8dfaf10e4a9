"""DuckDB's shorthands: COLUMNS, lists under IN, subscripts, samples and SUMMARIZE."""

import datetime
from decimal import Decimal
from pathlib import Path

import pandas as pd
import pytest
from support.oracle import assert_same_answer

import vecdb

TABLES = (Path(__file__).parent / "tables.sql").read_text(encoding="utf-8")


@pytest.fixture
def both(db, duck):
    db.execute(TABLES)
    duck.execute(TABLES)
    return db, duck


def test_answers_and_column_names_are_duckdbs(both):
    db, duck = both
    for query in r"""
        SELECT max(COLUMNS(*)), count(COLUMNS(['PAY', 'id'])) AS "n_\0" FROM staff;
        SELECT COLUMNS(* EXCLUDE (name))::VARCHAR, COLUMNS('^(t)e(.)') AS "\2\1" FROM staff;
        SELECT team, sum(COLUMNS('pay|score')) FROM staff GROUP BY ALL;
        SELECT COLUMNS(p.*) + (SELECT max(COLUMNS('id')) FROM staff) FROM pairs p, teams;
        SELECT sum(COLUMNS('pay|score')) OVER (ORDER BY id) FROM staff;
        SELECT * EXCLUDE (s.team) FROM staff s FULL JOIN teams t USING (team);
        SELECT * EXCLUDE (t.team) FROM staff s RIGHT JOIN teams t USING (team);
        SELECT * EXCLUDE (team) FROM staff s JOIN teams t USING (team);
        SELECT * EXCLUDE (p.a, q.a) FROM pairs p JOIN pairs q USING (a) JOIN pairs r USING (a);
        SELECT * EXCLUDE (p.a) FROM pairs p JOIN pairs q USING (a), pairs r JOIN pairs s USING (a);
        SELECT * REPLACE (p.a + q.a AS a) FROM pairs p, pairs q;
        SELECT * REPLACE (a + 1 AS a) FROM pairs p JOIN pairs q USING (a);
        SELECT lag(id, 1, 2.0) OVER w, lag(pay, 1, 0e0) OVER w, lag(name, 1, 0) OVER w,
          lag(hired, 1, '2020-01-01') OVER w, lag(id, 1, id::BIGINT) OVER w,
          lag(id, 1, NULL) OVER w FROM staff WINDOW w AS (ORDER BY id);
        SELECT a IN [1, 2], a NOT IN [1, NULL], a IN [b, 2], a IN [], a = ANY([1, NULL]),
          a != ALL([b, 2]) AS differs FROM pairs;
        SELECT 'e' IN name, name[2], name[-1], name[id:3] FROM staff;
        SELECT 'abcdé'[a], 'abcdé'[a:b], 'abcdé'[a:] x, 'abcdé'[:b] y
          FROM range(-7, 8) s(a), range(-7, 8) t(b);
        SELECT string_split(s, ', ')[n] FROM range(-5, 6) t(n),
          (VALUES (''), ('a'), ('a, b'), (', '), ('é, , x,'), (NULL)) v(s);
        SELECT count(DISTINCT (a, b)), count((a, b)), count(DISTINCT a), sum(b),
          count(DISTINCT (a, b)) FILTER (WHERE b > 1) FROM pairs GROUP BY ROLLUP (a);
        SELECT count(DISTINCT (a, b)) OVER (ORDER BY a) FROM pairs;
        SELECT count(DISTINCT (a, b)) FROM empty;
        SELECT hired + INTERVAL (id || ' days'), days_in_month(hired), extract(Dow FROM hired),
          extract(years FROM hired), extract(millisecond FROM hired), id::DOUBLE PRECISION,
          TIMESTAMP WITHOUT TIME ZONE '2024-01-01 10:00' FROM staff;
        SELECT 'a%' ILIKE 'aX%' ESCAPE 'X', 'ab' ILIKE 'aX%' ESCAPE 'X';
        SELECT budget + 9007199254740993 + '1' FROM teams;
        SELECT id, any_value(score) OVER (ORDER BY id ROWS BETWEEN CURRENT ROW AND 2 FOLLOWING)
          FROM staff""".split(";"):
        assert_same_answer(db, duck, query)
        names = [name for name, *_ in duck.execute(query).description]
        assert list(db.execute(query).columns) == names


@pytest.mark.parametrize("test", ["IN ?", "NOT IN ?", "= ANY(?)", "<> ALL(?)"])
def test_a_parameter_may_be_a_list(both, test):
    for values in ([1, 3], (2,), [1, None], []):
        assert_same_answer(*both, f"SELECT a, a {test} FROM pairs", [values])


def test_the_missing_value_of_pandas_is_null(db):
    assert db.execute("SELECT ? IS NULL", [pd.NA]).fetchall() == [(True,)]


@pytest.mark.parametrize("kind", [pd.Timestamp, pd.Timedelta])
def test_a_parameter_never_loses_nanoseconds(db, kind):
    assert db.execute("SELECT ?", [kind(1000)]).fetchall() == [(kind(1000),)]
    with pytest.raises(vecdb.DataError, match="has nanoseconds"):
        db.execute("SELECT ?", [kind(1001)])


def test_all_clocks_of_a_statement_tell_one_instant(db):
    query = "SELECT now(), get_current_timestamp(), current_date, current_time"
    now, again, date, time = db.execute(query).fetchone()
    assert now == again == datetime.datetime.combine(date, time)


def test_a_sample_of_rows_is_drawn_anew_from_the_whole_table(db):
    query = "FROM range(10000) USING SAMPLE 50 ROWS"
    first, second = ({n for (n,) in db.execute(query).fetchall()} for _ in range(2))
    assert len(first) == len(second) == 50
    assert first != second
    assert min(first) < 5000 < max(first)


@pytest.mark.parametrize(
    ("size", "least", "most"),
    [("10%", 4000, 6000), ("0 PERCENT", 0, 0), ("100%", 50000, 50000), ("1000", 350, 650)],
)
def test_a_sample_is_drawn_before_where(db, size, least, most):
    query = f"SELECT count(*) FROM range(100000) t(n) WHERE t.n % 2 = 0 USING SAMPLE {size}"
    assert least <= db.execute(query).fetchone()[0] <= most


@pytest.mark.parametrize("subject", ["staff", "empty", "SELECT team, -budget b FROM teams"])
def test_a_summary_has_duckdbs_exact_figures(both, subject):
    query = f"""SELECT * EXCLUDE (approx_unique, avg, std, q25, q50, q75), std::DOUBLE
        FROM (SUMMARIZE {subject})"""
    assert_same_answer(*both, query, ordered=True)


def test_a_summary_is_exact_where_duckdbs_is_approximate(db):
    [row] = db.execute("SUMMARIZE SELECT nullif(range // 2, 0) n FROM range(10)").fetchall()
    assert row[:6] == ("n", "BIGINT", "1", "4", 4, "2.5")
    assert row[7:] == ("1", "2", "3", 10, Decimal("20.00"))
