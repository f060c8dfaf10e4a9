"""What the binder needs to know about a database."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from vecdb.plan.nodes import Values
from vecdb.plan.source import Source


@dataclass(frozen=True, slots=True)
class View:
    """A stored query. `columns` rename its first columns, and may be empty."""

    sql: str
    columns: tuple[str, ...] = ()


class CatalogView(Protocol):
    """One snapshot of a database. Names are looked up without regard to case."""

    def table(self, name: str) -> Source | None: ...

    def view(self, name: str) -> View | None: ...

    def file(self, paths: Sequence[str], options: Mapping[str, object]) -> Source:
        """Reads `FROM 'path'`. The options are the loader's, from `read_csv(path, ...)`."""

    def glob(self, pattern: str) -> list[str]:
        """The files that match, in order."""

    def parquet_metadata(self, function: str, paths: Sequence[str]) -> Values:
        """The rows of a table function such as `parquet_schema`."""

    def names(self) -> Iterable[str]:
        """The tables and views, for suggestions."""
