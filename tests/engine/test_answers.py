"""Every operator gives DuckDB's answer, whichever techniques are on."""

import pytest
from support.oracle import assert_same_rows

import vecdb

SETTINGS = [
    {"threads": 2},
    {"threads": 1, "vector_size": 61},
    {"threads": 3, "vector_size": 32768, "dictionary_size": 200},
    {"constant_vectors": False, "narrow_vectors": False, "sparse_fetch": False},
    {"dictionaries": False, "early_probing": False, "block_skipping": False},
    {"encoded_predicates": False, "weighted_rows": False, "variable_vectors": False},
    {"direct_aggregation": False, "adaptive_predicates": False, "weighted_rows": False},
]

FILTERS = [
    "delay > 1050",
    "delay BETWEEN 0 AND 99 AND year = 1991",
    "delay > 5 AND delay < 3",
    "delay <> 400 AND weekday IN (1, 3, 7)",
    "delay IS NULL OR delay > 30000",
    "delay IS NOT NULL AND dest IS NULL",
    "delay > 150.5 OR weekday <> 3",
    "delay <= 200 OR (flight < 10 AND NOT speed >= 0)",
    "carrier = 'C4' AND origin LIKE '%city 1%'",
    "carrier IS DISTINCT FROM 'C4'",
    "dest IN ('2', '100', 'A rather long city 181', 'nowhere')",
    "dest > 'A rather long city 3' AND speed < 0.3",
    "upper(dest) LIKE '%CITY 9%' OR length(origin) = 1",
    "origin = dest",
    "origin <> dest AND origin < dest",
    "note LIKE '%777%'",
    "note = 'a note on the trip 7919'",
    "id = 131072",
    "wide > 4000000000000000000 AND flight % 7 = 1",
    "weekday <> 4 AND 12 // (weekday - 4) = 4",
    "coalesce(carrier, dest, 'none') > 'B'",
]

UNORDERED = [
    *(
        f"SELECT count(*), sum(id), count(delay), min(dest), max(note) FROM trips WHERE {filter}"
        for filter in FILTERS
    ),
    *(f"SELECT carrier, count(*) FROM trips WHERE {filter} GROUP BY 1" for filter in FILTERS[:9]),
    "SELECT year, count(*), sum(year), min(year) FROM trips GROUP BY 1",
    "SELECT min(delay), max(delay), min(speed), max(wide), count(*) FROM trips WHERE id > 70000",
    "SELECT year, min(passenger), max(id), count(*) FROM trips GROUP BY 1",
    "SELECT dest, count(*), count(dest), max(dest) FROM trips WHERE delay > 0 GROUP BY 1",
    "SELECT delay, sum(delay), count(delay) FROM trips GROUP BY 1",
    "SELECT origin, flight, carrier, count(*) FROM trips WHERE weekday < 6 GROUP BY ALL",
    "SELECT weekday, dest, sum(delay), avg(speed), sum(wide), max(speed) FROM trips GROUP BY ALL",
    "SELECT speed, delay - weekday, min(note) FROM trips WHERE delay < 0 GROUP BY ALL",
    "SELECT substring(dest, 1, 2), nullif(origin, '2') IS NULL, count(*) FROM trips GROUP BY ALL",
    "SELECT dest, count(DISTINCT origin), sum(DISTINCT weekday), count(*) FROM trips GROUP BY 1",
    "SELECT count(), sum(c), max(m) FROM (SELECT count() c, min(note) m FROM trips GROUP BY wide)",
    "SELECT count(*), sum(s) FROM (SELECT sum(delay) s FROM trips GROUP BY note, weekday)",
    "SELECT count(*), sum(s * k) FROM (SELECT id // 3 k, sum(delay) s FROM trips GROUP BY 1)",
    "SELECT count(), max(c) FROM (SELECT count() c FROM range(900000) t(i) GROUP BY i % 99991 * i)",
    """SELECT weekday, var_samp(speed), covar_pop(speed, delay), corr(speed, id), median(delay),
       quantile_disc(dest, 0.3), arg_max(note, wide), arg_min(id, note) FROM trips GROUP BY 1""",
    "SELECT string_agg(dest, '' ORDER BY note, id), median(wide // 4096) FROM trips",
    "SELECT year, string_agg(dest, '|' ORDER BY id DESC) FROM trips WHERE flight < 9 GROUP BY 1",
    """SELECT CASE WHEN delay < 0 THEN 'early' WHEN delay < 900 THEN carrier ELSE dest END,
       sum(CASE WHEN speed > 0 AND delay > 0 THEN 1 END), count(speed > 0 OR delay > 0)
       FROM trips GROUP BY 1""",
    *(
        f"""SELECT count(*), count(a.id), sum(b.id), min(a.dest), max(b.note), count(b.carrier)
            FROM (FROM trips WHERE id % 41 = 0) a {kind} JOIN (FROM trips WHERE id % 997 = 0) b
            ON {condition}"""
        for kind in ("INNER", "LEFT", "RIGHT", "FULL")
        for condition in (
            "a.id = b.id",
            "a.wide = b.wide",
            "a.flight = b.flight AND a.delay > b.delay",
            "a.dest = b.origin",
            "a.dest IS NOT DISTINCT FROM b.dest AND a.weekday = b.weekday",
            "a.speed = b.speed AND b.id < 0",
            "a.delay > 50 * b.delay",
        )
    ),
    *(
        f"""SELECT count(*), sum(id) FROM trips a WHERE {outer} AND ({other} {negation} EXISTS
            (FROM trips b WHERE {inner} AND {condition}))"""
        for negation in ("", "NOT")
        for outer, inner, other in (
            ("true", "b.id % 997 = 0", ""),
            ("a.id % 997 = 0", "true", ""),
            ("true", "b.id % 997 = 0", "weekday = 1 OR"),
        )
        for condition in ("a.flight = b.flight", "a.dest = b.dest AND a.delay < b.delay")
    ),
    *(
        f"SELECT count(*) FROM trips a {kind} JOIN (FROM trips WHERE {filter}) b ON true"
        for kind in ("SEMI", "ANTI")
        for filter in ("id < 3", "id = 3", "id < 0")
    ),
    "SELECT count(*) FROM trips WHERE delay > (SELECT avg(delay) FROM trips)",
    *(
        f"""SELECT count(*), sum(k * c), sum(s), max(m) FROM (SELECT {key} k, count(*) c,
            sum(delay) s, min({extreme}) m FROM trips WHERE {filter} GROUP BY {key} {others})"""
        for key, others, extreme, filter in (
            ("booking", "", "note", "true"),
            ("booking", ", dest", "speed", "weekday > 1"),
            ("booking", ", weekday", "id", "id > 131000"),
            ("passenger", "", "speed", "true"),
        )
    ),
    "SELECT booking, sum(id) FROM trips GROUP BY 1 ORDER BY 1 DESC LIMIT 2500",
    "SELECT upper(origin) FROM trips UNION SELECT note FROM trips WHERE id < 900",
    """SELECT k, count(*) FROM (SELECT origin k FROM trips UNION ALL SELECT dest FROM trips
       UNION ALL SELECT NULL) GROUP BY 1""",
    """SELECT id, rank() OVER w, dense_rank() OVER w, cume_dist() OVER w, sum(delay) OVER w,
       min(note) OVER (PARTITION BY weekday ORDER BY id ROWS BETWEEN 400 PRECEDING AND 3 PRECEDING),
       count(speed) OVER (ORDER BY delay DESC RANGE BETWEEN 300 PRECEDING AND 100 FOLLOWING),
       lag(dest, 2, 'none') OVER (ORDER BY id), ntile(7) OVER (ORDER BY id),
       median(delay) OVER (ORDER BY id ROWS 9 PRECEDING)
       FROM trips WHERE id % 23 = 0 WINDOW w AS (PARTITION BY carrier ORDER BY speed)""",
]

ORDERED = [
    "SELECT id, carrier, dest, note FROM trips WHERE flight % 50 = 0",
    "SELECT id FROM trips WHERE weekday = 2 LIMIT 700 OFFSET 9000",
    "SELECT id FROM trips WHERE weekday = 1 ORDER BY dest DESC NULLS FIRST, speed, id DESC",
    "SELECT id FROM trips WHERE weekday < 3 ORDER BY note, wide::HUGEINT * 8 DESC, id",
    "SELECT id, note FROM trips ORDER BY delay DESC, id LIMIT 20",
    "SELECT id, note FROM trips ORDER BY delay NULLS FIRST, id DESC LIMIT 20 OFFSET 5000",
    "SELECT id FROM trips ORDER BY id DESC LIMIT 5",
    "SELECT dest FROM trips ORDER BY dest LIMIT 3000",
    *(
        f"SELECT id, note FROM trips ORDER BY {key}, id DESC LIMIT 30"
        for column in ("speed", "note", "origin")
        for key in (column, f"{column} DESC", f"{column} DESC NULLS FIRST")
    ),
    "SELECT note FROM trips ORDER BY note DESC LIMIT 4",
    "SELECT origin k FROM trips UNION ALL SELECT dest FROM trips ORDER BY k DESC LIMIT 900",
    "SELECT delay k FROM trips UNION ALL SELECT passenger FROM trips ORDER BY k LIMIT 9",
    "SELECT wide FROM trips WHERE id < 3000 ORDER BY wide LIMIT 2900",
]


@pytest.fixture(scope="module")
def connections(trips):
    opened = [vecdb.connect(trips[0], **settings) for settings in SETTINGS]
    yield opened
    for db in opened:
        db.close()


@pytest.mark.parametrize("query", UNORDERED + ORDERED, ids=lambda query: " ".join(query.split()))
@pytest.mark.corpus
def test_answer_equals_duckdbs_under_all_settings(trips, connections, query):
    expected = trips[1].execute(query).fetchall()
    for settings, db in zip(SETTINGS, connections, strict=True):
        rows = db.execute(query).fetchall()
        if rows != expected:
            assert_same_rows(rows, expected, ordered=query in ORDERED, context=settings)
