"""The units of intervals, and the ways to spell each part of a date or a time."""

# Each unit's length in months, days and microseconds.
UNITS = {
    "millennium": (12_000, 0, 0),
    "century": (1_200, 0, 0),
    "decade": (120, 0, 0),
    "year": (12, 0, 0),
    "quarter": (3, 0, 0),
    "month": (1, 0, 0),
    "week": (0, 7, 0),
    "day": (0, 1, 0),
    "hour": (0, 0, 3_600_000_000),
    "minute": (0, 0, 60_000_000),
    "second": (0, 0, 1_000_000),
    "millisecond": (0, 0, 1_000),
    "microsecond": (0, 0, 1),
}

_OTHER_SPELLINGS = {
    "millennium": "millennia millenniums millenium mil mils",
    "century": "centuries cent c",
    "decade": "decades dec decs",
    "year": "years yr yrs y",
    "quarter": "quarters",
    "month": "months mon mons",
    "week": "weeks w weekofyear",
    "day": "days d dayofmonth",
    "hour": "hours hr hrs h",
    "minute": "minutes min mins m",
    "second": "seconds sec secs s",
    "millisecond": "milliseconds ms msec msecs msecond mseconds",
    "microsecond": "microseconds us usec usecs usecond useconds",
    "dayofweek": "dow weekday",
    "dayofyear": "doy",
    "julian": "jd",
    "isodow": "",
    "isoyear": "",
    "yearweek": "",
    "era": "",
    "epoch": "",
    "timezone": "",
    "timezone_hour": "",
    "timezone_minute": "",
}
SPELLINGS = {
    spelling: part
    for part, others in _OTHER_SPELLINGS.items()
    for spelling in (part, *others.split())
}
