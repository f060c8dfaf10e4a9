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


def _explain(reader: Reader) -> syntax.Explain | syntax.ExplainChange:
    analyze = reader.accept("ANALYZE") or reader.accept_all("(", "ANALYZE", ")")
    at = reader.at
    if not (reader.is_at_query() or reader.word in queries.ROW_CHANGES):
        if reader.kind == "(":
            raise unsupported("an option of EXPLAIN other than ANALYZE", at)
        raise unsupported("EXPLAIN of anything but a query or a change of rows", at)
    explained = statement(reader)
    if isinstance(explained, syntax.Read):
        return syntax.Explain(explained.query, analyze)
    if analyze:
        raise unsupported("EXPLAIN ANALYZE of a change of rows", at)
    if not isinstance(explained, syntax.RowChange):
        raise unsupported("EXPLAIN of a WITH that writes", at)
    return syntax.ExplainChange(explained)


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
    "COPY": options.copy,
    "CREATE": definitions.create,
    "DEALLOCATE": lambda reader: prepared.deallocate(reader),
    "DELETE": changes.delete,
    "DESC": lambda reader: syntax.Read(pragmas.shown(reader)),
    "DETACH": databases.detach,
    "DROP": definitions.drop,
    "EXECUTE": lambda reader: prepared.execute(reader),
    "EXPLAIN": _explain,
    "EXPORT": options.export_database,
    "FORCE": objects.force_checkpoint,
    "IMPORT": options.import_database,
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
