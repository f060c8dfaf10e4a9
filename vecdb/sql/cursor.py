"""sqlglot's parser with strict helpers, as the base of the parsers in this package."""

from collections.abc import Callable
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn, TypeVar

import sqlglot.parser
from sqlglot.tokenizer_core import Token
from sqlglot.tokenizer_core import TokenType as T

from vecdb.errors import ProgrammingError
from vecdb.plan.binder.errors import PlacedError, invalid, unsupported
from vecdb.primitives.types import SqlType, parse_type
from vecdb.sql.tokens import DIALECT, StatementTokens

Item = TypeVar("Item")

NAMES = frozenset({T.VAR, T.IDENTIFIER, T.FIRST, T.NEXT, T.OVER, T.RANGE, T.RECURSIVE, T.ROWS})
STRINGS = frozenset({T.STRING, T.BYTE_STRING, T.HEREDOC_STRING})
_QUOTED = STRINGS | {T.IDENTIFIER, T.NATIONAL_STRING}

_TYPE_SYNONYMS = {
    "INT1": "TINYINT",
    "INT2": "SMALLINT",
    "INT16": "SMALLINT",
    "SHORT": "SMALLINT",
    "INT4": "INTEGER",
    "INT32": "INTEGER",
    "SIGNED": "INTEGER",
    "INT8": "BIGINT",
    "INT64": "BIGINT",
    "LONG": "BIGINT",
    "INT128": "HUGEINT",
    "FLOAT4": "FLOAT",
    "FLOAT8": "DOUBLE",
    "DEC": "DECIMAL",
    "LOGICAL": "BOOLEAN",
    **dict.fromkeys(("CHAR", "CHARACTER", "BPCHAR", "NVARCHAR", "TEXT", "STRING"), "VARCHAR"),
}
_MISSING_TYPES = frozenset(
    "BIT BLOB BYTEA ENUM JSON LIST MAP STRUCT TIMESTAMPTZ TIMESTAMP_MS TIMESTAMP_NS TIMESTAMP_S "
    "TIMETZ UBIGINT UHUGEINT UINTEGER USMALLINT UTINYINT UUID VARIANT".split()
)
# DuckDB spells these types in its own way in a column's name, and the others as they were typed.
_RESPELLED_TYPES = frozenset(
    "BIGINT BOOLEAN CHAR DEC DECIMAL FLOAT INT INTEGER INTERVAL NUMERIC REAL SMALLINT TIME "
    "TIMESTAMP VARCHAR".split()
)
_MISSING_CLAUSES = (
    "FOR UPDATE", "ON CONFLICT", "PERCENT", "PIVOT", "RETURNING", "TABLESAMPLE", "UNPIVOT",
    "WITH CUBE", "WITH ORDINALITY", "WITH ROLLUP",
)  # fmt: skip
_FLOAT_BITS = 24


def _interpreted_parser() -> type:
    """`sqlglot[c]` compiles the parser, which then can't be subclassed. Its source can be."""
    path = Path(sqlglot.parser.__file__)
    if path.suffix in (".py", ".pyc"):
        return sqlglot.parser.Parser
    spec = spec_from_file_location("sqlglot.interpreted_parser", path.with_name("parser.py"))
    assert spec is not None and spec.loader is not None
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    parser: type = module.Parser
    return parser


if TYPE_CHECKING:
    from sqlglot.parser import Parser
else:
    Parser = _interpreted_parser()


class Cursor(Parser):
    def __init__(self, text: str, statement: StatementTokens) -> None:
        super().__init__(dialect=DIALECT)
        self.sql = text
        self.statement = statement
        self._tokens = statement.tokens
        self._tokens_size = len(statement.tokens)
        self._advance(0)

    @property
    def at(self) -> int:
        return self._curr.start if self._curr else self._prev.end + 1

    @property
    def word(self) -> str:
        """The current token in upper case, or nothing if it is quoted."""
        token = self._curr
        return "" if not token or token.token_type in _QUOTED else token.text.upper()

    def syntax_error(self, expected: str = "") -> PlacedError:
        token = self._curr
        for phrase in _MISSING_CLAUSES:
            if self.accept(*phrase.split()):
                return unsupported(phrase, token.start)
        found = repr(self.sql[token.start : token.end + 1][:40]) if token else "the end"
        return invalid(f"syntax error at {found}{expected and ': expected ' + expected}", self.at)

    def raise_error(self, message: str, token: Token | None = None) -> NoReturn:
        raise self.syntax_error()

    def expect(self, kind: T, spelling: str) -> None:
        if self._curr.token_type is not kind:
            raise self.syntax_error(spelling)
        self._advance()

    def accept(self, *words: str) -> bool:
        """Moves past the words if they all come next."""
        start = self._index
        for word in words:
            if self.word != word:
                self._retreat(start)
                return False
            self._advance()
        return True

    def expect_word(self, word: str) -> None:
        if not self.accept(word):
            raise self.syntax_error(word)

    def name(self) -> str:
        if self._curr.token_type not in NAMES or not self._curr.text:
            raise self.syntax_error("a name")
        self._advance()
        return self._prev.text

    def label(self) -> str:
        """A name in a place where a keyword can be one too."""
        if self.word.isidentifier():
            self._advance()
            return self._prev.text
        return self.name()

    def string(self) -> str:
        if not self._match_set(STRINGS):
            raise self.syntax_error("a string")
        return self._prev.text

    def listed(self, item: Callable[[], Item]) -> tuple[Item, ...]:
        """One or more items between commas. A comma may end a list in parentheses."""
        items = [item()]
        while self._match(T.COMMA) and self._curr.token_type is not T.R_PAREN:
            items.append(item())
        return tuple(items)

    def enclosed(self, item: Callable[[], Item]) -> tuple[Item, ...]:
        self.expect(T.L_PAREN, "(")
        items = self.listed(item)
        self.expect(T.R_PAREN, ")")
        return items

    def type_name(self) -> tuple[SqlType, str]:
        """Returns a type, and its spelling in a column's name."""
        at = self.at
        written = self.name()
        name = written.upper()
        if name == "DOUBLE" and self.accept("PRECISION"):
            written = name
        elif name.startswith("CHAR"):
            self.accept("VARYING")
        if name in _MISSING_TYPES:
            raise unsupported(f"the type {name}", at)
        sizes = self.enclosed(self.size) if self._curr.token_type is T.L_PAREN else ()
        if self.accept("WITH", "TIME", "ZONE"):
            raise unsupported(f"the type {name} WITH TIME ZONE", at)
        self.accept("WITHOUT", "TIME", "ZONE")
        if self._curr.token_type is T.L_BRACKET:
            raise unsupported("a list type", at)
        kind = _TYPE_SYNONYMS.get(name, name)
        if kind == "FLOAT" and len(sizes) == 1:
            kind, sizes = "FLOAT" if sizes[0] <= _FLOAT_BITS else "DOUBLE", ()
        suffix = f"({', '.join(map(str, sizes))})" if sizes else ""
        is_size_moot = kind == "VARCHAR" or (kind in ("TIME", "TIMESTAMP") and sizes == (6,))
        if sizes and not is_size_moot and kind in ("TIME", "TIMESTAMP"):
            raise unsupported(f"a {kind} of other than 6 digits", at)
        try:
            found = parse_type(kind if is_size_moot else kind + suffix)
        except ProgrammingError as error:
            raise PlacedError(error, at) from None
        return found, (found.kind if name in _RESPELLED_TYPES else written) + suffix

    def size(self) -> int:
        if not self.word.isdecimal() or len(self.word) > 10:
            raise self.syntax_error("a size")
        self._advance()
        return int(self._prev.text)
