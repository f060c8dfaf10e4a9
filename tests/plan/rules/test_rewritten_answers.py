"""Queries that the rules about CTEs, outer joins and early grouping rewrite, against DuckDB."""

from support.oracle import assert_same_answer

TABLES = """
CREATE TABLE f AS SELECT range AS id, nullif(range % 13, 5) AS k, nullif(range % 4, 3) AS y,
  nullif(range % 7, 2) AS v FROM range(600);
CREATE TABLE d AS SELECT nullif(range % 11, 7) AS k, range AS n, nullif(range % 3, 0) AS w
  FROM range(14);
CREATE TABLE wide AS SELECT k, CASE WHEN k = 12 THEN repeat('9', 38)::HUGEINT ELSE v END AS h,
  h::DECIMAL(38, 0) AS m FROM f;
"""
TOTALS = "WITH c AS (SELECT k, y, sum(v) AS s FROM f GROUP BY ALL)"
QUERIES = f"""
{TOTALS} FROM c a JOIN c b USING (k) WHERE a.y = 1 AND b.y = 2 AND a.s > 25;
{TOTALS} FROM c a JOIN c b USING (k) WHERE a.y IS NULL AND b.y > 0 AND b.y < 2;
{TOTALS} FROM c a LEFT JOIN c b ON a.k = b.k AND b.y = 0 WHERE a.y = 1;
{TOTALS} FROM c WHERE y = 1 UNION ALL FROM c;
{TOTALS}, e AS (FROM c) FROM c WHERE y = 1 UNION ALL FROM e UNION ALL FROM e;
{TOTALS} FROM c WHERE y = 1 AND s > (SELECT avg(s) FROM c);
WITH c AS (FROM f ORDER BY id LIMIT 9) FROM c WHERE y = 1 UNION ALL FROM c WHERE y = 2;
FROM f LEFT JOIN d ON f.k = d.k WHERE d.k IS NULL;
FROM d RIGHT JOIN f ON f.k = d.k AND n > v WHERE n IS NULL AND coalesce(w, y) = 1;
FROM f LEFT JOIN d ON f.k = d.k WHERE w IS NULL;
FROM f LEFT JOIN d ON f.k IS NOT DISTINCT FROM d.k WHERE d.k IS NULL;
FROM f FULL JOIN d ON f.k = d.k WHERE d.k IS NULL;
{TOTALS} FROM c a LEFT JOIN c b ON a.k = b.k + 3 WHERE b.k IS NULL;
SELECT w, sum(v * 2), count(*), min(coalesce(v, -1)), max(id) FROM f JOIN d USING (k) GROUP BY w;
SELECT w, sum(coalesce(v, 100)) FROM d LEFT JOIN f USING (k) GROUP BY w;
SELECT w, sum(coalesce(v, 100)) FROM f LEFT JOIN d USING (k) GROUP BY w;
SELECT n > 5, sum(v) FILTER (w = 1), count(v) FILTER (w = 2), count(*) FILTER (w = 1), sum(v),
  max(CASE WHEN w = 2 THEN id END), avg(CASE WHEN n = 99 THEN v END),
  sum(CASE WHEN n = 99 THEN v ELSE 0 END), sum(CASE WHEN w = 1 THEN 1 ELSE 0 END),
  sum(CASE WHEN w = 1 THEN v::DOUBLE ELSE 0 END) FROM f JOIN d USING (k) GROUP BY 1;
SELECT y, sum(CASE WHEN n IS NULL THEN v ELSE 0 END) FROM f LEFT JOIN d USING (k) GROUP BY y;
SELECT n, sum(CASE WHEN w = 1 THEN v ELSE 0 END) FROM d LEFT JOIN f USING (k) GROUP BY n;
SELECT n, count(CASE WHEN w = 1 THEN v ELSE 0 END) FROM f JOIN d USING (k) GROUP BY n;
SELECT n, sum(CASE WHEN w = 1 THEN v ELSE 1 END) FROM f JOIN d USING (k) GROUP BY n;
SELECT coalesce(w, 9), sum(v) FROM f LEFT JOIN d USING (k) GROUP BY 1;
SELECT w, sum(h) FROM wide JOIN d USING (k) GROUP BY w;
SELECT w, sum(m) FROM wide JOIN d USING (k) GROUP BY w;
SELECT v + n, count(*) FROM f JOIN d USING (k) GROUP BY 1;
SELECT e.w, sum(v) FILTER (d.w = 1) FROM f JOIN d USING (k) JOIN d e ON y = e.n GROUP BY 1;
SELECT k FROM f EXCEPT SELECT v FROM f;
SELECT k FROM f INTERSECT SELECT v FROM f WHERE id > 9;
SELECT y, v FROM f EXCEPT SELECT v, y FROM f EXCEPT SELECT y, y FROM f;
SELECT k::TEXT FROM f EXCEPT SELECT v::TEXT FROM f INTERSECT SELECT y::TEXT FROM f;
SELECT k FROM f EXCEPT ALL SELECT v FROM f;
SELECT to_days(k * 30) FROM f EXCEPT SELECT to_months(v) FROM f;
SELECT k * -0.0::DOUBLE FROM f EXCEPT SELECT v::DOUBLE FROM f;
SELECT id, k IN (SELECT v FROM f), k NOT IN (SELECT y FROM f WHERE y > 0) FROM f;
SELECT DISTINCT y FROM f a WHERE NOT EXISTS (FROM f b WHERE a.v = b.y AND a.y < b.y);
SELECT y, count(*) FROM f WHERE k IN (SELECT v FROM f) GROUP BY y;
SELECT w, sum(v + n) FROM f JOIN d USING (k) GROUP BY w
"""


def test_answers_are_duckdbs(db, duck):
    db.execute(TABLES)
    duck.execute(TABLES)
    for query in QUERIES.split(";"):
        assert_same_answer(db, duck, query)
