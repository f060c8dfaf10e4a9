"""Parses UPDATE, DELETE, ALTER TABLE, VACUUM, and the statements of a transaction."""

from typing import Literal

from sqlglot.tokenizer_core import TokenType as T

from vecdb.algebra import syntax
from vecdb.plan.binder.errors import invalid, unsupported
from vecdb.sql import changes, statements
from vecdb.sql.commands import Command, Ready
from vecdb.sql.cursor import NAMES
from vecdb.sql.operators import Rank
from vecdb.sql.queries import QueryParser
from vecdb.sql.statements import ColumnDefinition

_TABLE_CONSTRAINTS = {
    "PRIMARY": "PRIMARY KEY",
    "FOREIGN": "FOREIGN KEY",
    **{word: word for word in ("UNIQUE", "CHECK", "CONSTRAINT")},
}
_COLUMN_CONSTRAINTS = {
    **_TABLE_CONSTRAINTS,
    **dict.fromkeys(("GENERATED", "AS"), "a generated column"),
    **{word: word for word in ("REFERENCES", "COLLATE")},
}


class WriteParser(QueryParser):
    """Each public method that gives a Command starts after the statement's first word."""

    def refuse_word(self, before: str = "") -> None:
        if self.word.isidentifier():
            raise unsupported(before + self.word, self.at)
        raise self.syntax_error()

    def column_definition(self) -> ColumnDefinition:
        if self.word in _TABLE_CONSTRAINTS:
            raise unsupported(_TABLE_CONSTRAINTS[self.word], self.at)
        name, (type, _) = self.name(), self.type_name()
        not_null, default = False, None
        while True:
            if self.accept("NOT", "NULL"):
                not_null = True
            elif default is None and self.accept("DEFAULT"):
                default = self._default()
            elif not self._match(T.NULL):
                break
        if self.word in _COLUMN_CONSTRAINTS:
            raise unsupported(_COLUMN_CONSTRAINTS[self.word], self.at)
        return ColumnDefinition(name, type, not_null, default)

    def _default(self) -> str:
        at, expression = self.at, self.value(Rank.OTHER)
        if any(type(n) in (syntax.Parameter, syntax.Subquery) for n in syntax.walk(expression)):
            raise invalid("a DEFAULT cannot have parameters or subqueries", at)
        return self.sql[at : self._prev.end + 1]

    def update(self) -> Command:
        table, alias = self._target("SET")
        self.expect_word("SET")
        assignments = self.listed(self._assignment)
        return changes.Update(self._chosen_rows(table, alias, "FROM"), assignments)

    def delete(self) -> Command:
        self.expect(T.FROM, "FROM")
        return changes.Delete(self._chosen_rows(*self._target("USING"), "USING"))

    def truncate(self) -> Command:
        self.accept("TABLE")
        return changes.Delete(changes.ChosenRows(self.table_name()))

    def _target(self, follower: str) -> tuple[syntax.Table, str | None]:
        table = self.table_name()
        has_alias = self._match(T.ALIAS) or (
            self._curr.token_type in NAMES and self.word not in (follower, "RETURNING")
        )
        return table, self.name() if has_alias else None

    def _assignment(self) -> tuple[syntax.Name, syntax.Expression]:
        if self._curr.token_type is T.L_PAREN:
            raise unsupported("setting a list of columns", self.at)
        at, column = self.at, self.name()
        self.expect(T.EQ, "=")
        return syntax.Name(column, None, at), self.value()

    def _chosen_rows(self, table: syntax.Table, alias: str | None, word: str) -> changes.ChosenRows:
        others = None
        if self.accept(word):
            first = self._parse_table()
            if first is None:
                raise self.syntax_error("a table")
            others = self.clauses.tables(first, list(iter(self._parse_join, None)))
        where = self.value() if self._match(T.WHERE) else None
        return changes.ChosenRows(table, alias, others, where)

    def alter(self) -> Command:
        if not self.accept("TABLE"):
            self.refuse_word("ALTER ")
        if_exists = self.accept("IF", "EXISTS")
        return changes.Alter(statements.Alter(self.table_name().name, self._action(), if_exists))

    def _action(self) -> statements.Action:
        if self.accept("RENAME", "TO"):
            return statements.RenameTable(self.name())
        verb = self.word
        if verb not in ("ADD", "DROP", "RENAME", "ALTER"):
            self.refuse_word("ALTER TABLE ... ")
        self._advance()
        if not self.accept("COLUMN") and self.word in _TABLE_CONSTRAINTS:
            raise unsupported(_TABLE_CONSTRAINTS[self.word], self.at)
        if verb == "ADD":
            if_not_exists = self.accept("IF", "NOT", "EXISTS")
            return statements.AddColumn(self.column_definition(), if_not_exists)
        if verb == "DROP":
            if_exists = self.accept("IF", "EXISTS")
            dropped = self.name()
            self._match_texts(("CASCADE", "RESTRICT"))
            return statements.DropColumn(dropped, if_exists)
        column = self.name()
        if verb == "RENAME":
            self.expect_word("TO")
            return statements.ChangeColumn(column, "name", self.name())
        if self.accept("SET", "DEFAULT"):
            return statements.ChangeColumn(column, "default", self._default())
        if self.accept("DROP", "DEFAULT"):
            return statements.ChangeColumn(column, "default", None)
        for word in ("SET", "DROP"):
            if self.accept(word, "NOT", "NULL"):
                return statements.ChangeColumn(column, "not_null", word == "SET")
        if self.word == "TYPE" or self.accept("SET", "DATA"):
            raise unsupported("changing a column's type", self.at)
        raise self.syntax_error("SET or DROP, and then DEFAULT or NOT NULL")

    def vacuum(self) -> Command:
        if self.word in ("ANALYZE", "FULL"):
            self.refuse_word("VACUUM ")
        return Ready(statements.Vacuum(self.table_name().name if self._curr else None))

    def control(self, action: Literal["begin", "commit", "rollback"]) -> Command:
        if not self.accept("TRANSACTION"):
            self.accept("WORK")
        if self._curr:
            self.refuse_word(f"{action.upper()} ... ")
        return Ready(statements.Control(action))
