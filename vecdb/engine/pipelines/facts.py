"""What stored statistics prove about a query's columns, to pack keys and to skip NULL checks."""

from collections.abc import Iterable

from vecdb.plan.expressions import ColumnRef, Expr
from vecdb.plan.nodes import Scan, Source
from vecdb.primitives.types import Physical


class Facts:
    """They describe the streams built so far, so ask before building the operators above."""

    def __init__(self) -> None:
        self._origins: dict[int, tuple[Source, int]] = {}
        self._padded: set[int] = set()
        self.largest_table = 0

    def add_scan(self, scan: Scan) -> None:
        self.largest_table = max(self.largest_table, scan.source.rows)
        for column, index in zip(scan.columns, scan.indexes, strict=True):
            self._origins[column.id] = scan.source, index

    def add_padding(self, columns: Iterable[ColumnRef]) -> None:
        """Notes that an outer join fills these columns with NULLs."""
        self._padded.update(column.id for column in columns)

    def origin(self, column: ColumnRef) -> tuple[Source, int] | None:
        """The table and the place in it of a column that a scan gives."""
        return self._origins.get(column.id)

    def can_be_null(self, expression: Expr) -> bool:
        if not isinstance(expression, ColumnRef) or expression.id in self._padded:
            return True
        origin = self._origins.get(expression.id)
        return origin is None or origin[0].statistics(origin[1]).null_count > 0

    def bounds(self, *expressions: Expr) -> tuple[int, int] | None:
        """A range that holds all values of these integer expressions, if one is known."""
        ends: list[int] = []
        for expression in expressions:
            origin = self._origins.get(expression.id) if type(expression) is ColumnRef else None
            if origin is None or expression.type.physical > Physical.I64:
                return None
            statistics = origin[0].statistics(origin[1])
            if not (isinstance(statistics.minimum, int) and isinstance(statistics.maximum, int)):
                return None
            ends += (statistics.minimum, statistics.maximum)
        return min(ends), max(ends)
