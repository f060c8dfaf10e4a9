"""Parses lists, comprehensions, lambdas, subscripts and slices."""

from vecdb import syntax
from vecdb.syntax import Call, Expression, Number, Value
from vecdb.syntax.parser import operators
from vecdb.syntax.parser.reader import NAMES, Reader


def list_literal(reader: Reader) -> Expression:
    at = reader.at
    reader.advance()
    if reader.accept("]"):
        return Call("list_value", (), at)
    first = operators.expression(reader)
    if reader.accept("FOR"):
        return _comprehension(reader, first, at)
    return _more_items(reader, first, at)


def _more_items(reader: Reader, first: Expression, at: int) -> Expression:
    items = [first]
    while reader.accept(",") and reader.kind != "]":
        items.append(operators.expression(reader))
    reader.expect("]")
    return Call("list_value", tuple(items), at)


def _comprehension(reader: Reader, body: Expression, at: int) -> Expression:
    names = reader.listed(_parameter)
    reader.expect("IN")
    arguments = [operators.expression(reader), Call(syntax.LAMBDA, (*names, body), at)]
    if reader.accept("IF"):
        arguments.append(Call(syntax.LAMBDA, (*names, operators.expression(reader)), at))
    reader.expect("]")
    return Call(syntax.COMPREHENSION if arguments[2:] else "list_apply", tuple(arguments), at)


def _parameter(reader: Reader) -> Expression:
    at = reader.at
    return Value(reader.name(), at)


def is_at_lambda(reader: Reader) -> bool:
    """A column may be called lambda, and be followed by its alias."""
    if reader.word != "LAMBDA":
        return False
    steps = 1
    while reader.kind_ahead(steps) in NAMES and reader.kind_ahead(steps + 1) == ",":
        steps += 2
    return reader.kind_ahead(steps) in NAMES and reader.kind_ahead(steps + 1) == ":"


def lambda_expression(reader: Reader) -> Expression:
    at = reader.at
    reader.advance()
    names = reader.listed(_parameter)
    reader.expect(":")
    return Call(syntax.LAMBDA, (*names, operators.expression(reader)), at)


def subscript(reader: Reader, whole: Expression, at: int) -> Expression:
    """The reader is past the opening bracket."""
    # A column may be called array, so ARRAY[1] is a subscript until the binder finds no column.
    may_be_list = syntax.is_array_word(whole)
    if may_be_list and reader.accept("]"):
        return Call("list_value", (), whole.at)
    if reader.kind == ":":
        return _slice(reader, whole, None, at)
    first = operators.expression(reader)
    if may_be_list and reader.kind == ",":
        return _more_items(reader, first, whole.at)
    if reader.kind == ":":
        return _slice(reader, whole, first, at)
    reader.expect("]")
    return Call("[]", (whole, first), at)


def _slice(reader: Reader, whole: Expression, first: Expression | None, at: int) -> Expression:
    reader.advance()
    if reader.is_at("-", ":"):
        reader.advance()
    last = None if reader.kind in ("]", ":") else operators.expression(reader)
    arguments: tuple[Expression, ...]
    if reader.accept(":"):
        # Which end is meant by a missing one depends on the step's sign.
        missing = Call("list_value", (), at)
        arguments = first or missing, last or missing, operators.expression(reader)
    else:
        arguments = first or Number("1", at), last or Number("-1", at)
    reader.expect("]")
    return Call("[:]", (whole, *arguments), at)
