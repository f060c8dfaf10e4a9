"""What the scans of a split plan read, besides whole tables."""

from collections.abc import Sequence

from vecdb.cluster.pages import RowGroup
from vecdb.plan.calls import Columns
from vecdb.plan.nodes import Node, Scan
from vecdb.primitives.types import SqlType
from vecdb.storage.buffer.pieces import Demand, Pieces
from vecdb.storage.tables.blocks import Blocks, blocks_in_memory
from vecdb.storage.tables.catalog import ColumnStatistics, plain_columns
from vecdb.storage.tables.pages import encoded_nulls
from vecdb.storage.tables.table import Table


class Share:
    """The row groups of a table that fall to worker `number` of `count`.

    They are dealt out like cards. So the shares stay level whichever range of blocks a query
    skips, and a worker gets the groups that it has cached, also after an append.
    """

    def __init__(self, table: Table, number: int = 0, count: int = 1) -> None:
        self.table = table
        self.name = f"a share of {table.name}"
        self.column_names, self.column_types = table.column_names, table.column_types
        self.columns = table.columns
        self.rows = -(-table.rows // count)
        self._chosen = slice(number, None, count)
        self._blocks: dict[int, Blocks] = {}

    def offers(self, subcolumn: int) -> bool:
        return self.table.offers(subcolumn)

    def statistics(self, column: int) -> ColumnStatistics:
        """The whole table's, which bound the share's."""
        return self.table.statistics(column)

    estimates = statistics

    def pieces(self, demand: Demand) -> Pieces:
        table, chosen = self.table, self._chosen
        return Pieces(table.row_group_sizes[chosen], self.blocks, table.live_rows[chosen])

    def blocks(self, column: int) -> Blocks:
        if column not in self._blocks:
            whole = self.table.blocks(column)
            self._blocks.setdefault(column, whole.select(range(whole.count)[self._chosen]))
        return self._blocks[column]


class Received:
    """Rows that arrived as pages."""

    def __init__(self, types: Sequence[SqlType], groups: Sequence[RowGroup]) -> None:
        self.name = "received rows"
        self.column_types = tuple(types)
        self.column_names = ("",) * len(types)
        self.columns = plain_columns(self.column_names, types)
        self.fill(groups)

    def fill(self, groups: Sequence[RowGroup]) -> None:
        self.groups = groups
        self.rows = sum(group.rows for group in groups)
        self._blocks: dict[int, Blocks] = {}

    def statistics(self, column: int) -> ColumnStatistics:
        minimum, maximum, nulls = self.blocks(column).summarize()
        return ColumnStatistics(minimum, maximum, nulls, self.rows - nulls)

    estimates = statistics

    def pieces(self, demand: Demand) -> Pieces:
        return Pieces([group.rows for group in self.groups], self.blocks)

    def blocks(self, column: int) -> Blocks:
        if column not in self._blocks:
            type = self.column_types[column]
            groups = [pages.get(column) or encoded_nulls(type, rows) for rows, pages in self.groups]
            self._blocks.setdefault(column, blocks_in_memory(type, groups, self.name))
        return self._blocks[column]


class Stage(Received):
    """The rows of `plan`, from every worker or else from the client.

    Until it is filled, `rows` is an estimate.
    """

    def __init__(self, plan: Node, expected_rows: float, *, on_workers: bool) -> None:
        super().__init__([column.type for column in plan.columns], ())
        self.plan = plan
        self.on_workers = on_workers
        self.rows = round(expected_rows)

    def scan(self, columns: Columns) -> Scan:
        """A node that stands in for the plan. `columns` match the plan's by position."""
        return Scan(self, tuple(range(len(columns))), columns)
