"""The settings that change what SQL means.

An implicit cast can arise anywhere in an expression, so they are in force for the whole binding of
a statement, and are not passed from call to call. What is bound never refers to them.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from vecdb.primitives.time_zones import UTC


class SqlSettings(NamedTuple):
    integer_division: bool = False
    source_types: bool = False
    zone: str = UTC

    @property
    def gives_instants(self) -> bool:
        """Whether now(), aware parameters and their kin are TIMESTAMPTZ, and not TIMESTAMP in UTC.

        In another zone, a TIMESTAMP in UTC would be taken for a local time.
        """
        return self.source_types or self.zone != UTC


DEFAULT_SQL_SETTINGS = SqlSettings()
_IN_FORCE = ContextVar("sql_settings", default=DEFAULT_SQL_SETTINGS)


def settings_in_force() -> SqlSettings:
    return _IN_FORCE.get()


@contextmanager
def in_force(settings: SqlSettings) -> Iterator[None]:
    token = _IN_FORCE.set(settings)
    try:
        yield
    finally:
        _IN_FORCE.reset(token)
