"""The settings that change what SQL means.

An implicit cast can arise anywhere in an expression, so they are in force for the whole binding of
a statement, and are not passed from call to call. What is bound never refers to them.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from vecdb.primitives.time_zones import UTC

# For each value of default_null_order: whether NULLs come first when ascending, and descending.
NULL_ORDERS = {
    "nulls_last": (False, False),
    "nulls_first": (True, True),
    "nulls_first_on_asc_last_on_desc": (True, False),
    "nulls_last_on_asc_first_on_desc": (False, True),
}


class SqlSettings(NamedTuple):
    integer_division: bool = False
    source_types: bool = False
    zone: str = UTC
    default_order: str = "asc"
    default_null_order: str = "nulls_last"
    order_by_non_integer_literal: bool = False
    scalar_subquery_error_on_multiple_rows: bool = True
    lambda_syntax: str = "default"
    default_collation: str = ""

    def direction(self, descending: bool | None, nulls_first: bool | None) -> tuple[bool, bool]:
        """Fills in what a sort key leaves open."""
        if descending is None:
            descending = self.default_order == "desc"
        if nulls_first is None:
            nulls_first = NULL_ORDERS[self.default_null_order][descending]
        return descending, nulls_first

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
