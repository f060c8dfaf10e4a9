"""Parses what operators stand between: names, literals, calls, CASE, CAST and subqueries."""

from collections.abc import Callable
from typing import ClassVar

from sqlglot.tokenizer_core import TokenType as T

from vecdb.algebra import syntax
from vecdb.algebra.syntax import Call, Expression, Name, Number, Value
from vecdb.plan.binder.errors import invalid, unsupported
from vecdb.primitives.types import BIGINT, DATE, DOUBLE, INTEGER, INTERVAL
from vecdb.sql.cursor import NAMES, STRINGS, Item
from vecdb.sql.operators import OperatorParser, Rank

_KEYWORD_VALUES = {T.NULL: None, T.TRUE: True, T.FALSE: False}
_FUNCTION_NAMES = NAMES | {T.LEFT, T.RIGHT, T.GLOB}
_SUFFIXES = frozenset({T.DCOLON, T.DOT, T.L_BRACKET, T.COLLATE, T.VAR})
# After a name, these make it more than a column.
_NAME_CONTINUATIONS = STRINGS | {T.L_PAREN, T.DOT, T.NUMBER, T.PLACEHOLDER, T.PARAMETER}
_TYPED_LITERALS = frozenset(
    "BIGINT BOOL BOOLEAN DATE DATETIME DECIMAL DOUBLE FLOAT HUGEINT INT INTEGER NUMERIC REAL "
    "SMALLINT TEXT TIME TIMESTAMP TIMESTAMPTZ TINYINT UUID VARCHAR".split()
)
_TRIMS = {"BOTH": "trim", "LEADING": "ltrim", "TRAILING": "rtrim"}
_PLURAL_UNITS = {
    **{
        unit: unit.lower() + "s"
        for unit in "YEAR QUARTER MONTH WEEK DAY HOUR MINUTE SECOND MILLISECOND MICROSECOND".split()
    },
    "DECADE": "decades",
    "CENTURY": "centuries",
    "MILLENNIUM": "millennia",
}
_UNITS = _PLURAL_UNITS | {plural.upper(): plural for plural in _PLURAL_UNITS.values()}
# How DuckDB spells these parts in the name of an EXTRACT. Others stay as they were typed.
_PART_SPELLINGS = {
    word: plural.upper() if unit in ("MILLISECOND", "MICROSECOND") else unit
    for unit, plural in _PLURAL_UNITS.items()
    for word in (unit, plural.upper())
}


class OperandParser(OperatorParser):
    parameters: list[syntax.Parameter]
    # The COLUMNS of the select item that is being read.
    spread: syntax.Star | None

    def ordering(self) -> tuple[syntax.Ordering, ...]:
        """Parses ORDER BY, if it comes next."""
        raise NotImplementedError

    def call_suffixes(self, call: Call) -> Call:
        """Parses WITHIN GROUP, FILTER and OVER."""
        raise NotImplementedError

    def operand(self) -> Expression:
        token = self._curr
        kind = token.token_type
        found: Expression
        if kind is T.NUMBER:
            self._advance()
            found = Number(token.text, token.start)
        elif kind in NAMES and not self._is_more_than_a_name():
            self._advance()
            is_default = kind is T.VAR and token.text.upper() == "DEFAULT"
            found = (
                Call("DEFAULT", (), token.start)
                if is_default
                else Name(token.text, None, token.start)
            )
        elif kind in _FUNCTION_NAMES:
            found = self._named()
        elif kind in STRINGS:
            self._advance()
            found = Value(token.text, token.start)
        elif kind in self._OPERANDS:
            found = self._OPERANDS[kind](self)
        else:
            raise self.syntax_error("an expression")
        return self._suffixed(found) if self._curr.token_type in _SUFFIXES else found

    def _is_more_than_a_name(self) -> bool:
        following = self._next
        return following.token_type in _NAME_CONTINUATIONS or (
            following.text.upper() in ("WITH", "WITHOUT") and self._is_at_zone()
        )

    def _is_at_zone(self) -> bool:
        """At TIME or TIMESTAMP, with or without a time zone."""
        words = [token.text.upper() for token in self._tokens[self._index + 2 : self._index + 4]]
        return words == ["TIME", "ZONE"]

    def _suffixed(self, found: Expression) -> Expression:
        while True:
            at = self.at
            if self._match(T.DCOLON):
                found = syntax.Cast(found, *self.type_name(), at=at)
            elif self._match(T.DOT):
                if self._next.token_type is not T.L_PAREN:
                    raise unsupported("a field of a struct", at)
                found = self._call(found)
            elif self._match(T.L_BRACKET):
                found = self._subscript(found, at)
            elif self._curr.token_type is T.COLLATE:
                raise unsupported("COLLATE", at)
            elif self.accept("AT", "TIME", "ZONE"):
                raise unsupported("AT TIME ZONE", at)
            else:
                return found

    def _subscript(self, whole: Expression, at: int) -> Expression:
        first = Number("1", at) if self._curr.token_type is T.COLON else self.value()
        call = Call("[]", (whole, first), at)
        if self._match(T.COLON):
            last = Number("-1", at) if self._curr.token_type is T.R_BRACKET else self.value()
            call = Call("[:]", (whole, first, last), at)
        self.expect(T.R_BRACKET, "]")
        return call

    def _named(self) -> Expression:
        word, at, following = self.word, self.at, self._next.token_type
        if word == "INTERVAL" and following is not T.DOT:
            return self._interval()
        if following is T.L_PAREN:
            if word not in self._SPECIAL_CALLS:
                return self._call()
            self._advance(2)
            special = self._SPECIAL_CALLS[word](self, word, at)
            self.expect(T.R_PAREN, ")")
            return special
        if word in _TYPED_LITERALS and (following in STRINGS or self._is_at_zone()):
            type, spelling = self.type_name()
            return syntax.Cast(Value(self.string(), at), type, spelling, at=at)
        parts = [self.name()]
        while not self._is_at_method() and self._match(T.DOT):
            if self._curr.token_type is T.STAR:
                return self._star(parts[-1], at)
            parts.append(self.label())
        if len(parts) > 3 or (len(parts) == 3 and parts[0].lower() != "main"):
            raise unsupported("a schema or a field of a struct", at)
        return Name(parts[-1], parts[-2] if len(parts) > 1 else None, at)

    def _is_at_method(self) -> bool:
        after = self._index + 2
        return after < self._tokens_size and self._tokens[after].token_type is T.L_PAREN

    def _call(self, *receiver: Expression) -> Expression:
        call = Call(self._curr.text.lower(), receiver, self.at)
        if not call.name.isidentifier():
            raise self.syntax_error("a function's name")
        self._advance(2)
        call.distinct = self._match(T.DISTINCT)
        if not call.distinct:
            self._match(T.ALL)
        if self._curr.token_type is T.STAR and self._next.token_type is T.R_PAREN:
            if call.name != "count" or call.distinct:
                raise invalid("only count(*) takes a star", self.at)
            self._advance()
        elif self._curr.token_type not in (T.R_PAREN, T.ORDER_BY):
            call.arguments += self.listed(self.value)
        if self._curr.token_type is not T.R_PAREN:
            call.order = self.ordering()
            call.ignore_nulls = self.accept("IGNORE", "NULLS")
            if not call.ignore_nulls:
                self.accept("RESPECT", "NULLS")
            if self._curr.token_type in (T.COLON_EQ, T.FARROW):
                raise unsupported("a named argument", self.at)
        self.expect(T.R_PAREN, ")")
        return self.call_suffixes(call)

    def _cast(self, word: str, at: int) -> Expression:
        operand = self.value()
        self.expect(T.ALIAS, "AS")
        type, spelling = self.type_name()
        return syntax.Cast(operand, type, spelling, word == "TRY_CAST", at)

    def _date(self, word: str, at: int) -> Expression:
        return syntax.Cast(self.value(), DATE, word, at=at)

    def _extract(self, word: str, at: int) -> Expression:
        unit = _PART_SPELLINGS.get(self.word)
        part = self.string() if self._curr.token_type in STRINGS else self.label()
        self.expect(T.FROM, "FROM")
        return Call("date_part", (Value(unit or part, at), self.value()), at)

    def _position(self, word: str, at: int) -> Expression:
        needle = self.value(Rank.OTHER)
        self.expect(T.IN, "IN")
        return Call("position", (self.value(), needle), at)

    def _substring(self, word: str, at: int) -> Expression:
        arguments = self.listed(self.value)
        if len(arguments) == 1:
            start = self.value() if self._match(T.FROM) else None
            if self._match(T.FOR):
                length = self.value()
                start = start or (self.value() if self._match(T.FROM) else Number("1", at))
                arguments += (start, length)
            elif start is not None:
                arguments += (start,)
        return Call("substring", arguments, at)

    def _trim(self, word: str, at: int) -> Expression:
        name = _TRIMS.get(self.word)
        if name is not None:
            self._advance()
        arguments = () if self._curr.token_type is T.FROM else self.listed(self.value)
        if self._match(T.FROM):
            arguments = (self.value(), *arguments)
        return Call(name or "trim", arguments, at)

    def _refused_call(self, word: str, at: int) -> Expression:
        raise unsupported(word, at)

    def _interval(self) -> Expression:
        at = self.at
        self._advance()
        token = self._curr
        amount: Expression
        if self._match_set(STRINGS):
            amount = Value(token.text, token.start)
        elif self._match(T.NUMBER):
            amount = Number(token.text, token.start)
        else:
            amount = self._OPERANDS[token.token_type](self)
        unit = _UNITS.get(self.word)
        if unit is None:
            if isinstance(amount, Number):
                raise self.syntax_error("a unit of time")
            return syntax.Cast(amount, INTERVAL, "INTERVAL", at=at)
        self._advance()
        if self.word == "TO":
            raise unsupported("an INTERVAL with two units", self.at)
        amount = syntax.Cast(amount, DOUBLE, "DOUBLE", at=at)
        if unit not in ("seconds", "milliseconds"):
            whole = BIGINT if unit in ("hours", "minutes", "microseconds") else INTEGER
            amount = syntax.Cast(Call("trunc", (amount,), at), whole, whole.kind, at=at)
        return Call(f"to_{unit}", (amount,), at)

    def _parenthesized(self) -> Expression:
        at = self.at
        if self.is_at_subquery:
            return syntax.Subquery("scalar", *self.subquery(), at=at)
        if self._match_pair(T.L_PAREN, T.R_PAREN):
            return Call("row", (), at)
        items = self.enclosed(self.value)
        return items[0] if len(items) == 1 else Call("row", items, at)

    def _exists(self) -> Expression:
        at = self.at
        self._advance()
        return syntax.Subquery("exists", *self.subquery(), at=at)

    def _case(self) -> Expression:
        at = self.at
        self._advance()
        operand = None if self._curr.token_type is T.WHEN else self.value()
        branches: list[tuple[Expression, Expression]] = []
        while not branches or self._curr.token_type is T.WHEN:
            self.expect(T.WHEN, "WHEN")
            when = self.value()
            self.expect(T.THEN, "THEN")
            branches.append((when, self.value()))
        otherwise = self.value() if self._match(T.ELSE) else None
        self.expect(T.END, "END")
        return syntax.Case(operand, tuple(branches), otherwise, at)

    def _keyword_value(self) -> Expression:
        self._advance()
        return Value(_KEYWORD_VALUES[self._prev.token_type], self._prev.start)

    def _fraction(self) -> Expression:
        at = self.at
        self._advance()
        self.expect(T.NUMBER, "digits")
        return Number("." + self._prev.text, at)

    def _parameter(self) -> Expression:
        sign = self._curr
        self._advance()
        is_joined = bool(self._curr) and self._curr.start == sign.end + 1
        key: int | str
        if sign.text == "@":
            return Call("@", (self.value(Rank.PREFIX),), sign.start)
        if is_joined and self.word.isdecimal():
            key = self.size()
        elif sign.token_type is T.PLACEHOLDER:
            key = self.statement.placeholders[sign.start]
        elif is_joined:
            key = self.label().lower()
        else:
            raise self.syntax_error("a parameter's number or name")
        self.parameters.append(syntax.Parameter(key, sign.start))
        return self.parameters[-1]

    def _star(self, table: str | None = None, at: int | None = None) -> Expression:
        star = syntax.Star(table, at=self.at if at is None else at)
        self._advance()
        if self.word == "COLUMNS" and self._next.token_type is T.L_PAREN:
            raise unsupported("*COLUMNS", star.at)
        if self.accept("EXCLUDE") or (
            self._next.start not in self.statement.query_openings
            and self._next.token_type is T.L_PAREN
            and self.accept("EXCEPT")
        ):
            star.exclude = self._one_or_more(self.column_name)
        if self.accept("REPLACE"):
            star.replace = self._one_or_more(self._replacement)
        if self.accept("RENAME"):
            star.rename = self._one_or_more(self._renaming)
        return star

    def _one_or_more(self, item: Callable[[], Item]) -> tuple[Item, ...]:
        return self.enclosed(item) if self._curr.token_type is T.L_PAREN else (item(),)

    def column_name(self) -> Name:
        at, name = self.at, self.name()
        return Name(self.label(), name, at) if self._match(T.DOT) else Name(name, None, at)

    def _replacement(self) -> tuple[Name, Expression]:
        value = self.value()
        self.expect(T.ALIAS, "AS")
        return self.column_name(), value

    def _renaming(self) -> tuple[Name, str]:
        column = self.column_name()
        self.expect(T.ALIAS, "AS")
        return column, self.label()

    def _columns(self, word: str, at: int) -> Expression:
        if self.word == "LAMBDA" and self._next.token_type in NAMES:
            raise unsupported("COLUMNS with a lambda", self.at)
        chosen = self.value()
        star = chosen if type(chosen) is syntax.Star else syntax.Star(chosen_by=chosen, at=at)
        star.is_spread = True
        self.spread = self.spread or star
        return star

    def _list(self) -> Expression:
        at = self.at
        self._advance()
        items = []
        while self._curr.token_type is not T.R_BRACKET:
            items.append(self.value())
            if not self._match(T.COMMA):
                break
        self.expect(T.R_BRACKET, "]")
        return Call("list_value", tuple(items), at)

    def _struct(self) -> Expression:
        raise unsupported("a struct", self.at)

    _OPERANDS: ClassVar[dict[T, Callable[["OperandParser"], Expression]]] = {
        T.L_PAREN: _parenthesized,
        T.CASE: _case,
        T.EXISTS: _exists,
        T.DOT: _fraction,
        T.STAR: _star,
        T.PLACEHOLDER: _parameter,
        T.PARAMETER: _parameter,
        T.L_BRACKET: _list,
        T.L_BRACE: _struct,
        **dict.fromkeys(_KEYWORD_VALUES, _keyword_value),
    }
    _SPECIAL_CALLS: ClassVar[dict[str, Callable[["OperandParser", str, int], Expression]]] = {
        "CAST": _cast,
        "TRY_CAST": _cast,
        "COLUMNS": _columns,
        "DATE": _date,
        "EXTRACT": _extract,
        "POSITION": _position,
        "SUBSTRING": _substring,
        "TRIM": _trim,
        **dict.fromkeys(("ARRAY", "OVERLAY", "UNNEST"), _refused_call),
    }
