"""An operator that runs out of memory starts over, so every input must give its rows twice."""

import pytest
from support.oracle import assert_same_answer

import vecdb

INPUTS = {
    "dense groups": "SELECT passenger k, sum(id) v FROM trips GROUP BY 1",
    "ordered groups": "SELECT booking k, sum(id) v FROM trips GROUP BY 1",
    "hashed groups": "SELECT id * 7919 % 50021 k, quantile_disc(id, 0.5) v FROM trips GROUP BY 1",
    "full join": """SELECT a.id k, b.id v FROM (FROM trips WHERE id < 30000) a
        FULL JOIN (FROM trips WHERE id BETWEEN 20000 AND 50000) b USING (id)""",
    "window": "SELECT id k, rank() OVER (ORDER BY flight) v FROM trips WHERE id < 50000",
    "limit": "SELECT id k, flight v FROM trips ORDER BY id DESC LIMIT 50000",
}
# Long enough that the rows of any input outgrow the operator's memory.
TEXT = "concat(k, repeat('-', 200), v)"


@pytest.mark.parametrize("input", INPUTS)
@pytest.mark.parametrize("reader", ["GROUP BY 1", "ORDER BY 1 LIMIT 45000"])
@pytest.mark.corpus
def test_an_operator_that_starts_over_gets_all_rows_again(trips, input, reader):
    query = f"""SELECT count(*), sum(length(text)), min(text), max(text)
        FROM (SELECT {TEXT} AS text FROM ({INPUTS[input]}) {reader})"""
    with vecdb.connect(trips[0], threads=2, operator_memory="6MB") as db:
        assert_same_answer(db, trips[1], query)
