"""Parses CREATE and DROP."""

from collections.abc import Callable

from vecdb import syntax
from vecdb.primitives.identifiers import spell_name
from vecdb.primitives.types import NULL
from vecdb.syntax.errors import invalid, unsupported
from vecdb.syntax.parser import constraints, macros, objects, operators, queries, sequences, tables
from vecdb.syntax.parser.reader import Reader
from vecdb.syntax.parser.recursion import as_recursion
from vecdb.syntax.parser.type_names import collated_type, type_name

_COLUMN_CONSTRAINTS = {
    "USING": "USING COMPRESSION",
}
_TABLE_OPTIONS = {"PARTITIONED": "PARTITIONED BY", "SORTED": "SORTED BY", "WITH": "WITH options"}


def create(reader: Reader) -> syntax.Create | syntax.CreateIndex:
    if constraints.is_at_index(reader):
        return constraints.create_index(reader)
    replace = reader.accept_all("OR", "REPLACE")
    reader.accept("LOCAL")
    is_temporary = reader.accept("TEMP") or reader.accept("TEMPORARY")
    if constraints.is_at_index(reader):
        raise unsupported("OR REPLACE or TEMP for an index", reader.at)
    is_recursive = reader.is_at("RECURSIVE", "VIEW") and reader.accept("RECURSIVE")
    kind = object_kind(reader, "CREATE")
    if_not_exists = reader.accept_all("IF", "NOT", "EXISTS")
    if replace and if_not_exists:
        raise invalid("OR REPLACE and IF NOT EXISTS cannot go together", reader.previous_at)
    name = tables.table_name(reader)
    creator = _create_recursive_view if is_recursive else _CREATORS[kind]
    return creator(reader, syntax.Creation(kind, name, replace, if_not_exists, is_temporary))


def _create_table(reader: Reader, creation: syntax.Creation) -> syntax.CreateTable:
    if reader.kind == "(" and reader.kind_ahead(2) not in (",", ")"):
        columns, apart = _column_definitions(reader)
        _refuse(reader, _TABLE_OPTIONS)
        reader.accept_all("ON", "COMMIT", "PRESERVE", "ROWS")
        return syntax.CreateTable(creation, columns, None, apart)
    return syntax.CreateTable(creation, (), _as_query(reader, creation)[0])


def _create_view(reader: Reader, creation: syntax.Creation) -> syntax.CreateView:
    view = syntax.CreateView(creation, *_as_query(reader, creation))
    reader.require_storable("view")
    return view


def _create_recursive_view(reader: Reader, creation: syntax.Creation) -> syntax.CreateView:
    """It is kept as a plain view of `WITH RECURSIVE name(a, ...) AS (query) SELECT * FROM name`."""
    name, at = creation.name.name, creation.name.at
    columns = reader.enclosed(Reader.name) if reader.kind == "(" else ()
    reader.expect("AS")
    start, query = reader.at, queries.query(reader)
    reader.require_storable("view")
    recursion = name.lower() in reader.table_names and as_recursion(query, name, columns, (), at)
    common = syntax.Common(name, recursion or syntax.Aliased(query, name, columns, at))
    spelled, listed = spell_name(name), ", ".join(map(spell_name, columns))
    head = f"{spelled}({listed})" if columns else spelled
    text = f"WITH RECURSIVE {head} AS ({reader.text_since(start)}) SELECT * FROM {spelled}"
    return syntax.CreateView(creation, syntax.With((common,), syntax.Table(name), True), text, ())


def _as_query(
    reader: Reader, creation: syntax.Creation
) -> tuple[syntax.TableExpression, str, tuple[str, ...]]:
    """Parses `[(a, ...)] AS query`. Also returns the query's text, and those names."""
    renames = reader.enclosed(Reader.name) if reader.kind == "(" else ()
    _refuse(reader, _TABLE_OPTIONS)
    reader.expect("AS")
    at, query = reader.at, queries.query(reader)
    if creation.kind == "table" and reader.accept("WITH"):
        query = syntax.Limit(query, syntax.Number("0")) if reader.accept("NO") else query
        reader.expect("DATA")
    if renames:
        query = syntax.Aliased(query, None, renames, creation.name.at)
    return query, reader.text_since(at), renames


def drop(reader: Reader) -> syntax.Drop:
    kind = existing_kind(reader, "DROP")
    if_exists = reader.accept_all("IF", "EXISTS")
    name = tables.table_name(reader)
    if reader.kind == ",":
        raise unsupported(f"dropping more than one {kind} at once", reader.at)
    return syntax.Drop(kind, name, if_exists, cascades(reader))


def existing_kind(reader: Reader, verb: str) -> str:
    kind = object_kind(reader, verb)
    return syntax.TABLE_MACRO if kind == syntax.MACRO and reader.accept("TABLE") else kind


def object_kind(reader: Reader, verb: str) -> str:
    if reader.word not in _KINDS:
        raise reader.unbuilt_word(verb)
    return _KINDS[reader.advance().upper()]


def cascades(reader: Reader) -> bool:
    return not reader.accept("RESTRICT") and reader.accept("CASCADE")


def _refuse(reader: Reader, features: dict[str, str]) -> None:
    if reader.word in features:
        raise unsupported(features[reader.word], reader.at)


def _column_definitions(
    reader: Reader,
) -> tuple[tuple[syntax.ColumnDefinition, ...], tuple[syntax.Constraint, ...]]:
    columns: dict[str, syntax.ColumnDefinition] = {}
    apart = []

    def definition(reader: Reader) -> None:
        if constraints.is_at_table_constraint(reader):
            apart.append(constraints.table_constraint(reader))
            return
        at, column = reader.at, column_definition(reader)
        if columns.setdefault(column.name.lower(), column) is not column:
            raise invalid(f"the column {column.name!r} is defined twice", at)

    reader.enclosed(definition)
    return tuple(columns.values()), tuple(apart)


def column_definition(reader: Reader) -> syntax.ColumnDefinition:
    name = reader.name()
    _refuse(reader, _COLUMN_CONSTRAINTS)
    column = syntax.ColumnDefinition(
        name, NULL if _is_at_generation(reader) else type_name(reader)[0]
    )
    if _is_at_generation(reader):
        column.generation = _generation(reader)
    while True:
        if reader.accept_all("NOT", "NULL"):
            column.not_null = True
        elif reader.kind == "COLLATE":
            column.type = collated_type(reader, column.type)
        elif column.default is None and reader.accept("DEFAULT"):
            column.default = default(reader)
        elif column.identity is None and (identity := sequences.identity(reader)):
            column.identity = identity
        elif not (reader.accept("NULL") or constraints.column_constraint(reader, column)):
            break
    _refuse(reader, _COLUMN_CONSTRAINTS)
    return column


def _is_at_generation(reader: Reader) -> bool:
    return reader.kind == "AS" or reader.is_at("GENERATED", "ALWAYS", "AS", "(")


def _generation(reader: Reader) -> syntax.Generation:
    reader.accept_all("GENERATED", "ALWAYS")
    reader.expect("AS")
    reader.expect("(")
    at = reader.at
    value = constraints.without_inputs(operators.expression(reader), "a generated column", at)
    generation = syntax.Generation(value, reader.text_since(at), at)
    reader.expect(")")
    if reader.word == "STORED":
        raise unsupported("a STORED generated column", reader.at)
    reader.accept("VIRTUAL")
    return generation


def default(reader: Reader) -> str:
    at = reader.at
    constraints.without_inputs(operators.expression(reader, operators.OTHER), "a DEFAULT", at)
    return reader.text_since(at)


# The word after CREATE or DROP, and the kind that it names.
_KINDS = {
    "INDEX": "index",
    "FUNCTION": syntax.MACRO,
    "MACRO": syntax.MACRO,
    "SCHEMA": "schema",
    "SEQUENCE": "sequence",
    "TABLE": "table",
    "TYPE": "type",
    "VIEW": "view",
}
# Each starts after the name.
_CREATORS: dict[str, Callable[[Reader, syntax.Creation], syntax.Create]] = {
    syntax.MACRO: macros.create_macro,
    "schema": lambda _, creation: syntax.Create(creation),
    "sequence": sequences.create,
    "table": _create_table,
    "type": objects.create_type,
    "view": _create_view,
}
