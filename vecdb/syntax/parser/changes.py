"""Parses the statements that change a table's rows."""

from vecdb import syntax
from vecdb.syntax.errors import invalid, unsupported
from vecdb.syntax.parser import operands, operators, queries, selects, tables
from vecdb.syntax.parser.reader import NAMES, Reader
from vecdb.syntax.parser.splitting import END


def insert(reader: Reader) -> syntax.Insert:
    at, conflict = reader.at, None
    if reader.accept_all("OR", "IGNORE"):
        conflict = syntax.OnConflict("NOTHING", at)
    elif reader.accept("OR"):
        reader.expect("REPLACE", "REPLACE or IGNORE")
        conflict = syntax.OnConflict("REPLACE", at)
    reader.expect("INTO")
    table = tables.table_name(reader)
    alias = reader.name() if reader.accept("AS") else None
    by_name = is_by_name(reader)
    has_columns = reader.kind == "(" and not (by_name or reader.is_at_subquery())
    columns = reader.enclosed(operands.column_name) if has_columns else ()
    is_default = not columns and reader.accept_all("DEFAULT", "VALUES")
    rows = None if is_default else queries.query(reader)
    if reader.is_at("ON", "CONFLICT"):
        if conflict is not None:
            raise invalid("INSERT takes OR REPLACE, OR IGNORE or ON CONFLICT, not two", reader.at)
        conflict = _on_conflict(reader)
    returning = selects.returning(reader)
    return syntax.Insert(table, columns, rows, by_name, conflict, alias=alias, returning=returning)


def _on_conflict(reader: Reader) -> syntax.OnConflict:
    at = reader.at
    reader.accept_all("ON", "CONFLICT")
    if reader.is_at("ON", "CONSTRAINT"):
        raise unsupported("ON CONFLICT ON CONSTRAINT (name the key's columns)", reader.at)
    columns = reader.enclosed(_own_column) if reader.kind == "(" else ()
    if reader.kind == "WHERE":
        raise unsupported("a WHERE before the DO of ON CONFLICT", reader.at)
    reader.expect("DO")
    if reader.accept("NOTHING"):
        return syntax.OnConflict("NOTHING", at, columns)
    reader.expect("UPDATE", "NOTHING or UPDATE")
    reader.expect("SET")
    assigned = assignments(reader)
    where = operators.expression(reader) if reader.accept("WHERE") else None
    return syntax.OnConflict("UPDATE", at, columns, assigned, where)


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
    columns = reader.enclosed(_own_column) if is_list else (_own_column(reader),)
    reader.expect("=")
    value = operators.expression(reader)
    if not (is_list and type(value) is syntax.Call and value.name == "row"):
        return tuple([(column, value) for column in columns])
    if len(value.arguments) != len(columns):
        raise invalid(f"{len(columns)} columns are set to {len(value.arguments)} values", at)
    return tuple(zip(columns, value.arguments, strict=True))


def _own_column(reader: Reader) -> syntax.Name:
    at, column = reader.at, reader.name()
    return syntax.Name(column, None, at)


def _chosen(
    reader: Reader, before_others: str
) -> tuple[syntax.TableExpression | None, syntax.Expression | None]:
    others = None
    if reader.accept(before_others):
        others = tables.joined(reader, tables.as_table(tables.table(reader)))
    return others, operators.expression(reader) if reader.accept("WHERE") else None
