"""A few hard values of every type."""

import datetime as dt
from decimal import Decimal

from vecdb.primitives import types
from vecdb.primitives.column import Column
from vecdb.primitives.values import from_python

SAMPLES = {
    types.NULL: [None],
    types.BOOLEAN: [True, False, True],
    types.TINYINT: [-128, 127],
    types.SMALLINT: [-(2**15), 2**15 - 1],
    types.INTEGER: [-(2**31), 2**31 - 1],
    types.BIGINT: [-(2**63), 2**63 - 1],
    types.HUGEINT: [1 - 10**38, -1, 2**64],
    types.FLOAT: [0.5, -1024.25],
    types.DOUBLE: [0.1, 1 / 3, 1e300, 5e-324, 2.0],
    types.decimal(8, 2): [Decimal("-5.25"), Decimal("0.00")],
    types.decimal(38, 20): [Decimal("1e-20"), Decimal("-123456789012345678.12345678901234567891")],
    types.DATE: [dt.date(1, 1, 1), dt.date(9999, 12, 31)],
    types.TIME: [dt.time(0), dt.time(23, 59, 59, 999999)],
    types.TIMESTAMP: [dt.datetime(1969, 12, 31, 23, 59, 59, 1), dt.datetime(2020, 2, 29)],
    types.INTERVAL: [dt.timedelta(days=3, microseconds=1), dt.timedelta(0)],
    types.VARCHAR: ["", " a ", "NA", 'say "hi"', "a,b;c", "two\r\nlines", "\\", '\\"', "北京" * 9],
}


def sample_batches(type):
    """Returns Python values with NULLs among them, and the same in batches of one Column."""
    parts = [[*SAMPLES[type], None] * 7, SAMPLES[type]]
    batches = [[Column.from_values(type, [from_python(type, v) for v in part])] for part in parts]
    return parts[0] + parts[1], batches
