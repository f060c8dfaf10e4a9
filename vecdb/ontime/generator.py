"""Generates a table with the shape of the On-Time flights from October 1988 to August 2009.

Fewer rows mean fewer flights a day over the same months, and so shorter runs of equal values.
"""

import calendar
import datetime
from collections.abc import Iterator, Mapping
from statistics import NormalDist

import numpy as np
import pyarrow as pa

from vecdb.errors import ProgrammingError
from vecdb.ontime.network import AIRPORTS, CARRIERS, Array, Network, Timetable

FULL_SIZE = 125_000_000
MAX_ROWS = 100 * FULL_SIZE

_TEXT = pa.dictionary(pa.int16(), pa.string())
_DECIMAL = pa.decimal128(8, 2)
SCHEMA = pa.schema(
    {
        "Year": pa.int32(),
        "Month": pa.int32(),
        "DayOfWeek": pa.int32(),
        "FlightDate": pa.date32(),
        "Carrier": _TEXT,
        "FlightNum": pa.int32(),
        "Origin": _TEXT,
        "OriginCityName": _TEXT,
        "Dest": _TEXT,
        "DestCityName": _TEXT,
        "DepDelay": _DECIMAL,
        "ArrDelay": _DECIMAL,
        "Distance": _DECIMAL,
    }
)

_MONTHS = [(year, month) for year in range(1988, 2010) for month in range(1, 13)][9:-4]
_MILLIONS_A_YEAR = {1988: 5.2, 1992: 5.1, 1999: 5.5, 2001: 6.0, 2002: 5.3, 2003: 6.5, 2007: 7.5}
_MILLIONS_A_YEAR |= {2009: 6.5}

# Minutes at some quantiles: of the departure delay, and of the time lost or gained after it.
_DEP_DELAY = {1e-6: -60, 1e-4: -27, 0.001: -16, 0.01: -11, 0.1: -6, 0.3: -2, 0.38: -0.5}
_DEP_DELAY |= {0.56: 0.5, 0.66: 4, 0.76: 10.5, 0.9: 33, 0.95: 60, 0.99: 138, 0.999: 281}
_DEP_DELAY |= {0.9999: 700, 0.999999: 1439}
_EN_ROUTE = {1e-6: -90, 0.001: -42, 0.01: -28, 0.1: -15, 0.3: -7, 0.5: -2, 0.7: 3, 0.9: 13}
_EN_ROUTE |= {0.99: 48, 0.999: 115, 0.999999: 400}
_WEEKDAY_LATENESS = np.array([0.01, -0.08, -0.02, 0.08, 0.14, -0.12, 0.0], np.float32)
_CANCELLED, _DIVERTED = 0.02, 0.002
_STEPS_PER_SIGMA, _SIGMAS = 1000, 6


def generate(rows: int, *, seed: int = 0) -> pa.RecordBatchReader:
    """Returns a stream of `rows` generated flights, one batch a month."""
    if not 0 <= rows <= MAX_ROWS:
        raise ProgrammingError(f"the number of rows must be from 0 to {MAX_ROWS:,}, not {rows:,}")
    return pa.RecordBatchReader.from_batches(SCHEMA, _Generator(seed).months(rows))


def _rows_per_month(rows: int) -> dict[tuple[int, int], int]:
    years, millions = list(_MILLIONS_A_YEAR), list(_MILLIONS_A_YEAR.values())
    weights = [
        np.interp(year, years, millions)
        * calendar.monthrange(year, month)[1]
        * (1.03 if 6 <= month <= 8 else 1)
        for year, month in _MONTHS
    ]
    ends = np.rint(np.cumsum(weights) / sum(weights) * rows).astype(np.int64)
    return dict(zip(_MONTHS, np.diff(ends, prepend=0).tolist(), strict=True))


def _sort_keys(year: int, month: int) -> tuple[str, ...]:
    """The order of a month's rows. The mix gives the thesis's shares of constant vectors."""
    if (year, month) in ((1989, 3), (2009, 2)):
        return ("day", "carrier", "number")
    if (year, month) in ((1994, 5), (2002, 4), (2004, 9)):
        return ("origin", "day", "time_of_day")
    is_in_the_nineties = 1990 <= year <= 2000 and (year * 12 + month) % 5 < 3
    if is_in_the_nineties or (year, month) in ((2001, 2), (2001, 6), (2002, 11)):
        by_route = (year + month // 3) % 2
        return ("dest", "origin", "time_of_day", "day") if by_route else ("dest", "day", "carrier")
    return ("carrier", "number", "time_of_day", "day")


def _minutes_by_step(quantiles: Mapping[float, float]) -> Array:
    """A table from a normal variable, in steps, to minutes with the given quantiles."""
    sigmas = np.linspace(-_SIGMAS, _SIGMAS, 2 * _SIGMAS * _STEPS_PER_SIGMA + 1)
    known = [NormalDist().inv_cdf(quantile) for quantile in quantiles]
    return np.rint(np.interp(sigmas, known, list(quantiles.values()))).astype(np.int32)


def _minutes(table: Array, normal: Array) -> Array:
    steps = ((normal + _SIGMAS) * _STEPS_PER_SIGMA).astype(np.intp)
    return np.asarray(table.take(steps, mode="clip"))


def _decimals(whole: Array, is_valid: Array | None = None) -> pa.Array:
    words = np.empty((len(whole), 2), np.int64)
    words[:, 0], words[:, 1] = whole * 10**_DECIMAL.scale, whole >> 31
    validity = None if is_valid is None else pa.py_buffer(np.packbits(is_valid, bitorder="little"))
    return pa.Array.from_buffers(_DECIMAL, len(whole), [validity, pa.py_buffer(words)])


class _Generator:
    def __init__(self, seed: int) -> None:
        self._random = np.random.default_rng(seed)
        self._network = Network(self._random)
        self._carrier_lateness = self._normal(CARRIERS, 0.12)
        self._airport_lateness = self._normal(AIRPORTS, 0.1)
        self._dep_delay = _minutes_by_step(_DEP_DELAY)
        self._en_route = _minutes_by_step(_EN_ROUTE)

    def months(self, rows: int) -> Iterator[pa.RecordBatch]:
        sizes = _rows_per_month(rows)
        for year in dict.fromkeys(year for year, _ in sizes):
            months = {month: size for (of, month), size in sizes.items() if of == year and size}
            if not months:
                continue
            # Even a flight that skips weekends flies on 20 days of a month.
            flights = max(months.values()) // 20 + 1
            timetable = self._network.timetable(year, flights, self._random)
            lateness = self._random.normal(0, 0.08)
            for month, size in months.items():
                yield self._month(datetime.date(year, month, 1), size, timetable, lateness)

    def _normal(self, count: int, deviation: float) -> Array:
        return self._random.standard_normal(count, np.float32) * np.float32(deviation)

    def _flown(
        self, first_day: datetime.date, rows: int, timetable: Timetable, weekday: Array
    ) -> tuple[Array, Array]:
        """Returns each row's flight and day, in the month's order."""
        # The timetable's first flights run all year, and its later ones come and go.
        count = len(timetable.number)
        flights = np.argsort(np.arange(count) + self._normal(count, count / 20))
        flies = timetable.weekdays[flights][:, weekday]
        needed = np.searchsorted(np.cumsum(flies.sum(axis=1)), rows) + 1
        flights, flies = flights[:needed], flies[:needed]
        surplus = self._random.choice(np.flatnonzero(flies), flies.sum() - rows, replace=False)
        flies.flat[surplus] = False

        keys = _sort_keys(first_day.year, first_day.month)
        columns = [getattr(timetable, key)[flights] for key in keys if key != "day"]
        order = np.lexsort(columns[::-1])
        position, day = np.nonzero(flies[order])
        flight = flights[order][position]
        if keys[-1] != "day":
            group = 0 if keys[0] == "day" else getattr(timetable, keys[0])[flight]
            order = np.argsort((group * len(weekday) + day).astype(np.uint16), kind="stable")
            flight, day = flight[order], day[order]
        return flight, day

    def _month(
        self, first_day: datetime.date, rows: int, timetable: Timetable, year_lateness: float
    ) -> pa.RecordBatch:
        first_weekday, days = calendar.monthrange(first_day.year, first_day.month)
        weekday = (first_weekday + np.arange(days, dtype=np.int32)) % 7
        flight, day = self._flown(first_day, rows, timetable, weekday)

        # The parts of a flight's lateness add up to about a standard normal variable.
        weather = self._normal(days, 0.25)
        of_day = weather + _WEEKDAY_LATENESS[weekday] + np.float32(year_lateness)
        of_flight = (
            self._carrier_lateness[timetable.carrier]
            + self._airport_lateness[timetable.origin]
            + (timetable.time_of_day - 0.5) * 0.8
        )
        lateness = of_day[day] + of_flight[flight] + self._normal(rows, 0.92)
        dep_delay = _minutes(self._dep_delay, lateness)
        arr_delay = dep_delay + _minutes(self._en_route, self._normal(rows, 1))
        luck = self._random.random(rows, np.float32) - (_CANCELLED * np.exp(3 * weather - 0.3))[day]

        network = self._network
        origin, dest = timetable.origin[flight], timetable.dest[flight]
        text = pa.DictionaryArray.from_arrays
        columns = [
            np.full(rows, first_day.year, np.int32),
            np.full(rows, first_day.month, np.int32),
            (weekday + 1)[day],
            np.datetime64(first_day) + day,
            text(timetable.carrier[flight], network.carrier_codes),
            timetable.number[flight],
            text(origin, network.airport_codes),
            text(network.city_of[origin], network.city_names),
            text(dest, network.airport_codes),
            text(network.city_of[dest], network.city_names),
            _decimals(dep_delay, luck > 0),
            _decimals(arr_delay, luck > _DIVERTED),
            _decimals(timetable.distance[flight]),
        ]
        return pa.record_batch(columns, schema=SCHEMA)
