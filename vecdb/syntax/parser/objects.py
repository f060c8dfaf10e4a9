"""Parses CREATE TYPE, CHECKPOINT, ANALYZE and VACUUM."""

from vecdb import syntax
from vecdb.syntax.errors import invalid, unsupported
from vecdb.syntax.parser import operands, queries, tables
from vecdb.syntax.parser.reader import Reader
from vecdb.syntax.parser.splitting import END
from vecdb.syntax.parser.type_names import is_built_in, type_name

_ANALYZE = ("ANALYZE", "ANALYSE")


def create_type(reader: Reader, creation: syntax.Creation) -> syntax.CreateType:
    name = creation.name
    if is_built_in(name.name.upper()):
        raise invalid(f"the type {name.name!r} already exists: it is built in", name.at)
    reader.expect("AS")
    if reader.word == "ENUM" and reader.is_at_subquery(1):
        reader.advance()
        return syntax.CreateType(creation, queries.subquery(reader)[0])
    return syntax.CreateType(creation, type_name(reader)[0])


def checkpoint(reader: Reader) -> syntax.Checkpoint:
    return syntax.Checkpoint(None if reader.kind == END else reader.name())


def force_checkpoint(reader: Reader) -> syntax.Checkpoint:
    if not reader.accept("CHECKPOINT"):
        raise reader.unbuilt_word("FORCE")
    return checkpoint(reader)


def analyze(reader: Reader) -> syntax.Analyze:
    table = None if reader.kind == END else tables.table_name(reader)
    columns = reader.enclosed(operands.column_name) if reader.kind == "(" else ()
    return syntax.Analyze(table, columns)


def vacuum(reader: Reader) -> syntax.Vacuum:
    if reader.kind == "(":
        reader.enclosed(_vacuum_option)
    elif reader.word in (*_ANALYZE, "FULL"):
        _vacuum_option(reader)
    analysis = analyze(reader)
    return syntax.Vacuum(analysis.table, analysis.columns)


def _vacuum_option(reader: Reader) -> None:
    if reader.word not in _ANALYZE:
        raise unsupported(f"VACUUM {reader.word}", reader.at)
    reader.advance()
