"""Parses queries: sqlglot reads their clauses, and calls back for expressions, names and joins."""

from collections.abc import Callable, Collection
from functools import partial
from typing import Any, ClassVar

from sqlglot import exp
from sqlglot.tokenizer_core import TokenType as T

from vecdb.algebra import syntax
from vecdb.plan.binder.errors import unsupported
from vecdb.primitives.types import DOUBLE
from vecdb.sql.clauses import Clauses, leaf
from vecdb.sql.cursor import NAMES
from vecdb.sql.operands import OperandParser
from vecdb.sql.operators import Rank
from vecdb.sql.tokens import QUERY_STARTS, StatementTokens

_LIST_ENDS = frozenset(
    {T.SENTINEL, T.R_PAREN, T.FROM, T.WHERE, T.GROUP_BY, T.HAVING, T.WINDOW, T.QUALIFY}
    | {T.ORDER_BY, T.LIMIT, T.OFFSET, T.FETCH, T.UNION, T.INTERSECT, T.EXCEPT}
)
_JOIN_KINDS: dict[T, syntax.JoinKind] = {
    T.INNER: "inner",
    T.LEFT: "left",
    T.RIGHT: "right",
    T.FULL: "full",
    T.SEMI: "semi",
    T.ANTI: "anti",
}
_JOIN_STARTS = frozenset({*_JOIN_KINDS, T.JOIN, T.CROSS, T.NATURAL, T.ASOF, T.POSITIONAL})
# OFFSET may come before or after LIMIT, and WINDOW before or after QUALIFY.
_QUERY_CLAUSES = (
    (T.ORDER_BY, "order"),
    (T.OFFSET, "offset"),
    (T.LIMIT, "limit"),
    (T.FETCH, "limit"),
    (T.OFFSET, "offset"),
)
_SELECT_CLAUSES = (
    (T.WHERE, "where"),
    (T.GROUP_BY, "group"),
    (T.HAVING, "having"),
    (T.WINDOW, "windows"),
    (T.QUALIFY, "qualify"),
    (T.WINDOW, "windows"),
    (T.USING, "sample"),
    *_QUERY_CLAUSES,
)
_ALIASES = NAMES | {T.ALIAS}


class QueryParser(OperandParser):
    ID_VAR_TOKENS: ClassVar[set[T]] = set(NAMES)
    WINDOW_ALIAS_TOKENS: ClassVar[set[T]] = {T.VAR, T.IDENTIFIER}

    def __init__(self, text: str, statement: StatementTokens) -> None:
        super().__init__(text, statement)
        self.parameters = []
        self.spread = None
        self.clauses = Clauses(statement.tokens)

    @property
    def is_at_query(self) -> bool:
        return self._curr.token_type in QUERY_STARTS or self.is_at_subquery

    def query(self) -> syntax.Relation:
        # A COLUMNS in this query's other clauses must not count for a select item around it.
        around = self.spread
        query = self.clauses.relation(self._parse_statement())
        self.spread = around
        return query

    def subquery(self) -> tuple[syntax.Relation, str]:
        self.expect(T.L_PAREN, "(")
        start = self.at
        query = self.query()
        text = self.sql[start : self._prev.end + 1]
        self.expect(T.R_PAREN, ")")
        return query, text

    def table_name(self) -> syntax.Table:
        at, name = self.at, self.name()
        if self._match(T.DOT):
            if name.lower() != "main":
                raise unsupported("a schema", at)
            name = self.label()
        return syntax.Table(name, at)

    def ordering(self) -> tuple[syntax.Ordering, ...]:
        order = self._parse_order()
        return self.clauses.ordering(order) if order else ()

    def call_suffixes(self, call: syntax.Call) -> syntax.Call:
        if self._next.text.upper() == "GROUP" and self.accept("WITHIN", "GROUP"):
            self.expect(T.L_PAREN, "(")
            call.order = self.ordering()
            self.expect(T.R_PAREN, ")")
        if self._match(T.FILTER):
            self.expect(T.L_PAREN, "(")
            self._match(T.WHERE)
            call.filter = self.value()
            self.expect(T.R_PAREN, ")")
        if self._curr.token_type is T.OVER:
            window = self._parse_window(leaf(call))
            if (
                window is None
                or type(window.this) is not exp.Var
                or self._prev.token_type is T.OVER
            ):
                raise self.syntax_error("one window")
            call.over = self.clauses.window(window)
        return call

    def _item(self) -> syntax.Item:
        alias = None
        if self._next.token_type is T.COLON:
            alias = self.name()
            self._advance()
        around, self.spread = self.spread, None
        item = syntax.Item(self.value(), alias, self.spread)
        self.spread = around
        if alias is None and self._curr.token_type in _ALIASES:
            item.alias = self._alias()
        return item

    def _alias(self) -> str:
        if not self._match(T.ALIAS):
            return self.name()
        return self.string() if self._curr.token_type is T.STRING else self.label()

    def _table_argument(self) -> tuple[str | None, syntax.Expression]:
        option = None
        if self._next.token_type in (T.EQ, T.COLON_EQ, T.FARROW):
            option = self.label().lower()
            self._advance()
        return option, self.value()

    # The methods below replace sqlglot's.

    def _parse_statement(self) -> exp.Expr:
        if not self.is_at_query:
            if self._prev.token_type is T.R_PAREN and self.word in ("INSERT", "UPDATE", "DELETE"):
                raise unsupported(f"WITH before {self.word}", self.at)
            raise self.syntax_error("a query")
        query = self._parse_select(nested=True, parse_subquery_alias=False)
        if query is None:
            raise self.syntax_error("a query")
        whole = self._parse_set_operations(query) or query
        self._parse_query_modifiers(whole)
        return whole

    def _parse_describe(self) -> exp.Describe:
        kind = syntax.Summarize if self._prev.text.upper() == "SUMMARIZE" else syntax.Describe
        self._match(T.TABLE)
        if self._curr.token_type is T.STRING:
            subject: syntax.Relation = syntax.Table(self.string(), self._prev.start)
        else:
            subject = self.query() if self.is_at_query else self.table_name()
        return exp.Describe(this=leaf(kind(subject)))

    def _parse_projections(self) -> tuple[list[exp.Expr], None]:
        items = [leaf(self._item())]
        while self._match(T.COMMA) and self._curr.token_type not in _LIST_ENDS:
            items.append(leaf(self._item()))
        return items, None

    def _parse_disjunction(self) -> exp.Expr | None:
        kind, previous = self._curr.token_type, self._prev.token_type
        if kind in _LIST_ENDS and previous in (T.COMMA, T.ALL):
            return None
        return leaf(self.value())

    def _parse_assignment(self) -> exp.Expr | None:
        return self._parse_disjunction()

    def _parse_bitwise(self) -> exp.Expr:
        return leaf(self.value(Rank.OTHER))

    def _parse_term(self, parse_mod: bool = True) -> exp.Expr:
        return leaf(self.value())

    def _parse_ordered(self, *_: object, **__: object) -> exp.Ordered | None:
        if self._prev.token_type is T.COMMA and self._curr.token_type in _LIST_ENDS:
            return None
        is_all = self._prev.token_type is T.ORDER_BY and self._match(T.ALL)
        key = syntax.Ordering(syntax.Star(at=self._prev.start) if is_all else self.value())
        key.descending = not self._match(T.ASC) and self._match(T.DESC)
        if self.accept("NULLS"):
            key.nulls_first = self.accept("FIRST")
            if not key.nulls_first:
                self.expect_word("LAST")
        return exp.Ordered(this=leaf(key))

    def _parse_query_modifiers(self, this: Any) -> Any:
        """Takes the clauses only in their proper order, and only once."""
        if this is None or this.meta.get("is_closed"):
            return this
        for join in iter(self._parse_join, None):
            this.append("joins", join)
        for kind, key in _SELECT_CLAUSES if type(this) is exp.Select else _QUERY_CLAUSES:
            if self._curr.token_type is kind and not this.args.get(key):
                this.set(key, self._clause(kind))
        this.meta["is_closed"] = type(this) is exp.Select
        return this

    def _clause(self, kind: T) -> object:
        if kind is T.LIMIT:
            return self._limit()
        if kind is T.USING:
            return self._sample()
        parse: Callable[[QueryParser], tuple[str, object]] = self.QUERY_MODIFIER_PARSERS[kind]
        return parse(self)[1]

    def _limit(self) -> exp.Limit:
        self._advance()
        if self._next.token_type is T.MOD:
            raise unsupported("LIMIT PERCENT", self.at)
        count = syntax.Value(None) if self._match(T.ALL) else self.value()
        return exp.Limit(expression=leaf(count))

    def _sample(self) -> exp.Expr:
        """Carries a function from the FROM clause to its sample."""
        self._advance()
        self.expect_word("SAMPLE")
        size = syntax.Number(self._curr.text, self.at)
        is_plain = self._match(T.NUMBER)
        is_share = self._match(T.MOD) or self.accept("PERCENT")
        if not is_share:
            self._match(T.ROWS)
        if not is_plain or self._curr.token_type is T.L_PAREN or self.word == "REPEATABLE":
            raise unsupported("a sample with a method or a seed", self.at)
        draw = syntax.Call("random", (), size.at)
        if is_share:
            share = syntax.Call("/", (syntax.Cast(size, DOUBLE, "DOUBLE"), syntax.Number("100")))
            return leaf(partial(syntax.Filter, predicate=syntax.Call("<", (draw, share))))
        return leaf(lambda rows: syntax.Limit(syntax.Sort(rows, (syntax.Ordering(draw),)), size))

    def _parse_pivots(self) -> None:
        return None

    def _parse_table_sample(self, as_modifier: bool = False) -> None:
        return None

    def _values_to_select(self, values: exp.Values) -> Any:
        return values

    def _parse_value(self, values: bool = True) -> exp.Tuple | None:
        if values and self._prev.token_type is T.COMMA and self._curr.token_type in _LIST_ENDS:
            return None
        return exp.Tuple(this=leaf(self.enclosed(self.value)))

    def _can_parse_limit_or_offset(self) -> bool:
        return self._curr.token_type in (T.LIMIT, T.OFFSET)

    def _parse_function(self, *_: object, **__: object) -> exp.Expr | None:
        """Expressions never come this way, so it is a function in FROM."""
        if self._next.token_type is not T.L_PAREN:
            return None
        at, name = self.at, self.name().lower()
        given = (
            () if self._match_pair(T.L_PAREN, T.R_PAREN) else self.enclosed(self._table_argument)
        )
        arguments = tuple(value for option, value in given if option is None)
        options = tuple((option, value) for option, value in given if option is not None)
        return leaf(syntax.TableFunction(name, arguments, options, at))

    def _parse_table(self, *args: Any, **kwargs: Any) -> exp.Expr | None:
        kind = self._curr.token_type
        if kind in QUERY_STARTS and kind is not T.VALUES and self._prev.token_type is not T.L_PAREN:
            raise self.syntax_error("a table, or a query in parentheses")
        return super()._parse_table(*args, **kwargs)

    def _parse_table_alias(
        self, alias_tokens: Collection[T] | None = None
    ) -> exp.TableAlias | None:
        if self._curr.token_type not in _ALIASES:
            return None
        at, name = self.at, self._alias()
        columns = self.enclosed(self.label) if self._curr.token_type is T.L_PAREN else ()
        return exp.TableAlias(this=name, columns=leaf((columns, at)))

    def _parse_join(self, *_: object, **__: object) -> exp.Join | None:
        """Unlike sqlglot's, it never backtracks. `on` holds a function of the two inputs."""
        if self._match(T.COMMA):
            is_last = self._curr.token_type in _LIST_ENDS
            return None if is_last else exp.Join(this=self._parse_table())
        if self._curr.token_type not in _JOIN_STARTS:
            return None
        at = self.at
        if self._curr.token_type in (T.ASOF, T.POSITIONAL):
            raise unsupported(f"{self.word} JOIN", at)
        is_cross = self._match(T.CROSS)
        natural = not is_cross and self._match(T.NATURAL)
        kind: syntax.JoinKind = "inner"
        if not is_cross and self._match_set(_JOIN_KINDS):
            kind = _JOIN_KINDS[self._prev.token_type]
            if kind in ("left", "right", "full"):
                self._match(T.OUTER)
        self.expect(T.JOIN, "JOIN")
        right = self._parse_table()
        on: syntax.Expression | None = None
        using: tuple[syntax.Name, ...] = ()
        if not is_cross and not natural:
            nested = []
            while self._curr.token_type in _JOIN_STARTS:
                nested.append(self._parse_join())
            if nested:
                right = exp.Subquery(this=right, joins=nested)
            if self._match(T.USING):
                using = self.enclosed(self.column_name)
            else:
                self.expect(T.ON, "ON or USING")
                on = self.value()
        join = partial(syntax.Join, kind, on=on, using=using, natural=natural, at=at)
        return exp.Join(this=right, on=leaf(join))
