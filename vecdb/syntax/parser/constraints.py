"""Parses PRIMARY KEY, UNIQUE, CHECK, FOREIGN KEY and CREATE INDEX."""

from vecdb import syntax
from vecdb.syntax.errors import invalid, unsupported
from vecdb.syntax.parser import operators, tables
from vecdb.syntax.parser.reader import Reader

_TABLE_STARTS = frozenset({"CONSTRAINT", "PRIMARY", "UNIQUE", "CHECK", "FOREIGN"})
_COLUMN_STARTS = frozenset({"PRIMARY", "UNIQUE", "CHECK", "REFERENCES"})
_UNBUILT_ACTIONS = (("CASCADE",), ("SET", "NULL"), ("SET", "DEFAULT"))


def is_at_table_constraint(reader: Reader) -> bool:
    return reader.word in _TABLE_STARTS


def table_constraint(reader: Reader) -> syntax.Constraint:
    name = reader.name() if reader.accept("CONSTRAINT") else None
    return _constraint(reader, name, None)


def alteration(reader: Reader, verb: str) -> syntax.Constraint | syntax.DropConstraint:
    """Starts after ALTER TABLE's verb."""
    if verb == "ADD":
        return table_constraint(reader)
    if verb != "DROP" or not reader.accept("CONSTRAINT"):
        raise reader.unbuilt_word(f"ALTER TABLE ... {verb}")
    if_exists = reader.accept_all("IF", "EXISTS")
    dropped = syntax.DropConstraint(reader.name(), if_exists)
    if reader.word == "CASCADE":
        raise unsupported("DROP CONSTRAINT with CASCADE", reader.at)
    reader.accept("RESTRICT")
    return dropped


def column_constraint(reader: Reader, column: syntax.ColumnDefinition) -> bool:
    """Adds the constraint that comes next to a column. Returns whether anything was read."""
    name = reader.name() if reader.accept("CONSTRAINT") else None
    if reader.word in _COLUMN_STARTS:
        column.constraints += (_constraint(reader, name, syntax.Name(column.name, at=reader.at)),)
        return True
    # The name of a NOT NULL or a DEFAULT is not kept.
    if name is not None and reader.word not in ("NOT", "NULL", "DEFAULT"):
        raise reader.syntax_error("a constraint")
    return name is not None


def _constraint(reader: Reader, name: str | None, column: syntax.Name | None) -> syntax.Constraint:
    def columns() -> tuple[syntax.Name, ...]:
        return reader.enclosed(_column) if column is None else (column,)

    at = reader.at
    if reader.accept_all("PRIMARY", "KEY"):
        found = syntax.Constraint("PRIMARY KEY", name, columns(), at)
    elif reader.accept("UNIQUE"):
        if reader.word == "NULLS" and not reader.accept_all("NULLS", "DISTINCT"):
            raise unsupported("NULLS NOT DISTINCT", reader.at)
        found = syntax.Constraint("UNIQUE", name, columns(), at)
    elif reader.accept("CHECK"):
        reader.expect("(")
        start, condition = reader.at, _stored_expression(reader)
        found = syntax.Constraint("CHECK", name, (), start, (condition,), reader.text_since(start))
        reader.expect(")")
    elif column is not None or reader.accept_all("FOREIGN", "KEY"):
        found = syntax.Constraint("FOREIGN KEY", name, columns(), at)
        _reference(reader, found)
    else:
        raise reader.syntax_error("a constraint")
    if reader.word in ("DEFERRABLE", "INITIALLY"):
        raise unsupported("a deferred constraint", reader.at)
    reader.accept_all("NOT", "DEFERRABLE")
    return found


def _column(reader: Reader) -> syntax.Name:
    at = reader.at
    return syntax.Name(reader.name(), None, at)


def _reference(reader: Reader, key: syntax.Constraint) -> None:
    reader.expect("REFERENCES")
    key.parent = tables.table_name(reader)
    if reader.kind == "(":
        key.parent_columns = reader.enclosed(_column)
    if reader.word == "MATCH" and not reader.accept_all("MATCH", "SIMPLE"):
        raise unsupported("MATCH FULL or PARTIAL", reader.at)
    while reader.accept_all("ON", "DELETE") or reader.accept_all("ON", "UPDATE"):
        for words in _UNBUILT_ACTIONS:
            if reader.is_at(*words):
                raise unsupported(f"a foreign key with {' '.join(words)}", reader.at)
        if not reader.accept_all("NO", "ACTION"):
            reader.expect("RESTRICT", "NO ACTION or RESTRICT")


def _stored_expression(reader: Reader) -> syntax.Expression:
    at = reader.at
    return without_inputs(operators.expression(reader), "a CHECK or an index", at)


def without_inputs(value: syntax.Expression, holder: str, at: int) -> syntax.Expression:
    """Refuses what an expression in a table's definition can't depend on."""
    if any(type(node) in (syntax.Parameter, syntax.Subquery) for node in syntax.walk(value)):
        raise invalid(f"{holder} cannot have parameters or subqueries", at)
    return value


def is_at_index(reader: Reader) -> bool:
    return reader.word == "INDEX" or reader.is_at("UNIQUE", "INDEX")


def create_index(reader: Reader) -> syntax.CreateIndex:
    is_unique = reader.accept("UNIQUE")
    reader.expect("INDEX")
    if_not_exists = reader.accept_all("IF", "NOT", "EXISTS")
    if reader.word == "ON":
        raise unsupported("an index without a name", reader.at)
    name = reader.name()
    reader.expect("ON")
    table = tables.table_name(reader)
    if reader.accept("USING") and not reader.accept("ART"):
        raise reader.unbuilt_word("an index USING")
    reader.expect("(")
    at, items = reader.at, reader.listed(_index_item)
    index = syntax.Constraint("INDEX", name, (), at, items, reader.text_since(at))
    reader.expect(")")
    if reader.word in ("WHERE", "WITH", "INCLUDE"):
        raise unsupported(f"an index with {reader.word}", reader.at)
    if is_unique:
        columns = tuple(item for item in items if type(item) is syntax.Name)
        if len(columns) < len(items):
            raise unsupported("a unique index on an expression", at)
        index = syntax.Constraint("UNIQUE INDEX", name, columns, at)
    return syntax.CreateIndex(table, index, if_not_exists)


def _index_item(reader: Reader) -> syntax.Expression:
    item = _stored_expression(reader)
    if not reader.accept("ASC"):
        reader.accept("DESC")
    if not reader.accept_all("NULLS", "FIRST"):
        reader.accept_all("NULLS", "LAST")
    return item
