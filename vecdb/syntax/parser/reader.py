"""The parser's cursor over one statement's tokens, and the helpers that all rules share."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from vecdb import syntax
from vecdb.primitives.urls import masked
from vecdb.syntax.errors import PlacedError, invalid, unsupported
from vecdb.syntax.lexer import NAME, NUMBER, QUOTED_NAME, STRING
from vecdb.syntax.parser.splitting import END, QUERY_STARTS, StatementTokens
from vecdb.syntax.parser.unbuilt import UNBUILT_AFTER_NAME, UNBUILT_CLAUSES

Part = TypeVar("Part")

NAMES = frozenset({NAME, QUOTED_NAME})
# A list that is not in parentheses may end with a comma before these.
CLAUSE_BOUNDARIES = frozenset(
    {END, ")", "FROM", "WHERE", "GROUP BY", "HAVING", "WINDOW", "QUALIFY", "ORDER BY", "LIMIT"}
    | {"OFFSET", "FETCH", "UNION", "INTERSECT", "EXCEPT", "USING", "RETURNING"}
)
# These are not reserved, so they start a query only as a statement's first word.
PIVOT_SYNONYMS = ("PIVOT_WIDER", "PIVOT_LONGER")
_LONGEST_QUOTE = 40
_SIZE_DIGITS = 10


class Reader:
    """`kind`, `word`, `text` and `at` describe the current token, as the lexer defines them."""

    def __init__(self, sql: str, statement: StatementTokens) -> None:
        self.sql = sql
        self._tokens, self._query_openings = statement

    def restart(self) -> None:
        self._index = -1
        self.text = ""
        self.advance()
        self.parameters: list[syntax.Parameter] = []
        self.question_marks = 0
        # The offsets of the pivots whose columns depend on the data.
        self.open_pivots: list[int] = []
        # These are checked or resolved when the whole statement has been parsed.
        self.commons: list[syntax.Common] = []
        self.table_names: dict[str, int] = {}
        self.long_numbers: list[syntax.Number] = []

    def advance(self) -> str:
        """Moves past the current token, and returns its text."""
        passed = self.text
        self._index = index = self._index + 1
        self.kind, self.word, self.text, self.at, _ = self._tokens[index]
        return passed

    def kind_ahead(self, steps: int = 1) -> str:
        return self._tokens[self._index + steps][0]

    def word_ahead(self, steps: int = 1) -> str:
        return self._tokens[self._index + steps][1]

    @property
    def previous_at(self) -> int:
        return self._tokens[self._index - 1][3]

    def text_since(self, at: int) -> str:
        """The SQL from an offset to the end of the last token that was passed."""
        return self.sql[at : self._tokens[self._index - 1][4]]

    def is_reused(self, common: syntax.Common) -> bool:
        """Whether a CTE may have several uses. Ask at the end of the statement."""
        return self.table_names.get(common.name.lower(), 0) > 1 + common.own_mentions

    def is_at_subquery(self, steps: int = 0) -> bool:
        return self._tokens[self._index + steps][3] in self._query_openings

    def is_at_query(self) -> bool:
        is_synonym = self._index == 0 and self.word in PIVOT_SYNONYMS
        return self.kind in QUERY_STARTS or self.at in self._query_openings or is_synonym

    def is_at(self, *words: str) -> bool:
        if self.word != words[0]:
            return False
        ahead = self._tokens[self._index : self._index + len(words)]
        return words == tuple([token[1] for token in ahead])

    def accept(self, word: str) -> bool:
        """Moves past a word or a symbol, if it comes next."""
        if self.word != word:
            return False
        self.advance()
        return True

    def accept_all(self, *words: str) -> bool:
        """Moves past the words, if they all come next."""
        if self.word != words[0] or not self.is_at(*words):
            return False
        self._index += len(words) - 1
        self.advance()
        return True

    def expect(self, word: str, expected: str = "") -> None:
        if self.word != word and self.kind != word:
            raise self.syntax_error(expected or word)
        self.advance()

    def syntax_error(self, expected: str = "") -> PlacedError:
        """If a clause that isn't built starts here, the error names it instead."""
        for clause in (*UNBUILT_CLAUSES, *UNBUILT_AFTER_NAME):
            if self.is_at(*clause.split()):
                return unsupported(clause, self.at)
        if self.word_ahead(-1) in UNBUILT_AFTER_NAME and self.kind != END:
            return unsupported(self.word_ahead(-1), self.previous_at)
        written = masked(self.sql[self.at : self._tokens[self._index][4]])[:_LONGEST_QUOTE]
        found = "the end" if self.kind == END else repr(written)
        return invalid(f"syntax error at {found}{expected and ': expected ' + expected}", self.at)

    def unbuilt_word(self, before: str) -> PlacedError:
        """The error for a word that selects a form of a statement, as in CREATE INDEX."""
        if self.word.isidentifier():
            return unsupported(f"{before} {self.word}", self.at)
        return self.syntax_error()

    def require_storable(self, kind: str) -> None:
        """Checks what has been read, which is to be kept as the text of a view or a macro."""
        if self.parameters:
            raise invalid(f"a {kind} cannot have parameters such as ? or $1", self.parameters[0].at)
        if self.open_pivots:
            raise invalid(f"in a {kind}, PIVOT must list its values with IN", self.open_pivots[0])

    def name(self) -> str:
        if self.kind not in NAMES or not self.text:
            raise self.syntax_error("a name")
        return self.advance()

    def label(self) -> str:
        """A name in a place where a reserved word can be one too."""
        return self.advance() if self.word.isidentifier() else self.name()

    def string(self) -> str:
        if self.kind != STRING:
            raise self.syntax_error("a string")
        return self.advance()

    def size(self) -> int:
        if self.kind != NUMBER or not self.text.isdecimal() or len(self.text) > _SIZE_DIGITS:
            raise self.syntax_error("a size")
        return int(self.advance())

    def listed(self, part: Callable[[Reader], Part]) -> tuple[Part, ...]:
        """One or more parts between commas. A comma may come before a closing parenthesis."""
        parts = [part(self)]
        while self.kind == ",":
            self.advance()
            if self.kind == ")":
                break
            parts.append(part(self))
        return tuple(parts)

    def clause_list(self, part: Callable[[Reader], Part]) -> tuple[Part, ...]:
        """Like `listed`, but a comma may also come before the next clause."""
        parts = [part(self)]
        while self.kind == ",":
            self.advance()
            if self.kind in CLAUSE_BOUNDARIES:
                break
            parts.append(part(self))
        return tuple(parts)

    def enclosed(self, part: Callable[[Reader], Part]) -> tuple[Part, ...]:
        self.expect("(")
        parts = self.listed(part)
        self.expect(")")
        return parts


def refuse_repeats(what: str, names: list[str], at: int) -> None:
    seen = set()
    for name in map(str.lower, names):
        if name in seen:
            raise invalid(f"{what} {name!r} is defined twice", at)
        seen.add(name)
