"""Parses operators with DuckDB's precedence.

sqlglot's own expression grammar ranks some operators differently, takes `a BETWEEN 1 2`, and
spends a dozen calls on each operand. So expressions are read by precedence climbing, straight
into our syntax tree.
"""

from enum import IntEnum

from sqlglot.tokenizer_core import TokenType as T

from vecdb.algebra import syntax
from vecdb.algebra.syntax import Call, Expression
from vecdb.plan.binder.errors import invalid, unsupported
from vecdb.primitives.types import BOOLEAN
from vecdb.sql.cursor import Cursor


class Rank(IntEnum):
    """Higher ranks bind tighter."""

    OR = 1
    AND = 2
    NOT = 3
    IS = 4
    COMPARISON = 5
    PATTERN = 6
    OTHER = 7
    BITWISE = 8
    SUM = 9
    PRODUCT = 10
    POWER = 11
    PREFIX = 12


_RANKS = {
    T.OR: Rank.OR,
    T.AND: Rank.AND,
    **dict.fromkeys((T.IS, T.ISNULL, T.NOTNULL), Rank.IS),
    **dict.fromkeys((T.EQ, T.NEQ, T.LT, T.LTE, T.GT, T.GTE), Rank.COMPARISON),
    **dict.fromkeys(
        (T.NOT, T.BETWEEN, T.IN, T.LIKE, T.ILIKE, T.GLOB, T.SIMILAR_TO, T.TILDE), Rank.PATTERN
    ),
    **dict.fromkeys((T.DPIPE, T.CARET_AT), Rank.OTHER),
    **dict.fromkeys((T.AMP, T.PIPE, T.OPERATOR), Rank.BITWISE),
    **dict.fromkeys((T.PLUS, T.DASH), Rank.SUM),
    **dict.fromkeys((T.STAR, T.SLASH, T.DIV, T.MOD), Rank.PRODUCT),
    **dict.fromkeys((T.CARET, T.DSTAR), Rank.POWER),
}
_SPELLINGS = {"==": "=", "<>": "!="}
_PATTERNS = {"LIKE": "~~", "ILIKE": "~~*", "GLOB": "~~~"}
_PREFIXES = frozenset({T.DASH, T.PLUS, T.TILDE, T.NOT})
_QUANTIFIERS = frozenset({T.ANY, T.SOME, T.ALL})


class OperatorParser(Cursor):
    def operand(self) -> Expression:
        raise NotImplementedError

    def subquery(self) -> tuple[syntax.Relation, str]:
        """Parses a query in parentheses. Also returns its text."""
        raise NotImplementedError

    @property
    def is_at_subquery(self) -> bool:
        return bool(self._curr) and self._curr.start in self.statement.query_openings

    def value(self, lowest: int = Rank.OR) -> Expression:
        """Parses an expression whose operators have at least the given rank."""
        left = self._prefixed() if self._curr.token_type in _PREFIXES else self.operand()
        while (rank := _RANKS.get(self._curr.token_type)) is not None:
            if self._curr.token_type is T.OPERATOR and "~" in self._curr.text:
                rank = Rank.PATTERN
            if rank < lowest:
                break
            if rank > Rank.PATTERN:
                token = self._curr
                self._advance()
                left = Call(token.text, (left, self.value(rank + 1)), token.start)
            elif rank is Rank.COMPARISON:
                left = self._comparison(left)
            elif rank is Rank.PATTERN:
                left = self._pattern(left)
            elif rank is Rank.IS:
                left = self._is(left)
            else:
                left = self._connective(left, rank)
        return left

    def _prefixed(self) -> Expression:
        token = self._curr
        if token.text == "!":
            raise self.syntax_error()
        self._advance()
        if token.token_type is T.NOT:
            return Call("NOT", (self.value(Rank.NOT),), token.start)
        operand = self.value(Rank.PREFIX)
        if token.token_type is T.DASH and isinstance(operand, syntax.Number):
            text = operand.text
            return syntax.Number(text[1:] if text[0] == "-" else "-" + text, token.start)
        return Call(token.text, (operand,), token.start)

    def _connective(self, first: Expression, rank: Rank) -> Expression:
        kind, at = self._curr.token_type, self.at
        terms = [first]
        while self._match(kind):
            terms.append(self.value(rank + 1))
        return Call(rank.name, tuple(terms), at)

    def _comparison(self, left: Expression) -> Expression:
        token = self._curr
        name = _SPELLINGS.get(token.text, token.text)
        self._advance()
        if self._match_set(_QUANTIFIERS):
            is_all = self._prev.token_type is T.ALL
            if not self.is_at_subquery:
                if name != ("!=" if is_all else "="):
                    raise unsupported(f"{name} {self._prev.text.upper()} of a list", self.at)
                test = Call("= ANY", (left, self.operand()), token.start)
                return Call("NOT", (test,), token.start) if is_all else test
            query, text = self.subquery()
            return syntax.Subquery("all" if is_all else "any", query, text, left, name, token.start)
        right = self.value(Rank.PATTERN)
        if _RANKS.get(self._curr.token_type) is Rank.COMPARISON:
            raise invalid("comparisons cannot be chained; join them with AND", self.at)
        return Call(name, (left, right), token.start)

    def _is(self, left: Expression) -> Expression:
        at = self.at
        if not self._match(T.IS):
            self._advance()
            return Call(
                "IS NULL" if self._prev.token_type is T.ISNULL else "IS NOT NULL", (left,), at
            )
        negated = self._match(T.NOT)
        if self._match(T.NULL) or self.accept("UNKNOWN"):
            return Call("IS NOT NULL" if negated else "IS NULL", (left,), at)
        if self._match_set((T.TRUE, T.FALSE)):
            truth = syntax.Value(self._prev.token_type is T.TRUE, at)
            pair: tuple[Expression, ...] = (syntax.Cast(left, BOOLEAN, "BOOLEAN", at=at), truth)
            return Call("IS DISTINCT FROM" if negated else "IS NOT DISTINCT FROM", pair, at)
        if not self.accept("DISTINCT", "FROM"):
            raise self.syntax_error("NULL, TRUE, FALSE or DISTINCT FROM")
        pair = (left, self.value(Rank.COMPARISON))
        return Call("IS NOT DISTINCT FROM" if negated else "IS DISTINCT FROM", pair, at)

    def _pattern(self, left: Expression) -> Expression:
        at = self.at
        if self._curr.text == "!":
            raise self.syntax_error()
        negated = self._match(T.NOT)
        if negated and self._match(T.NULL):
            return Call("IS NOT NULL", (left,), at)
        if self._match(T.BETWEEN):
            test = self._between(left, at)
        elif self._match(T.IN):
            test = self._in(left, at)
        else:
            return self._like(left, negated, at)
        return Call("NOT", (test,), at) if negated else test

    def _between(self, left: Expression, at: int) -> Expression:
        if self.word == "SYMMETRIC":
            raise unsupported("BETWEEN SYMMETRIC", self.at)
        low = self.value(Rank.OTHER)
        self.expect(T.AND, "AND")
        return Call("BETWEEN", (left, low, self.value(Rank.OTHER)), at)

    def _in(self, left: Expression, at: int) -> Expression:
        if self.is_at_subquery:
            query, text = self.subquery()
            return syntax.Subquery("any", query, text, left, "=", at)
        if self._match_pair(T.L_PAREN, T.R_PAREN):
            return Call("IN", (left,), at)
        if self._curr.token_type is not T.L_PAREN:
            return Call("contains", (self.value(Rank.OTHER), left), at)
        return Call("IN", (left, *self.enclosed(self.value)), at)

    def _like(self, left: Expression, negated: bool, at: int) -> Expression:
        symbol = _PATTERNS.get(self.word, self.word)
        if symbol != "SIMILAR TO" and "~" not in symbol:
            raise self.syntax_error("BETWEEN, IN, LIKE or NULL")
        if type(left) is syntax.Star and not left.is_spread:
            raise unsupported("choosing the columns of * by a pattern", at)
        self._advance()
        if symbol[0] == "!":
            negated, symbol = not negated, symbol[1:]
        if self._curr.token_type in _QUANTIFIERS:
            raise unsupported("a pattern with ANY or ALL", self.at)
        pair = (left, self.value(Rank.OTHER))
        if symbol in ("~~", "~~*"):
            if not self.accept("ESCAPE"):
                return Call("!" * negated + symbol, pair, at)
            name = "like_escape" if symbol == "~~" else "ilike_escape"
            test = Call(name, (*pair, self.value(Rank.OTHER)), at)
        elif symbol == "~~~":
            raise unsupported("GLOB", at)
        elif symbol == "~*":
            test = Call("regexp_matches", (*pair, syntax.Value("i", at)), at)
        else:
            test = Call("regexp_matches" if symbol == "~" else "regexp_full_match", pair, at)
        return Call("NOT", (test,), at) if negated else test
