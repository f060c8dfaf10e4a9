"""Quantiles over window frames that move."""

import pytest
from support.oracle import assert_same_answer


@pytest.mark.parametrize(
    "window",
    [
        "ORDER BY id",
        "PARTITION BY weekday ORDER BY id ROWS BETWEEN 3 FOLLOWING AND UNBOUNDED FOLLOWING",
        "PARTITION BY carrier ORDER BY id ROWS BETWEEN 20 PRECEDING AND 2 PRECEDING",
        "ORDER BY flight DESC RANGE BETWEEN 5 PRECEDING AND 40 FOLLOWING",
        "ORDER BY id ROWS BETWEEN flight % 90 PRECEDING AND weekday FOLLOWING",
        "ORDER BY id ROWS CURRENT ROW",
    ],
)
def test_moving_quantiles_equal_duckdbs(trips, trips_db, window):
    query = f"""SELECT id, median(speed) OVER w, quantile_cont(delay, 0.3) OVER w,
        median(delay::DECIMAL(12, 2)) OVER w, quantile_cont(flight::DECIMAL(30, 2), 0.25) OVER w,
        quantile_disc(note, 0.75) OVER w, quantile_disc(wide, 0) OVER w,
        quantile_disc(weekday, 1) OVER w
        FROM trips WHERE id % 199 = 0 WINDOW w AS ({window})"""
    assert_same_answer(trips_db, trips[1], query)


def test_a_running_median_of_a_whole_table(trips_db):
    query = "SELECT count(*) FILTER (m * 2 <> id), count(m) FROM "
    query += "(SELECT id, median(id) OVER (ORDER BY id) m FROM trips)"
    (rows,) = trips_db.execute("SELECT count(*) FROM trips").fetchone()
    assert trips_db.execute(query).fetchall() == [(0, rows)]
