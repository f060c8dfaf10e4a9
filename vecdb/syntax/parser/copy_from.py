"""Parses COPY FROM, from its FROM on."""

from vecdb import syntax
from vecdb.syntax.errors import unsupported
from vecdb.syntax.parser import operands, operators
from vecdb.syntax.parser.reader import Reader
from vecdb.syntax.parser.splitting import END


def copy_from(reader: Reader, target: syntax.TableExpression) -> syntax.CopyFrom:
    """`target` is what COPY TO would read: a table, or a selection of its columns."""
    columns: tuple[syntax.Name, ...] = ()
    if type(target) is syntax.Select and target.input is not None:
        items = [item.expression for item in target.items]
        columns, target = tuple(item for item in items if type(item) is syntax.Name), target.input
    assert type(target) is syntax.Table
    reader.expect("FROM")
    if reader.word == "STDIN":
        raise unsupported("COPY FROM STDIN (the path '-' reads standard input)", reader.at)
    path: syntax.Expression
    if reader.kind in ("[", "?", "$"):
        path = operands.unsuffixed(reader)
    else:
        at = reader.at
        path = syntax.Value(reader.string(), at)
    reader.accept("WITH")
    if reader.word.isidentifier():
        raise unsupported("an option of COPY outside parentheses", reader.at)
    options = reader.enclosed(_option) if reader.kind != END else ()
    return syntax.CopyFrom(target, columns, path, options)


def _option(reader: Reader) -> tuple[str, syntax.Expression]:
    at, name = reader.at, reader.label().lower()
    if reader.kind in (",", ")"):
        return name, syntax.Value(True, at)
    if reader.word == "ON":
        return name, syntax.Value(reader.advance(), at)
    return name, operators.expression(reader)
