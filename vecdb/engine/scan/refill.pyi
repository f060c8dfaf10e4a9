from array import array

from vecdb.engine.runtime.operator import Operator, Site
from vecdb.storage.buffer.column_pieces import ColumnPieces
from vecdb.storage.buffer.pieces import Feed

class Refill(Operator):
    def __init__(
        self, site: Site, feed: Feed, sizes: array[int], columns: list[ColumnPieces]
    ) -> None: ...
