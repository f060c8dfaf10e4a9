"""A made-up airline network: airports, routes, carriers, and each year's timetable.

The sizes of airports, routes and carriers follow a sample of the flights of 2005.
"""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, Any]

AIRPORTS = 340
AIRPORTS_PER_YEAR = 300
ROUTES_PER_YEAR = 5400
CARRIERS = 24

# Departures per 100,000 flights, at some ranks of airport.
_TRAFFIC = {1: 6100, 3: 4300, 5: 2900, 10: 2250, 20: 1620, 30: 980, 50: 550, 75: 260, 100: 145}
_TRAFFIC |= {150: 60, 200: 31, 250: 11, AIRPORTS: 4}
_CARRIERS_IN = {1988: 14, 1991: 11, 1995: 10, 2002: 10, 2003: 18, 2005: 20, 2008: 20, 2009: 19}
# The ranks of pairs of airports that serve one city.
_TWIN_AIRPORTS = ((1, 24), (4, 36), (16, 21), (22, 23), (40, 170))

_NAME_STARTS = "Al Ash Bel Bright Cal Cedar Clay Dun El Fair Glen Har Kings Lake Mar Mill North Oak"
_NAME_ENDS = "a boro bury dale field ford haven land mont o port ridge ston ton view ville wood"
_NAME_FORMS = ("{}",) * 9 + ("{} City", "Fort {}", "San {}", "{} Springs", "{}/St. Anne")
_STATES = "AK AZ CA CO FL GA HI IL MA MI MN MO MT NC NV NY OH OR PA TN TX UT VA WA WI"


@dataclass(frozen=True)
class Timetable:
    """One entry per scheduled flight. Carriers and airports are positions in the network."""

    carrier: Array
    number: Array
    origin: Array
    dest: Array
    distance: Array
    # From 0, early in the morning, to 1.
    time_of_day: Array
    # Whether it flies on each day of the week, from Monday.
    weekdays: Array


class Network:
    def __init__(self, random: np.random.Generator) -> None:
        self.airport_codes = _codes(random, AIRPORTS, 3)
        self.carrier_codes = _codes(random, CARRIERS, 2)
        self.city_names = _city_names(random)
        self.city_of = np.arange(AIRPORTS, dtype=np.int16)
        ranks = np.arange(1, AIRPORTS + 1)
        self._traffic = np.exp(np.interp(ranks, list(_TRAFFIC), np.log(list(_TRAFFIC.values()))))

        # Most airports are in the east.
        east, north = 2600 * random.beta(1.3, 0.9, AIRPORTS), 1300 * random.random(AIRPORTS)
        places = east + 1j * north
        for first, second in _TWIN_AIRPORTS:
            self.city_of[second] = first
            places[second] = places[first] + 15
        self._miles = np.abs(places[:, None] - places).astype(np.int32) + 20
        self._demand = np.outer(self._traffic, self._traffic) / (self._miles + 150.0) ** 1.2
        self._demand[(self.city_of[:, None] == self.city_of) | (self._miles < 60)] = 1e-30

        # Lasting preferences, so that one year resembles the next.
        self._route_appeal = random.gumbel(size=(AIRPORTS, AIRPORTS))
        self._carrier_size = -0.14 * np.arange(CARRIERS)
        self._presence = random.gumbel(size=(AIRPORTS, CARRIERS))
        self._highest_number = np.where(np.arange(CARRIERS) % 3 == 2, 7900, 2600)

    def timetable(self, year: int, flights: int, random: np.random.Generator) -> Timetable:
        origins, dests, weights = self._routes(random)
        # Every route has a flight, if there are enough of them.
        certain = np.arange(len(weights) if flights >= 2 * len(weights) else 0)
        drawn = random.choice(len(weights), flights - len(certain), p=weights)
        route = random.permutation(np.concatenate([certain, drawn]))
        origin, dest = origins[route], dests[route]

        count = round(float(np.interp(year, list(_CARRIERS_IN), list(_CARRIERS_IN.values()))))
        in_business = np.argsort(np.arange(CARRIERS) + random.normal(0, 2, CARRIERS))[:count]
        # A carrier that is strong at either end flies most of a route.
        claim = self._presence[origin] + self._presence[dest] + self._carrier_size
        claim += 0.8 * random.gumbel(size=claim.shape)
        carrier = in_business[claim[:, in_business].argmax(axis=1)]

        weekdays = np.ones((flights, 7), bool)
        skips_weekend = random.random(flights)
        weekdays[:, 5], weekdays[:, 6] = skips_weekend > 0.13, skips_weekend > 0.05
        return Timetable(
            carrier=carrier.astype(np.int16),
            number=random.integers(1, self._highest_number[carrier]).astype(np.int32),
            origin=origin.astype(np.int16),
            dest=dest.astype(np.int16),
            distance=self._miles[origin, dest],
            time_of_day=random.random(flights, np.float32),
            weekdays=weekdays,
        )

    def _routes(self, random: np.random.Generator) -> tuple[Array, Array, Array]:
        """Returns a year's origins and destinations, and each route's share of the flights."""
        by_size = np.argsort(np.arange(AIRPORTS) + random.normal(0, 20, AIRPORTS))
        closed = by_size[AIRPORTS_PER_YEAR:]
        appeal = self._route_appeal + 0.25 * random.gumbel(size=self._demand.shape)
        score = np.log(self._demand) + 0.6 * appeal
        # Each airport keeps its best link to a larger one.
        score[np.triu_indices(AIRPORTS)] = -np.inf
        score[closed, :] = score[:, closed] = -np.inf
        score[np.arange(AIRPORTS), score.argmax(axis=1)] += 100
        best = np.argsort(-score, axis=None)[: ROUTES_PER_YEAR // 2]
        one_end, other_end = np.unravel_index(best, score.shape)
        origins, dests = np.concatenate([one_end, other_end]), np.concatenate([other_end, one_end])

        # Scale the routes until each airport has its traffic.
        weights = self._demand[origins, dests] ** 0.7
        for _ in range(10):
            shortfall = self._traffic / np.bincount(origins, weights, AIRPORTS).clip(1e-9)
            weights *= np.sqrt(shortfall[origins] * shortfall[dests])
        return origins, dests, weights / weights.sum()


def _codes(random: np.random.Generator, count: int, length: int) -> list[str]:
    numbers = random.choice(26**length, count, replace=False)
    return ["".join(chr(65 + n // 26**at % 26) for at in range(length)) for n in numbers]


def _city_names(random: np.random.Generator) -> list[str]:
    """As long as the real ones: 13 bytes on average."""
    parts = (_NAME_STARTS.split(), _NAME_ENDS.split(), _NAME_FORMS, _STATES.split())
    names: dict[str, None] = {}
    while len(names) < AIRPORTS:
        start, end, form, state = (options[random.integers(len(options))] for options in parts)
        names[f"{form.format(start + end)}, {state}"] = None
    return list(names)
