from array import array

import pyarrow

from vecdb.io.arrow.fed_reader import FedReader
from vecdb.primitives.memory import Account
from vecdb.primitives.types import SqlType

class BorrowingReader(FedReader):
    def __init__(
        self, type: SqlType, account: Account, starts: array[int] | None = None
    ) -> None: ...
    def borrow(self, array: pyarrow.Array, first_row: int, nan_is_null: bool = False) -> None: ...
    def give_back(self) -> None: ...
    def show_borrowed(self, first_row: int, rows: int) -> bool: ...
