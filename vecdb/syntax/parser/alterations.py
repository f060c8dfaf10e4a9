"""Parses ALTER."""

from vecdb import syntax
from vecdb.syntax.errors import invalid, unsupported
from vecdb.syntax.parser import constraints, definitions, operators, sequences, tables
from vecdb.syntax.parser.reader import Reader
from vecdb.syntax.parser.type_names import collated_type, type_name


def alter(reader: Reader) -> syntax.Write:
    if reader.accept("SEQUENCE"):
        return sequences.alter(reader)
    is_view = reader.accept("VIEW")
    if not (is_view or reader.accept("TABLE")):
        raise reader.unbuilt_word("ALTER")
    if_exists = reader.accept_all("IF", "EXISTS")
    name = tables.table_name(reader)
    if not is_view:
        return syntax.Alter(name, _alteration(reader), if_exists)
    if not reader.accept_all("RENAME", "TO"):
        raise unsupported("ALTER VIEW other than RENAME TO", reader.at)
    return syntax.RenameView(name, reader.name(), if_exists)


def _alteration(reader: Reader) -> syntax.Alteration:
    if reader.accept_all("RENAME", "TO"):
        return syntax.RenameTable(reader.name())
    verb = reader.word
    if verb not in _OF_COLUMNS:
        raise reader.unbuilt_word("ALTER TABLE ...")
    reader.advance()
    if constraints.is_at_table_constraint(reader):
        return constraints.alteration(reader, verb)
    reader.accept("COLUMN")
    return _OF_COLUMNS[verb](reader)


def _add(reader: Reader) -> syntax.Alteration:
    if_not_exists = reader.accept_all("IF", "NOT", "EXISTS")
    at, path = reader.at, _path_before_name(reader)
    added = definitions.column_definition(reader)
    if not path:
        return syntax.AddColumn(added, if_not_exists)
    if added.not_null or added.constraints or added.identity or added.generation:
        raise invalid("a field of a struct takes only a type and a DEFAULT", at)
    column = syntax.Name(path[0], None, at)
    return syntax.ChangeField(column, (*path[1:], added.name), if_not_exists, added)


def _drop(reader: Reader) -> syntax.Alteration:
    if_exists = reader.accept_all("IF", "EXISTS")
    column, path = _column_and_path(reader)
    cascade = definitions.cascades(reader)
    if path:
        return syntax.ChangeField(column, path, if_exists)
    return syntax.DropColumn(column.name, if_exists, cascade)


def _rename(reader: Reader) -> syntax.Alteration:
    column, path = _column_and_path(reader)
    reader.expect("TO")
    if path:
        return syntax.ChangeField(column, path, new_name=reader.name())
    return syntax.ChangeColumn(column.name, "name", reader.name())


def _change(reader: Reader) -> syntax.Alteration:
    column, path = _column_and_path(reader)
    if path:
        raise unsupported("ALTER COLUMN for a field of a struct", column.at)
    if reader.accept_all("SET", "DEFAULT"):
        return syntax.ChangeColumn(column.name, "default", definitions.default(reader))
    if reader.accept_all("DROP", "DEFAULT"):
        return syntax.ChangeColumn(column.name, "default", None)
    for word in ("SET", "DROP"):
        if reader.accept_all(word, "NOT", "NULL"):
            return syntax.ChangeColumn(column.name, "not_null", word == "SET")
    if reader.accept("SET"):
        reader.accept("DATA")
    reader.expect("TYPE", "TYPE, or SET or DROP and then DEFAULT or NOT NULL")
    type = None if reader.kind == "USING" else type_name(reader)[0]
    if type is not None and reader.kind == "COLLATE":
        type = collated_type(reader, type)
    using = operators.expression(reader) if reader.accept("USING") else column
    return syntax.ChangeType(column, type, using)


def _path_before_name(reader: Reader) -> list[str]:
    path = []
    while reader.kind_ahead() == ".":
        path.append(reader.name())
        reader.advance()
    return path


def _column_and_path(reader: Reader) -> tuple[syntax.Name, tuple[str, ...]]:
    at = reader.at
    column, *path = *_path_before_name(reader), reader.name()
    return syntax.Name(column, None, at), tuple(path)


_OF_COLUMNS = {"ADD": _add, "DROP": _drop, "RENAME": _rename, "ALTER": _change}
