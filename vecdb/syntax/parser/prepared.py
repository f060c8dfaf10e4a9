"""Parses PREPARE, EXECUTE and DEALLOCATE, and the statements on variables."""

from vecdb import syntax
from vecdb.syntax.errors import invalid, unsupported
from vecdb.syntax.parser import operators, statements
from vecdb.syntax.parser.reader import Reader, refuse_repeats
from vecdb.syntax.parser.splitting import END


def prepare(reader: Reader) -> syntax.Prepare:
    name = reader.name().lower()
    if reader.kind == "(":
        raise unsupported("PREPARE with a list of types", reader.at)
    reader.expect("AS")
    at = reader.at
    if reader.word == "PREPARE" or isinstance(
        statement := statements.statement(reader), syntax.Command
    ):
        raise invalid("only a query or a write can be prepared", at)
    keys = frozenset(parameter.key for parameter in reader.parameters)
    return syntax.Prepare(name, statement, keys, reader.sql)


def execute(reader: Reader) -> syntax.Execute:
    at, name = reader.at, reader.name().lower()
    has_arguments = reader.kind == "(" and not reader.accept_all("(", ")")
    given = reader.enclosed(_argument) if has_arguments else ()
    names = [key for key, _ in given if key is not None]
    if 0 < len(names) < len(given):
        raise invalid("named and numbered parameters cannot be mixed", at)
    refuse_repeats("the parameter", names, at)
    keys = names or range(1, len(given) + 1)
    return syntax.Execute(name, tuple(keys), tuple(value for _, value in given), at)


def _argument(reader: Reader) -> tuple[str | None, syntax.Expression]:
    name = None
    if reader.kind_ahead() in (":=", "=>"):
        name = reader.label().lower()
        reader.advance()
    return name, operators.expression(reader)


def deallocate(reader: Reader) -> syntax.Deallocate:
    if reader.kind_ahead() != END:
        reader.accept("PREPARE")
    return syntax.Deallocate(reader.name().lower())


def set_variable(reader: Reader) -> syntax.SetVariable:
    """Starts after SET VARIABLE. A bare word is text, as it is for a setting."""
    name = reader.label()
    if not reader.accept("TO"):
        reader.expect("=")
    if reader.accept("DEFAULT"):
        return syntax.SetVariable(name, None)
    value = operators.expression(reader)
    if type(value) is syntax.Name and value.table is None:
        value = syntax.Value(value.name, value.at)
    return syntax.SetVariable(name, value)
