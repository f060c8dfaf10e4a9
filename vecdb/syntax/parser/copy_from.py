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
    if reader.kind == "(":
        return syntax.CopyFrom(target, columns, path, reader.enclosed(_option))
    options = []
    while reader.kind != END:
        name, value, at = bare_option(reader)
        options.append((name.lower(), syntax.Value(value, at)))
    return syntax.CopyFrom(target, columns, path, tuple(options))


def bare_option(reader: Reader) -> tuple[str, bool | str, int]:
    """An option without parentheses, as in `CSV HEADER NULL AS ''`: its name, value and place."""
    at, name = reader.at, reader.label().upper()
    if name == "CSV":
        return "FORMAT", "csv", at
    if name == "HEADER":
        return name, True, at
    if name not in ("DELIMITER", "ENCODING", "ESCAPE", "NULL", "QUOTE"):
        raise unsupported(f"the option {name} of COPY outside parentheses", at)
    reader.accept("AS")
    return name, reader.string(), at


def _option(reader: Reader) -> tuple[str, syntax.Expression]:
    at, name = reader.at, reader.label().lower()
    if reader.kind in (",", ")"):
        return name, syntax.Value(True, at)
    if reader.word == "ON":
        return name, syntax.Value(reader.advance(), at)
    return name, operators.expression(reader)
