"""Parses the statements that change a table's rows."""

from vecdb import syntax
from vecdb.syntax.errors import unsupported
from vecdb.syntax.parser import operands, operators, queries, tables
from vecdb.syntax.parser.reader import NAMES, Reader
from vecdb.syntax.parser.splitting import END


def insert(reader: Reader) -> syntax.Insert:
    if reader.accept("OR"):
        raise reader.unbuilt_word("INSERT OR")
    reader.expect("INTO")
    table = tables.table_name(reader)
    if reader.kind == "AS":
        raise unsupported("an alias for the table of INSERT", reader.at)
    by_name = reader.accept_all("BY", "NAME")
    reader.accept_all("BY", "POSITION")
    has_columns = reader.kind == "(" and not (by_name or reader.is_at_subquery())
    columns = reader.enclosed(operands.column_name) if has_columns else ()
    if not columns and reader.accept_all("DEFAULT", "VALUES"):
        return syntax.Insert(table, (), None, by_name)
    return syntax.Insert(table, columns, queries.query(reader), by_name)


def update(reader: Reader) -> syntax.Update:
    if reader.word == "EXTENSIONS" and reader.kind_ahead() in (END, "("):
        raise reader.unbuilt_word("UPDATE")
    rows = _target(reader, "SET")
    reader.expect("SET")
    assignments = reader.clause_list(_assignment)
    return syntax.Update(_chosen(reader, rows, "FROM"), assignments)


def delete(reader: Reader) -> syntax.Delete:
    reader.expect("FROM")
    return syntax.Delete(_chosen(reader, _target(reader, "USING"), "USING"))


def truncate(reader: Reader) -> syntax.Delete:
    reader.accept("TABLE")
    return syntax.Delete(syntax.ChosenRows(tables.table_name(reader)))


def vacuum(reader: Reader) -> syntax.Vacuum:
    if reader.word in ("ANALYZE", "FULL"):
        raise reader.unbuilt_word("VACUUM")
    table = None if reader.kind in (END, "(") else tables.table_name(reader)
    if reader.kind == "(":
        raise unsupported("VACUUM with options or columns", reader.at)
    return syntax.Vacuum(table)


def _target(reader: Reader, follower: str) -> syntax.ChosenRows:
    table = tables.table_name(reader)
    has_alias = reader.accept("AS") or (reader.kind in NAMES and reader.word != follower)
    return syntax.ChosenRows(table, reader.name() if has_alias else None)


def _assignment(reader: Reader) -> tuple[syntax.Name, syntax.Expression]:
    if reader.kind == "(":
        raise unsupported("setting a list of columns", reader.at)
    at, column = reader.at, reader.name()
    reader.expect("=")
    return syntax.Name(column, None, at), operators.expression(reader)


def _chosen(reader: Reader, rows: syntax.ChosenRows, before_others: str) -> syntax.ChosenRows:
    if reader.accept(before_others):
        rows.others = tables.joined(reader, tables.as_table(tables.table(reader)))
    if reader.accept("WHERE"):
        rows.where = operators.expression(reader)
    return rows
