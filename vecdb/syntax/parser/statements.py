"""Finds a statement's parser by its first word, and parses the statements that don't write."""

from collections.abc import Callable
from functools import partial
from typing import Literal

from vecdb import syntax
from vecdb.syntax.errors import unsupported
from vecdb.syntax.parser import (
    alterations,
    chains,
    changes,
    comments,
    databases,
    definitions,
    exports,
    merges,
    objects,
    options,
    pragmas,
    prepared,
    queries,
)
from vecdb.syntax.parser.reader import Reader
from vecdb.syntax.parser.splitting import END
from vecdb.syntax.parser.unbuilt import UNBUILT_STATEMENTS

_UNEXPLAINED = "EXPLAIN of anything but a query or one write to a table"


def statement(reader: Reader) -> syntax.Statement:
    if reader.kind == "WITH":
        return _after_with(reader)
    if reader.is_at_query():
        return syntax.Read(queries.query(reader))
    parse = _PARSERS.get(reader.word)
    if parse is not None:
        reader.advance()
        return parse(reader)
    if reader.word in UNBUILT_STATEMENTS:
        raise unsupported(reader.word, reader.at)
    raise reader.syntax_error("a statement")


def _after_with(reader: Reader) -> syntax.Statement:
    writes: dict[syntax.Kept, syntax.RowChange] = {}

    def write() -> syntax.Kept:
        reader.expect("(")
        writes[kept := syntax.Kept()] = _row_change(reader)
        reader.expect(")")
        return kept

    clause = queries.with_clause(reader, write)
    last: syntax.Read | syntax.RowChange
    if reader.word in queries.ROW_CHANGES:
        last = _row_change(reader)
        last.commons, last.recursive = clause
    else:
        last = syntax.Read(queries.query_after(reader, clause))
    return chains.chained(reader, clause, writes, last) if writes else last


def _row_change(reader: Reader) -> syntax.RowChange:
    change = statement(reader)
    assert isinstance(change, syntax.RowChange)
    return change


def _explain(reader: Reader) -> syntax.Explain | syntax.ExplainWrite:
    analyze = reader.accept("ANALYZE") or reader.accept_all("(", "ANALYZE", ")")
    at = reader.at
    if not reader.is_at_query():
        if reader.kind == "(":
            raise unsupported("an option of EXPLAIN other than ANALYZE", at)
        if reader.word not in (*queries.ROW_CHANGES, "COPY", "CREATE", "TRUNCATE"):
            raise unsupported(_UNEXPLAINED, at)
    match explained := statement(reader):
        case syntax.Read(query):
            return syntax.Explain(query, analyze)
        case syntax.RowChange() | syntax.CopyFrom() | syntax.CreateTable():
            if analyze:
                raise unsupported("EXPLAIN ANALYZE of a write", at)
            return syntax.ExplainWrite(explained)
    raise unsupported(_UNEXPLAINED, at)


def _control(reader: Reader, action: Literal["begin", "commit", "rollback"]) -> syntax.Command:
    if not reader.accept("TRANSACTION"):
        reader.accept("WORK")
    if action == "rollback" and reader.accept("TO"):
        return _savepoint(reader, "rollback")
    is_read_only = action == "begin" and reader.accept_all("READ", "ONLY")
    if action == "begin" and not is_read_only:
        reader.accept_all("READ", "WRITE")
    if reader.kind != END:
        raise reader.unbuilt_word(f"{action.upper()} ...")
    return syntax.Control(action, is_read_only)


def _savepoint(reader: Reader, action: Literal["set", "release", "rollback"]) -> syntax.Savepoint:
    if action != "set" and reader.word == "SAVEPOINT" and reader.kind_ahead() != END:
        reader.advance()
    return syntax.Savepoint(action, reader.name())


# Each starts after the statement's first word.
_PARSERS: dict[str, Callable[[Reader], syntax.Statement]] = {
    **dict.fromkeys(("BEGIN", "START"), partial(_control, action="begin")),
    **dict.fromkeys(("COMMIT", "END"), partial(_control, action="commit")),
    **dict.fromkeys(("ROLLBACK", "ABORT"), partial(_control, action="rollback")),
    **dict.fromkeys(("ANALYZE", "ANALYSE"), objects.analyze),
    **dict.fromkeys(("INSTALL", "LOAD"), pragmas.extension),
    "ALTER": alterations.alter,
    "ATTACH": databases.attach,
    "CALL": pragmas.call,
    "CHECKPOINT": objects.checkpoint,
    "COMMENT": comments.comment,
    "COPY": exports.copy,
    "CREATE": definitions.create,
    "DEALLOCATE": lambda reader: prepared.deallocate(reader),
    "DELETE": changes.delete,
    "DESC": lambda reader: syntax.Read(pragmas.shown(reader)),
    "DETACH": databases.detach,
    "DROP": definitions.drop,
    "EXECUTE": lambda reader: prepared.execute(reader),
    "EXPLAIN": _explain,
    "EXPORT": exports.export_database,
    "FORCE": objects.force_checkpoint,
    "IMPORT": exports.import_database,
    "INSERT": changes.insert,
    "MERGE": merges.merge,
    "PRAGMA": pragmas.pragma,
    "RELEASE": partial(_savepoint, action="release"),
    "PREPARE": lambda reader: prepared.prepare(reader),
    "RESET": options.reset,
    "SAVEPOINT": partial(_savepoint, action="set"),
    "SET": options.set_,
    "SHOW": pragmas.show,
    "TRUNCATE": changes.truncate,
    "UPDATE": changes.update,
    "USE": databases.use,
    "VACUUM": objects.vacuum,
}
