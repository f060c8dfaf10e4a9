"""The errors of binding, and the limits that queries must keep to."""

import difflib
from collections.abc import Iterable

from vecdb.errors import BinderException, CatalogException
from vecdb.syntax.errors import PlacedError as PlacedError
from vecdb.syntax.errors import invalid as invalid
from vecdb.syntax.errors import unsupported as unsupported

MAX_DEPTH = 2500
MAX_REPEATED_NODES = 500_000
MAX_GROUPING_SETS = 4096
MAX_PIVOT_COLUMNS = 16_384


def unknown(what: str, name: str, known: Iterable[str], at: int) -> PlacedError:
    spellings = {candidate.lower(): candidate for candidate in known}
    close = difflib.get_close_matches(name.lower(), spellings, n=1)
    hint = f"; did you mean {spellings[close[0]]!r}?" if close else ""
    kind = BinderException if what in ("column", "window") else CatalogException
    return PlacedError(kind(f"unknown {what} {name!r}{hint}"), at)
