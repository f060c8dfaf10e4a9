"""An embedded analytical database that runs queries on compressed data. Start with `connect`."""

from importlib import import_module
from typing import TYPE_CHECKING

from vecdb.errors import (
    DatabaseError,
    DataError,
    Error,
    IntegrityError,
    InterfaceError,
    InternalError,
    NotSupportedError,
    OperationalError,
    ProgrammingError,
    Warning,
)

if TYPE_CHECKING:
    from vecdb.connection import Connection, connect
    from vecdb.io.report import LoadProgress, LoadReport
    from vecdb.result import Result

__all__ = [
    "Connection",
    "DataError",
    "DatabaseError",
    "Error",
    "IntegrityError",
    "InterfaceError",
    "InternalError",
    "LoadProgress",
    "LoadReport",
    "NotSupportedError",
    "OperationalError",
    "ProgrammingError",
    "Result",
    "Warning",
    "connect",
]

# These load on first use, so that importing vecdb is quick.
_MODULE_OF = {
    "Connection": "vecdb.connection",
    "connect": "vecdb.connection",
    "LoadProgress": "vecdb.io.report",
    "LoadReport": "vecdb.io.report",
    "Result": "vecdb.result",
}


def __getattr__(name: str) -> object:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'vecdb' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(_MODULE_OF[name]), name)
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
