"""Parses the statements that change a table's rows."""

from vecdb import syntax
from vecdb.syntax.errors import invalid
from vecdb.syntax.parser import operands, operators, queries, selects, tables
from vecdb.syntax.parser.reader import NAMES, Reader
from vecdb.syntax.parser.splitting import END


def insert(reader: Reader) -> syntax.Insert:
    if reader.accept("OR"):
        raise reader.unbuilt_word("INSERT OR")
    reader.expect("INTO")
    table = tables.table_name(reader)
    alias = reader.name() if reader.accept("AS") else None
    by_name = is_by_name(reader)
    has_columns = reader.kind == "(" and not (by_name or reader.is_at_subquery())
    columns = reader.enclosed(operands.column_name) if has_columns else ()
    is_default = not columns and reader.accept_all("DEFAULT", "VALUES")
    rows = None if is_default else queries.query(reader)
    returning = selects.returning(reader)
    return syntax.Insert(table, columns, rows, by_name, alias=alias, returning=returning)


def update(reader: Reader) -> syntax.Update:
    if reader.word == "EXTENSIONS" and reader.kind_ahead() in (END, "("):
        raise reader.unbuilt_word("UPDATE")
    table, alias = aliased_target(reader, "SET")
    reader.expect("SET")
    assigned = assignments(reader)
    chosen = _chosen(reader, "FROM")
    return syntax.Update(table, *chosen, assigned, alias=alias, returning=selects.returning(reader))


def delete(reader: Reader) -> syntax.Delete:
    reader.expect("FROM")
    table, alias = aliased_target(reader, "USING")
    chosen = _chosen(reader, "USING")
    return syntax.Delete(table, *chosen, alias=alias, returning=selects.returning(reader))


def truncate(reader: Reader) -> syntax.Delete:
    reader.accept("TABLE")
    return syntax.Delete(tables.table_name(reader))


def aliased_target(reader: Reader, follower: str) -> tuple[syntax.Table, str | None]:
    table = tables.table_name(reader)
    has_alias = reader.accept("AS") or (reader.kind in NAMES and reader.word != follower)
    return table, reader.name() if has_alias else None


def is_by_name(reader: Reader) -> bool:
    return not reader.accept_all("BY", "POSITION") and reader.accept_all("BY", "NAME")


def assignments(reader: Reader) -> syntax.Assignments:
    return tuple([pair for pairs in reader.clause_list(_assignment) for pair in pairs])


def _assignment(reader: Reader) -> syntax.Assignments:
    """As in DuckDB, a list of columns takes a row of as many values, or one value for all."""
    at, is_list = reader.at, reader.kind == "("
    columns = reader.enclosed(_assigned_column) if is_list else (_assigned_column(reader),)
    reader.expect("=")
    value = operators.expression(reader)
    if not (is_list and type(value) is syntax.Call and value.name == "row"):
        return tuple([(column, value) for column in columns])
    if len(value.arguments) != len(columns):
        raise invalid(f"{len(columns)} columns are set to {len(value.arguments)} values", at)
    return tuple(zip(columns, value.arguments, strict=True))


def _assigned_column(reader: Reader) -> syntax.Name:
    at, column = reader.at, reader.name()
    return syntax.Name(column, None, at)


def _chosen(
    reader: Reader, before_others: str
) -> tuple[syntax.TableExpression | None, syntax.Expression | None]:
    others = None
    if reader.accept(before_others):
        others = tables.joined(reader, tables.as_table(tables.table(reader)))
    return others, operators.expression(reader) if reader.accept("WHERE") else None
