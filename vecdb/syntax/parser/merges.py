"""Parses MERGE."""

from vecdb import syntax
from vecdb.syntax.errors import invalid
from vecdb.syntax.parser import changes, operands, operators, selects, tables
from vecdb.syntax.parser.reader import Reader
from vecdb.syntax.parser.splitting import END


def merge(reader: Reader) -> syntax.Merge:
    reader.expect("INTO")
    table, alias = changes.aliased_target(reader, "USING")
    reader.expect("USING")
    source = tables.joined(reader, tables.as_table(tables.table(reader)))
    on, using = None, tuple[syntax.Name, ...]()
    if reader.accept("USING"):
        using = reader.enclosed(operands.column_name)
    else:
        reader.expect("ON", "ON or USING")
        on = operators.expression(reader)
    clauses, all_taken = list[syntax.When](), set[str]()
    while not clauses or reader.kind == "WHEN":
        clause = _when(reader)
        if clause.rows in all_taken:
            message = f"no row reaches this clause, as a WHEN {clause.rows} before it takes all"
            raise invalid(message, clause.at)
        if clause.condition is None:
            all_taken.add(clause.rows)
        clauses.append(clause)
    returning = selects.returning(reader)
    return syntax.Merge(table, source, on, using, tuple(clauses), alias=alias, returning=returning)


def _when(reader: Reader) -> syntax.When:
    at = reader.at
    reader.expect("WHEN")
    rows: syntax.MergedRows = "NOT MATCHED" if reader.accept("NOT") else "MATCHED"
    reader.expect("MATCHED")
    if rows == "NOT MATCHED" and reader.accept("BY") and not reader.accept("TARGET"):
        reader.expect("SOURCE", "SOURCE or TARGET")
        rows = "NOT MATCHED BY SOURCE"
    condition = operators.expression(reader) if reader.accept("AND") else None
    reader.expect("THEN")
    if reader.accept_all("DO", "NOTHING"):
        return syntax.When(rows, condition, "NOTHING", at)
    if reader.accept("ERROR"):
        has_message = reader.kind not in ("WHEN", "RETURNING", END)
        message = (operators.expression(reader),) if has_message else ()
        return syntax.When(rows, condition, "ERROR", at, values=message)
    if reader.accept("INSERT"):
        return _insert(reader, syntax.When(rows, condition, "INSERT", at))
    if rows == "NOT MATCHED" and reader.word in ("UPDATE", "DELETE"):
        raise invalid(f"WHEN NOT MATCHED has no row of the target to {reader.word}", reader.at)
    if reader.accept("DELETE"):
        return syntax.When(rows, condition, "DELETE", at)
    reader.expect("UPDATE", "UPDATE, DELETE, INSERT, DO NOTHING or ERROR")
    clause = syntax.When(rows, condition, "UPDATE", at)
    if reader.kind_ahead() != "*" and reader.accept("SET"):
        clause.columns, clause.values = zip(*changes.assignments(reader), strict=True)
    elif not reader.accept_all("SET", "*"):
        clause.by_name = changes.is_by_name(reader)
    return clause


def _insert(reader: Reader, clause: syntax.When) -> syntax.When:
    if reader.accept_all("DEFAULT", "VALUES"):
        clause.values = ()
    elif reader.kind in ("(", "VALUES"):
        clause.columns = reader.enclosed(operands.column_name) if reader.kind == "(" else ()
        reader.expect("VALUES")
        clause.values = reader.enclosed(operators.expression)
    else:
        clause.by_name = changes.is_by_name(reader)
        reader.accept("*")
    return clause
