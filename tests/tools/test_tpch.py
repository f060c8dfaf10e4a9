import re

import pytest
from support.plans import checked_optimize

from tools.bench.engines import DuckDB, Vecdb
from tools.bench.tpch import Oracle
from tools.bench.tpch_data import SUITES, Warehouse, queries

SCALE = 0.03
QUERIES = [(suite, query) for suite in SUITES for query in queries(suite)]
each_query = pytest.mark.parametrize(
    ("suite", "query"), QUERIES, ids=[f"{suite}-{query.name}" for suite, query in QUERIES]
)


@pytest.fixture(scope="module")
def suites(tmp_path_factory):
    """For each suite: vecdb, DuckDB and the right answers."""
    folder = tmp_path_factory.mktemp("tpch")
    opened = {}
    for suite in SUITES:
        warehouse = Warehouse(folder, suite, SCALE)
        ours, theirs = (engine(warehouse.database(engine)) for engine in (Vecdb, DuckDB))
        opened[suite] = ours, theirs, Oracle(theirs, queries(suite))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("vecdb.session.task.optimize", checked_optimize)
        yield opened
    for ours, theirs, _ in opened.values():
        ours.close()
        theirs.close()


def test_the_suites_are_whole():
    assert [len(queries(suite)) for suite in SUITES] == [22, 13]


@each_query
@pytest.mark.corpus
def test_the_answer_is_duckdbs(suites, suite, query):
    ours, _, oracle = suites[suite]
    oracle.check(ours, query, ours.query(query.sql))


@each_query
@pytest.mark.corpus
def test_the_published_text_gives_the_same_answer(shared, suites, suite, query):
    text = (shared / "queries" / f"{suite}.sql").read_text()
    parts = re.split(r"^-- (Q[\d.]+)\n", text, flags=re.M)
    published = parts[parts.index(query.name) + 1]
    *engines, oracle = suites[suite]
    for engine in engines:
        oracle.check(engine, query, engine.query(published))
