import duckdb
import pyarrow as pa
import pytest

from tools.bench.ontime_shares import SHARES, VECTOR_SIZE, measure_shares
from vecdb.errors import ProgrammingError
from vecdb.ontime import generator
from vecdb.ontime.generator import FULL_SIZE, generate


def ask(flights, select):
    with duckdb.connect() as connection:
        connection.register("flights", flights)
        return connection.execute(f"FROM flights SELECT {select}").fetchall()[0]


@pytest.mark.parametrize("rows", [0, 1, 7, 3000])
@pytest.mark.corpus
def test_the_number_of_rows_is_exact(rows):
    flights = generate(rows).read_all()
    flights.validate(full=True)
    assert flights.shape == (rows, 13)


def test_the_seed_decides_the_rows():
    first = generate(3).read_all()
    assert first == generate(3).read_all()
    assert first != generate(3, seed=1).read_all()


def test_a_negative_size_is_refused():
    with pytest.raises(ProgrammingError, match="number of rows"):
        generate(-1)


def test_dates_and_delays():
    flights = generate(200_000).read_all()
    months = list(zip(flights["Year"].to_pylist(), flights["Month"].to_pylist(), strict=True))
    assert months == sorted(months)
    assert (months[0], months[-1], len(set(months))) == ((1988, 10), (2009, 8), 251)
    dates_agree, whole_minutes, late, unknown, median, longest = ask(
        flights,
        """bool_and(strftime(FlightDate, '%Y %-m %u') = concat_ws(' ', Year, Month, DayOfWeek)),
        bool_and(DepDelay % 1 = 0), avg((DepDelay > 10)::INT), avg((DepDelay IS NULL)::INT),
        median(DepDelay), max(DepDelay)""",
    )
    assert dates_agree and whole_minutes
    assert 0.21 < late < 0.27
    assert unknown == pytest.approx(0.02, abs=0.003)
    assert median == 0 and longest > 600


@pytest.fixture(scope="module")
def full_size_months():
    """A month in each of two orders, as large as in the full table."""
    sizes = generator._rows_per_month(FULL_SIZE)
    with pytest.MonkeyPatch.context() as patch:
        months = {month: sizes[month] for month in ((1995, 1), (2007, 1))}
        patch.setattr(generator, "_rows_per_month", lambda _: months)
        return list(generate(FULL_SIZE))


def test_the_network_has_the_real_size(full_size_months):
    flights = pa.table(full_size_months[1])
    rows, carriers, airports, routes, flights_a_day = ask(
        flights,
        """count(*), count(DISTINCT Carrier), count(DISTINCT Origin),
        count(DISTINCT (Origin, Dest)), count(DISTINCT (Carrier, FlightNum, Origin, Dest))""",
    )
    assert 6.5e6 < rows * 365 / 31 < 7.6e6
    assert 10 <= carriers <= 20
    assert 280 <= airports <= 300
    assert 4800 <= routes <= 5400
    assert rows / flights_a_day > 28


def test_orders_give_constant_vectors(full_size_months):
    shares = {share[:2]: value for share, value in measure_shares(full_size_months).items()}
    assert shares["Carrier", 2007] == pytest.approx(0.96, abs=0.02)
    # Three in five months of the nineties are in order of destination.
    assert shares["DestCityName", 1990] * 3 / 5 == pytest.approx(0.42, abs=0.03)
    assert shares["DayOfWeek", 2000] == shares["DepDelay", 1988] == 0


def test_a_vector_may_span_batches():
    def batch(month, rows):
        columns = {share.column: [2007] * rows for share in SHARES} | {"Month": [month] * rows}
        return pa.record_batch(columns)

    shares = measure_shares([batch(1, VECTOR_SIZE + 1), batch(2, 3 * VECTOR_SIZE)])
    assert [shares[share] for share in SHARES[:2]] == [1, 0.75]
