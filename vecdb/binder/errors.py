"""The errors of binding, and the limits that queries must keep to."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.errors import BinderException, CatalogException, InvalidInputException
from vecdb.syntax.errors import PlacedError as PlacedError
from vecdb.syntax.errors import invalid as invalid
from vecdb.syntax.errors import unsupported as unsupported

if TYPE_CHECKING:
    from vecdb.binder.scope import Scope

MAX_DEPTH = 2500
MAX_REPEATED_NODES = 500_000
MAX_GROUPING_SETS = 4096
MAX_MACRO_DEPTH = 256
MAX_PIVOT_COLUMNS = 16_384


class MissingParameter(PlacedError):
    """Ends the check of a prepared statement or a macro, whose values come later."""

    def __init__(self, node: syntax.Parameter, scope: Scope) -> None:
        message = f"no value was given for the parameter ${node.key}"
        super().__init__(InvalidInputException(message), node.at)
        self.key = node.key
        self.scope = scope

    def __reduce__(self) -> tuple[type[PlacedError], tuple[object, ...]]:
        """Once Dask is imported, an error is pickled with its context, which this may be."""
        return PlacedError, (self.error, self.at)


def unknown(what: str, name: str, known: Iterable[str], at: int) -> PlacedError:
    spellings = {candidate.lower(): candidate for candidate in known}
    close = difflib.get_close_matches(name.lower(), spellings, n=1)
    hint = f"; did you mean {spellings[close[0]]!r}?" if close else ""
    kind = BinderException if what in ("column", "window") else CatalogException
    return PlacedError(kind(f"unknown {what} {name!r}{hint}"), at)
