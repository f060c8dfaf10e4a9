from collections.abc import Sequence
from enum import IntEnum
from typing import final

from vecdb.io.csv.cutter import Excerpt
from vecdb.io.csv.dialect import Dialect
from vecdb.io.csv.spellings import SpellingRules
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.primitives.types import SqlType

DATE_FORMAT_CODES: str

class Fault(IntEnum):
    NO_FAULT = 0
    INCOMPLETE = 1
    UNCLOSED_QUOTE = 2
    TEXT_AFTER_QUOTE = 3
    WRONG_FIELD_COUNT = 4
    VALUE_AFTER_LAST_COLUMN = 5
    NOT_UTF8 = 6
    MAY_BE_HEADER = 7

class Spelling(IntEnum):
    TRUE_FALSE = 1
    DECIMAL_POINT = 2
    DECIMAL_COMMA = 4
    MONTH_FIRST = 8
    DAY_FIRST = 16
    BY_FORMAT = 32
    TIME_OF_DAY = 64

class Seen(IntEnum):
    NOTHING = 1
    EMPTY_QUOTES = 2
    NULL_MARKER = 4
    VALUE = 8
    DIGITS = 16
    POINT = 32
    COMMA = 64
    SPACED_THOUSANDS = 128
    EXPONENT = 256
    NAN_OR_INFINITY = 512
    TOO_PRECISE_FOR_DOUBLE = 1024
    TIME_PART = 2048
    SHORT_YEAR = 4096
    UNQUOTED_PADDING = 8192
    WITH_OFFSET = 16384
    WITHOUT_ZONE = 32768
    SWAPPABLE_DAY = 0x70000
    EVIDENT_DAY = 0x380000
    GROUPED_AS_CODE = 0x400000
    GROUPED_AS_AMOUNT = 0x800000
    TWO_GROUPS = 0x1000000
    EXPONENT_POINT = 0x2000000
    EXPONENT_COMMA = 0x4000000
    FIRM_COMMA = 0x8000000
    NEGATIVE = 0x10000000
    WITH_ZONE = 0x20000000

@final
class ColumnReader:
    may_round: bool
    is_never_null: bool
    has_given_type: bool
    def __init__(self, rules: SpellingRules, is_forced: bool, account: Account) -> None: ...
    @property
    def column(self) -> Column: ...
    @property
    def spellings(self) -> int: ...
    @property
    def seen(self) -> int: ...
    @property
    def culprit(self) -> int: ...
    def prepare(self, spellings: int, type: SqlType, spelling: int, rows: int) -> None: ...
    def extent(self, spelling: int) -> tuple[int, int, int]: ...

@final
class Sightings:
    comments: int
    first_comment_line: int
    starts_with_comments: bool
    header_checks: int
    follows_gap: bool
    @property
    def swallowing_rows(self) -> int: ...
    @property
    def first_swallowing_line(self) -> int: ...

@final
class Chunk:
    line: int
    saw_non_ascii: bool
    saw_backslash: bool
    def __init__(self, max_rows: int, account: Account) -> None: ...
    @property
    def size(self) -> int: ...
    @property
    def split_size(self) -> int: ...
    @property
    def row_count(self) -> int: ...
    def clear(self) -> None: ...
    def close(self) -> None: ...
    def append(self, block: bytes) -> None: ...
    def unsplit(self, most: int = ...) -> bytes: ...
    def has_line_break(self) -> bool: ...
    def take_unsplit(self) -> bytes: ...
    def split(
        self, dialect: Dialect, excerpt: int, is_final: bool, sightings: Sightings
    ) -> int: ...
    def faulty_row(self) -> tuple[bool, int, int]: ...
    def skip_faulty_row(self, first_line_only: bool) -> None: ...
    def row(self, index: int, most: int = ...) -> tuple[int, int, bytes]: ...
    def read(
        self, excerpts: Sequence[Excerpt], readers: dict[int, ColumnReader], stop: int
    ) -> None: ...
    def reject(self, rows: list[int], position: int) -> None: ...
    def rejections(self) -> list[tuple[int, int]]: ...
    def drop_rejected(self) -> None: ...

@final
class Sums:
    def __init__(self, dialect: Dialect, account: Account) -> None: ...
    def add(self, chunk: Chunk, last_line: int) -> None: ...
    def totals(self) -> list[int]: ...

def sample_row(
    text: bytes, start: int, dialect: Dialect, max_fields: int
) -> tuple[int, int, int, list[tuple[bytes, bool]]]: ...
def looks_typed(text: bytes) -> bool: ...
def multiply(source: Column, target: Column, factor: int) -> int: ...
def float_to_double(source: Column, target: Column) -> int: ...
def copy_large_floats(source: Column, target: Column) -> int: ...
def parse_texts(source: Column, reader: ColumnReader, doubts: int) -> int: ...
def reserve(target: Column, rows: int) -> None: ...
def append_repeated(target: Column, one: Column, count: int) -> None: ...
