"""Parses operands: names, literals, parameters, CASE and subqueries."""

from collections.abc import Callable

from vecdb import syntax
from vecdb.syntax import Call, Expression, Name, Number, Value
from vecdb.syntax.errors import invalid, unsupported
from vecdb.syntax.lexer import NUMBER, STRING
from vecdb.syntax.parser import calls, intervals, lists, operators, queries, stars
from vecdb.syntax.parser.reader import NAMES, Reader
from vecdb.syntax.parser.type_names import is_type_word, type_name

_KEYWORD_VALUES = {"NULL": None, "TRUE": True, "FALSE": False}
_SUFFIXES = frozenset({"::", ".", "["})
# After a name, these may make it more than a column.
_NAME_CONTINUATIONS = frozenset({"(", ".", "{", "?", "$", "@", "WITH", STRING, NUMBER, *NAMES})
_INTERVAL_AMOUNTS = frozenset({"(", "?", "$", "@", STRING, NUMBER})
_HUGEINT_DIGITS = 39


def operand(reader: Reader) -> Expression:
    kind, at = reader.kind, reader.at
    found: Expression
    if kind in NAMES:
        is_plain = reader.kind_ahead() not in _NAME_CONTINUATIONS
        found = _column(reader) if is_plain else _named(reader)
    elif kind == STRING:
        found = Value(reader.advance(), at)
    elif kind == NUMBER:
        found = _number(reader)
    else:
        found = unsuffixed(reader)
    return _suffixed(reader, found) if reader.kind in _SUFFIXES else found


def unsuffixed(reader: Reader) -> Expression:
    """An operand that starts with neither a name nor a string, without casts and subscripts."""
    parse = _OPERANDS.get(reader.kind)
    if parse is None:
        raise reader.syntax_error("an expression")
    return parse(reader)


def column_name(reader: Reader) -> Name:
    at, name = reader.at, reader.name()
    return Name(reader.label(), name, at) if reader.accept(".") else Name(name, None, at)


def _column(reader: Reader) -> Expression:
    at = reader.at
    if reader.word == "DEFAULT":
        reader.advance()
        return Call("DEFAULT", (), at)
    return Name(reader.advance(), None, at)


def _named(reader: Reader) -> Expression:
    word, at, following = reader.word, reader.at, reader.kind_ahead()
    if word == "INTERVAL" and following in _INTERVAL_AMOUNTS:
        return intervals.interval(reader)
    if following == "(":
        found = calls.call(reader)
        if reader.kind == STRING and is_type_word(word):
            raise unsupported(f"a size in a literal of the type {word}", at)
        return found
    if following == ".":
        return _qualified(reader)
    has_zone = reader.word_ahead(2) == "TIME" and reader.word_ahead(3) == "ZONE"
    has_zone = has_zone and reader.word_ahead() in ("WITH", "WITHOUT")
    if (following == STRING or has_zone) and is_type_word(word):
        return _typed_literal(reader)
    if word == "MAP" and following == "{":
        return _map(reader)
    if word == "X" and following == STRING:
        return _blob(reader)
    if word == "B" and following == STRING:
        raise unsupported("a literal of the form B'...'", at)
    if lists.is_at_lambda(reader) and reader.kind_ahead(2) == ":":
        return lists.lambda_expression(reader)
    if following == STRING and word != "DEFAULT":
        return _typed_literal(reader)
    return _column(reader)


def _typed_literal(reader: Reader) -> Expression:
    at, (type, spelling) = reader.at, type_name(reader)
    return syntax.Cast(Value(reader.string(), at), type, spelling, at=at)


def _blob(reader: Reader) -> Expression:
    at = reader.at
    reader.advance()
    is_joined, digits = reader.at == at + 1, reader.string()
    if not is_joined or len(digits) % 2 or digits.strip("0123456789abcdefABCDEF"):
        raise invalid("a blob is written with pairs of hexadecimal digits, as in X'0AFF'", at)
    return Value(bytes.fromhex(digits), at)


def _qualified(reader: Reader) -> Expression:
    at = reader.at
    parts = [reader.name()]
    # In `t.a.upper()`, the last part is a function.
    while reader.kind == "." and reader.kind_ahead(2) != "(":
        reader.advance()
        if reader.kind == "*":
            return stars.star(reader, parts, at)
        parts.append(reader.label())
    qualifiers = (parts.pop(0),) if len(parts) > 2 and parts[0].lower() == "main" else ()
    # The binder decides whether `a.b` is a table's column or a struct's field.
    found: Expression = Name(parts[0], None, at)
    if parts[1:]:
        found = Name(parts[1], parts[0], at, qualifiers=qualifiers)
    for label in parts[2:]:
        found = Call(syntax.FIELD, (found, Value(label, at)), at)
    return found


def _suffixed(reader: Reader, found: Expression) -> Expression:
    while True:
        at = reader.at
        if reader.accept("::"):
            found = syntax.Cast(found, *type_name(reader, may_have_alias=True), at=at)
        elif reader.accept("."):
            if reader.kind_ahead() == "(":
                found = calls.function_call(reader, found)
            else:
                found = Call(syntax.FIELD, (found, Value(reader.label(), at)), at)
        elif reader.accept("["):
            found = lists.subscript(reader, found, at)
        else:
            return found


def _number(reader: Reader) -> Expression:
    at = reader.at
    number = Number(reader.advance(), at)
    if len(number.text) >= _HUGEINT_DIGITS:
        reader.long_numbers.append(number)
    return number


def _fraction(reader: Reader) -> Expression:
    at = reader.at
    reader.advance()
    if reader.kind != NUMBER:
        raise reader.syntax_error("digits")
    return Number("." + reader.advance(), at)


def _keyword_value(reader: Reader) -> Expression:
    value = Value(_KEYWORD_VALUES[reader.kind], reader.at)
    reader.advance()
    return value


def _parenthesized(reader: Reader) -> Expression:
    at = reader.at
    if reader.is_at_subquery():
        return syntax.Subquery("scalar", *queries.subquery(reader), at=at)
    if reader.accept_all("(", ")"):
        return Call("row", (), at)
    items = reader.enclosed(operators.expression)
    return items[0] if len(items) == 1 else Call("row", items, at)


def _exists(reader: Reader) -> Expression:
    at = reader.at
    reader.advance()
    return syntax.Subquery("exists", *queries.subquery(reader), at=at)


def _case(reader: Reader) -> Expression:
    at = reader.at
    reader.advance()
    compared = None if reader.kind == "WHEN" else operators.expression(reader)
    branches: list[tuple[Expression, Expression]] = []
    while not branches or reader.kind == "WHEN":
        reader.expect("WHEN")
        when = operators.expression(reader)
        reader.expect("THEN")
        branches.append((when, operators.expression(reader)))
    otherwise = operators.expression(reader) if reader.accept("ELSE") else None
    reader.expect("END")
    return syntax.Case(compared, tuple(branches), otherwise, at)


def _absolute(reader: Reader) -> Expression:
    at = reader.at
    return Call(reader.advance(), (operators.expression(reader, operators.PREFIX),), at)


def _parameter(reader: Reader) -> Expression:
    at, sign = reader.at, reader.advance()
    reader.question_marks += sign == "?"
    is_joined = reader.at == at + 1
    key: int | str
    if is_joined and reader.kind == NUMBER:
        key = reader.size()
    elif sign == "?":
        key = reader.question_marks
    elif is_joined:
        key = reader.label().lower()
    else:
        raise reader.syntax_error("a parameter's number or name")
    reader.parameters.append(syntax.Parameter(key, at))
    return reader.parameters[-1]


def _struct(reader: Reader) -> Expression:
    at = reader.at
    reader.advance()
    parts: list[Expression] = []
    while reader.kind != "}":
        name_at, name = reader.at, reader.advance() if reader.kind == STRING else reader.label()
        reader.expect(":")
        parts += Value(name, name_at), operators.expression(reader)
        if not reader.accept(","):
            break
    reader.expect("}")
    return Call(syntax.NAMED_VALUES, tuple(parts), at)


def _map(reader: Reader) -> Expression:
    at = reader.at
    reader.advance()
    reader.advance()
    keys, values = [], []
    while reader.kind != "}":
        keys.append(operators.expression(reader))
        reader.expect(":")
        values.append(operators.expression(reader))
        if not reader.accept(","):
            break
    reader.expect("}")
    return Call("map", tuple([Call("list_value", tuple(each), at) for each in (keys, values)]), at)


def _keyword_call(reader: Reader) -> Expression:
    if reader.kind_ahead() != "(":
        raise reader.syntax_error("a name")
    return calls.call(reader)


def _position(reader: Reader) -> Expression:
    at = reader.at
    reader.advance()
    return Call(syntax.POSITION, (Number(str(reader.size()), at),), at)


_OPERANDS: dict[str, Callable[[Reader], Expression]] = {
    NUMBER: _number,
    ".": _fraction,
    "(": _parenthesized,
    "[": lambda reader: lists.list_literal(reader),
    "*": lambda reader: stars.star(reader, (), reader.at),
    "?": _parameter,
    "$": _parameter,
    "@": _absolute,
    "CASE": _case,
    "EXISTS": _exists,
    **dict.fromkeys(_KEYWORD_VALUES, _keyword_value),
    **dict.fromkeys(("LEFT", "RIGHT", "GLOB", "FILTER"), _keyword_call),
    "{": _struct,
    "#": _position,
}
