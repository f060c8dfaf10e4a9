from collections.abc import Iterator

from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account

def element_blocks(lists: Column, count: int, account: Account) -> Iterator[Column]: ...
def sum_of_lengths(lengths: Column) -> int: ...
