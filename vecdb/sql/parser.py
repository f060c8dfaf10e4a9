"""Parses whole statements. Only the forms that vecdb executes are read; the rest are refused."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar, Literal

from sqlglot.errors import ParseError
from sqlglot.tokenizer_core import TokenType as T

from vecdb.algebra import syntax
from vecdb.plan.binder.catalog import View
from vecdb.plan.binder.errors import invalid, unsupported
from vecdb.plan.binder.sources import SHOW_TABLES
from vecdb.sql import changes, commands, statements
from vecdb.sql.commands import Command, Parsed, Read, Ready
from vecdb.sql.tokens import split_statements
from vecdb.sql.writing import WriteParser

_OTHER_STATEMENTS = frozenset(
    "ANALYZE ATTACH CALL CHECKPOINT COMMENT DEALLOCATE DETACH EXECUTE EXPORT GRANT IMPORT INSTALL "
    "LOAD MERGE PIVOT PRAGMA PREPARE RELEASE REVOKE SAVEPOINT TABLE UNPIVOT USE".split()
)
_SWITCHES = {"true": True, "on": True, "false": False, "off": False}


def parse_text(text: str) -> list[Parsed]:
    return [_StatementParser(text, tokens).whole() for tokens in split_statements(text)]


class _StatementParser(WriteParser):
    def whole(self) -> Parsed:
        try:
            command = self._command()
        except ParseError:
            raise self.syntax_error() from None
        if self._curr:
            raise self.syntax_error()
        self.clauses.finish()
        keys = frozenset([parameter.key for parameter in self.parameters])
        if len({type(key) for key in keys}) > 1:
            raise invalid("named and numbered parameters cannot be mixed", self.parameters[-1].at)
        return Parsed(self.sql, command, keys)

    def _command(self) -> Command:
        if self.is_at_query:
            return Read(self.query())
        word = self.word
        if word in _OTHER_STATEMENTS:
            raise unsupported(word, self.at)
        if word not in self._COMMANDS:
            raise self.syntax_error("a statement")
        self._advance()
        return self._COMMANDS[word](self)

    def _object_kind(self, verb: str) -> Literal["table", "view"]:
        if self.accept("VIEW"):
            return "view"
        if not self.accept("TABLE"):
            self.refuse_word(verb + " ")
        return "table"

    def _create(self) -> Command:
        replace = self.accept("OR", "REPLACE")
        kind = self._object_kind("CREATE")
        if_not_exists = self.accept("IF", "NOT", "EXISTS")
        if replace and if_not_exists:
            raise invalid("OR REPLACE and IF NOT EXISTS cannot go together", self._prev.start)
        table = self.table_name()
        start = self._index
        renames: tuple[str, ...] = ()
        if self._curr.token_type is T.L_PAREN:
            self._advance()
            if kind == "table" and self._next.token_type not in (T.COMMA, T.R_PAREN):
                self._retreat(start)
                columns = self._column_definitions()
                return changes.CreateTable(
                    statements.CreateTable(table.name, columns, None, replace, if_not_exists)
                )
            self._retreat(start)
            renames = self.enclosed(self.name)
        self.expect(T.ALIAS, "AS")
        at, query = self.at, self.query()
        read = Read(syntax.Aliased(query, None, renames, table.at) if renames else query)
        if kind == "table":
            created = statements.CreateTable(table.name, (), None, replace, if_not_exists)
            return commands.CreateTableAs(read, created)
        if self.parameters:
            raise invalid("a view cannot have parameters", self.parameters[0].at)
        view = View(self.sql[at : self._prev.end + 1], renames)
        return commands.CreateView(
            read, statements.CreateView(table.name, view, replace, if_not_exists)
        )

    def _column_definitions(self) -> tuple[statements.ColumnDefinition, ...]:
        seen: set[str] = set()

        def definition() -> statements.ColumnDefinition:
            at, column = self.at, self.column_definition()
            if column.name.lower() in seen:
                raise invalid(f"the column {column.name!r} is defined twice", at)
            seen.add(column.name.lower())
            return column

        return self.enclosed(definition)

    def _insert(self) -> Command:
        if self.accept("OR"):
            self.refuse_word("INSERT OR ")
        self.expect(T.INTO, "INTO")
        table = self.table_name()
        by_name = self.accept("BY", "NAME")
        self.accept("BY", "POSITION")
        has_columns = self._curr.token_type is T.L_PAREN and not (by_name or self.is_at_subquery)
        columns = self.enclosed(self.column_name) if has_columns else ()
        if not columns and self.accept("DEFAULT", "VALUES"):
            return commands.Insert(table, (), None, by_name)
        return commands.Insert(table, columns, self.query(), by_name)

    def _drop(self) -> Command:
        kind = self._object_kind("DROP")
        if_exists = self.accept("IF", "EXISTS")
        name = self.table_name().name
        # Views are bound when they are used, so nothing depends on what is dropped.
        self._match_texts(("CASCADE", "RESTRICT"))
        return Ready(statements.Drop(kind, name, if_exists))

    def _explain(self) -> Command:
        analyze = self.accept("ANALYZE") or self.accept("(", "ANALYZE", ")")
        if self._curr.token_type is T.L_PAREN and not self.is_at_query:
            raise unsupported("an option of EXPLAIN other than ANALYZE", self.at)
        if not self.is_at_query:
            raise unsupported("EXPLAIN of anything but a query", self.at)
        return commands.Explain(Read(self.query()), analyze)

    def _describe(self) -> Command:
        return Read(self.clauses.relation(self._parse_describe()))

    def _show(self) -> Command:
        if self.accept("TABLES"):
            return Read(syntax.TableFunction(SHOW_TABLES, ()))
        if self.word in ("ALL", "DATABASES", "SCHEMAS"):
            self.refuse_word("SHOW ")
        return self._describe()

    def _setting_name(self) -> str:
        if self.word in ("GLOBAL", "LOCAL", "VARIABLE"):
            self.refuse_word("SET ")
        self.accept("SESSION")
        return self.name().lower()

    def _set(self) -> Command:
        name = self._setting_name()
        if not self._match(T.EQ):
            self.expect_word("TO")
        return Ready(statements.Set(name, None if self.accept("DEFAULT") else self._option_value()))

    def _reset(self) -> Command:
        return Ready(statements.Set(self._setting_name(), None))

    def _option_value(self) -> bool | int | float | str:
        sign = -1 if self._match(T.DASH) else 1
        text = self._curr.text
        if self._curr.token_type is T.NUMBER or sign < 0:
            try:
                number = int(text) if text.isdecimal() else float(text)
            except ValueError:
                number = math.nan
            if number != number:
                raise self.syntax_error("a number")
            self._advance()
            return sign * number
        if self._curr.token_type is T.STRING:
            return self.string()
        return _SWITCHES.get(self.label().lower(), text)

    def _copy(self) -> Command:
        query: syntax.Relation
        if self.is_at_subquery:
            query, _ = self.subquery()
        else:
            query = self.table_name()
            if self._curr.token_type is T.L_PAREN:
                query = syntax.Select(
                    tuple(map(syntax.Item, self.enclosed(self.column_name))), query
                )
        if self.word == "FROM":
            raise unsupported("COPY FROM (use load, or INSERT ... SELECT from the file)", self.at)
        self.expect_word("TO")
        path = self.string()
        self._match(T.WITH)
        options = dict(self.enclosed(self._copy_option)) if self._curr else {}
        return commands.Copy(Read(query), partial(statements.CopyTo, path=path, **options))

    def _copy_option(self) -> tuple[str, Any]:
        at, name = self.at, self.label().upper()
        has_value = self._curr.token_type not in (T.COMMA, T.R_PAREN)
        value = self._option_value() if has_value else True
        if name == "FORMAT":
            if str(value).lower() not in ("csv", "parquet"):
                raise unsupported(f"the format {value!r}", at)
            return "format", str(value).lower()
        if name == "HEADER":
            value = _SWITCHES.get(str(value).lower(), value)
            if value not in (True, False):
                raise invalid("HEADER must be true or false", at)
            return "header", bool(value)
        if name not in ("DELIMITER", "DELIM", "SEP"):
            raise unsupported(f"the option {name} of COPY", at)
        if not isinstance(value, str):
            raise invalid(f"{name} must be a string", at)
        return "delimiter", "\t" if value == "\\t" else value

    _COMMANDS: ClassVar[dict[str, Callable[["_StatementParser"], Command]]] = {
        **dict.fromkeys(("BEGIN", "START"), partial(WriteParser.control, action="begin")),
        **dict.fromkeys(("COMMIT", "END"), partial(WriteParser.control, action="commit")),
        **dict.fromkeys(("ROLLBACK", "ABORT"), partial(WriteParser.control, action="rollback")),
        "ALTER": WriteParser.alter,
        "COPY": _copy,
        "CREATE": _create,
        "DELETE": WriteParser.delete,
        "DESC": _describe,
        "DROP": _drop,
        "EXPLAIN": _explain,
        "INSERT": _insert,
        "RESET": _reset,
        "SET": _set,
        "SHOW": _show,
        "TRUNCATE": WriteParser.truncate,
        "UPDATE": WriteParser.update,
        "VACUUM": WriteParser.vacuum,
    }
