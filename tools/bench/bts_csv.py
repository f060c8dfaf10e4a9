"""Writes generated flights with the 109 columns and the spelling of a BTS download."""

from collections.abc import Iterable
from pathlib import Path

from tools.bench.data import generating_duckdb
from vecdb.ontime.generator import generate

_CHUNK_ROWS = 50_000
# One flight in this many is diverted, so some columns stay empty for long stretches.
_DIVERTED_ONE_IN = (400, 60_000)
_DIVERSIONS = 5
_DELAY_CAUSES = ("Carrier", "Weather", "NAS", "Security", "LateAircraft")
_MINUTES = """
    SELECT *, 330 + (hash(FlightNum, Origin) % 200)::INT * 5 AS planned,
        30 + (Distance / 8)::INT AS duration, hash(FlightDate, FlightNum, Origin, Dest) AS luck,
        CASE WHEN DepDelay IS NOT NULL THEN 5 + (luck % 25)::INT END AS taxi_out,
        CASE WHEN ArrDelay IS NOT NULL THEN 2 + (luck % 11)::INT END AS taxi_in,
        planned + DepDelay::INT AS departed, planned + duration + ArrDelay::INT AS arrived
    FROM flights
"""

# A column's name and the SQL for its field.
Fields = Iterable[tuple[str, str]]


def _plain(value: str) -> str:
    return f"coalesce(({value})::VARCHAR, '')"


def _quoted(value: str) -> str:
    return f"""'"' || {_plain(value)} || '"'"""


def _decimal(value: str) -> str:
    return _plain(f"({value})::DECIMAL(8,2)")


def _clock(minutes: str) -> str:
    return _quoted(f"printf('%02d%02d', ({minutes}) // 60 % 24, ({minutes}) % 60)")


def _airport_id(code: str) -> str:
    return f"(10000 + hash({code}) % 6000)"


def _airport(side: str) -> Fields:
    state = f"right({side}CityName, 2)"
    yield f"{side}AirportID", _plain(_airport_id(side))
    yield f"{side}AirportSeqID", _plain(f"{_airport_id(side)} * 100 + 1")
    yield f"{side}CityMarketID", _plain(f"30000 + hash({side}CityName) % 6000")
    yield side, _quoted(side)
    yield f"{side}CityName", _quoted(f"{side}CityName")
    yield f"{side}State", _quoted(state)
    yield f"{side}StateFips", _quoted(f"printf('%02d', 1 + hash({state}) % 56)")
    yield f"{side}StateName", _quoted(f"'State ' || {state}")
    yield f"{side}Wac", _plain(f"1 + hash({state}) % 93")


def _timing(side: str, planned: str, actual: str) -> Fields:
    delay, hour = f"{side}Delay", f"({planned}) // 60 % 24"
    yield f"CRS{side}Time", _clock(planned)
    yield f"{side}Time", _clock(actual)
    yield delay, _decimal(delay)
    yield f"{delay}Minutes", _decimal(f"{delay} * ({delay} > 0)::INT")
    yield f"{side}Del15", _decimal(f"({delay} >= 15)::INT")
    yield f"{side}DelayGroups", _plain(f"floor({delay} / 15)::INT")
    yield f"{side}TimeBlk", _quoted(f"printf('%02d00-%02d59', {hour}, {hour})")


def _if_diverted(number: int, value: str) -> str:
    if number > len(_DIVERTED_ONE_IN):
        return "NULL::INT"
    return f"CASE WHEN luck % {_DIVERTED_ONE_IN[number - 1]} = 0 THEN {value} END"


def _diversion(number: int) -> Fields:
    airport_id = _if_diverted(number, _airport_id("Origin"))
    yield f"Div{number}Airport", _quoted(_if_diverted(number, "Origin"))
    yield f"Div{number}AirportID", _plain(airport_id)
    yield f"Div{number}AirportSeqID", _plain(f"{airport_id} * 100 + 1")
    yield f"Div{number}WheelsOn", _clock(_if_diverted(number, "planned"))
    yield f"Div{number}TotalGTime", _decimal(_if_diverted(number, "taxi_out"))
    yield f"Div{number}LongestGTime", _decimal(_if_diverted(number, "taxi_out"))
    yield f"Div{number}WheelsOff", _clock(_if_diverted(number, "planned + 45"))
    yield f"Div{number}TailNum", _quoted(_if_diverted(number, "'N' || FlightNum"))


def _fields() -> Fields:
    yield "Year", _plain("Year")
    yield "Quarter", _plain("quarter(FlightDate)")
    yield "Month", _plain("Month")
    yield "DayofMonth", _plain("day(FlightDate)")
    yield "DayOfWeek", _plain("DayOfWeek")
    yield "FlightDate", _plain("FlightDate")
    yield "UniqueCarrier", _quoted("Carrier")
    yield "AirlineID", _plain("19000 + hash(Carrier) % 2000")
    yield "Carrier", _quoted("Carrier")
    yield "TailNum", _quoted("'N' || (100 + luck % 400) || Carrier")
    yield "FlightNum", _quoted("FlightNum")
    yield from _airport("Origin")
    yield from _airport("Dest")
    yield from _timing("Dep", "planned", "departed")
    yield "TaxiOut", _decimal("taxi_out")
    yield "WheelsOff", _clock("departed + taxi_out")
    yield "WheelsOn", _clock("arrived - taxi_in + 1440")
    yield "TaxiIn", _decimal("taxi_in")
    yield from _timing("Arr", "planned + duration", "arrived")
    yield "Cancelled", _decimal("(DepDelay IS NULL)::INT")
    yield "CancellationCode", _quoted("CASE WHEN DepDelay IS NULL THEN 'B' END")
    yield "Diverted", _decimal(f"coalesce({_if_diverted(1, '1')}, 0)")
    yield "CRSElapsedTime", _decimal("duration")
    yield "ActualElapsedTime", _decimal("arrived - departed")
    yield "AirTime", _decimal("arrived - departed - taxi_out - taxi_in")
    yield "Flights", _decimal("1")
    yield "Distance", _decimal("Distance")
    yield "DistanceGroup", _plain("1 + Distance::INT // 250")
    for number, cause in enumerate(_DELAY_CAUSES):
        share = f"ArrDelay * (luck % {len(_DELAY_CAUSES)} = {number})::INT"
        yield f"{cause}Delay", _decimal(f"CASE WHEN ArrDelay >= 15 THEN {share} END")
    yield "FirstDepTime", _clock(_if_diverted(1, "planned"))
    yield "TotalAddGTime", _decimal(_if_diverted(1, "taxi_out"))
    yield "LongestAddGTime", _decimal(_if_diverted(1, "taxi_out"))
    yield "DivAirportLandings", _plain(f"coalesce({_if_diverted(1, '1')}, 0)")
    yield "DivReachedDest", _decimal(_if_diverted(1, "1"))
    yield "DivActualElapsedTime", _decimal(_if_diverted(1, "duration + 90"))
    yield "DivArrDelay", _decimal(_if_diverted(1, "DepDelay + 90"))
    yield "DivDistance", _decimal(_if_diverted(1, "0"))
    for number in range(1, _DIVERSIONS + 1):
        yield from _diversion(number)


def write_bts_csv(path: Path, rows: int) -> None:
    fields = dict(_fields())
    with generating_duckdb(path.parent) as connection, path.open("w", encoding="utf-8") as file:
        connection.register("flights", generate(rows).read_all())
        connection.execute(f"SELECT concat_ws(',', {', '.join(fields.values())}) FROM ({_MINUTES})")
        file.write("".join(f'"{name}",' for name in fields) + "\n")
        while lines := connection.fetchmany(_CHUNK_ROWS):
            file.writelines(f"{line},\n" for (line,) in lines)
