"""Parses operators by precedence climbing, with DuckDB's precedence."""

from vecdb import syntax
from vecdb.primitives.types import BOOLEAN
from vecdb.syntax import Call, Expression
from vecdb.syntax.errors import invalid, unsupported
from vecdb.syntax.parser import operands, queries
from vecdb.syntax.parser.reader import CLAUSE_BOUNDARIES, Reader
from vecdb.syntax.parser.type_names import collation

# Higher ranks bind tighter.
OR, AND, NOT, IS, COMPARISON, PATTERN, OTHER, BITWISE, SUM, PRODUCT, POWER = range(1, 12)
ZONE, COLLATE, PREFIX = range(POWER + 1, POWER + 4)

_PATTERN_SYMBOLS = ("~", "~*", "~~", "~~*", "~~~", "!~", "!~*", "!~~", "!~~*")
_RANKS = {
    "OR": OR,
    "AND": AND,
    **dict.fromkeys(("IS", "ISNULL", "NOTNULL"), IS),
    **dict.fromkeys(syntax.COMPARISONS, COMPARISON),
    **dict.fromkeys(("NOT", "BETWEEN", "IN", "LIKE", "ILIKE", "GLOB", "SIMILAR TO"), PATTERN),
    **dict.fromkeys((*_PATTERN_SYMBOLS, "!"), PATTERN),
    **dict.fromkeys(("||", "^@", "<->", "<=>", "&&", "@>"), OTHER),
    **dict.fromkeys(("&", "|", "<<", ">>", "->", "->>"), BITWISE),
    **dict.fromkeys(("+", "-"), SUM),
    **dict.fromkeys(("*", "/", "//", "%"), PRODUCT),
    **dict.fromkeys(("^", "**"), POWER),
    "COLLATE": COLLATE,
}
_PATTERN_WORDS = {"LIKE": "~~", "ILIKE": "~~*", "GLOB": "~~~"}
_PREFIXES = frozenset({"-", "+", "~", "NOT"})
_AT_TIME_ZONE = ("AT", "TIME", "ZONE")
_NEGATED = {"=": "!=", "!=": "=", "<": ">=", "<=": ">", ">": "<=", ">=": "<"}
_EACH_PATTERN = "each pattern"
# Before these, % is not an operator but the end of `LIMIT 10%`.
_AFTER_PERCENT = CLAUSE_BOUNDARIES | {"ON", "RETURNING"}
_QUANTIFIERS = frozenset({"ANY", "SOME", "ALL"})


def expression(reader: Reader, lowest: int = OR, left: Expression | None = None) -> Expression:
    """Parses an expression whose operators have at least the given rank. `left` is its start."""
    if left is None:
        left = _prefixed(reader) if reader.kind in _PREFIXES else operands.operand(reader)
    while (rank := _RANKS.get(reader.kind) or _rank_of_words(reader)) >= lowest:
        if rank == ZONE:
            at = reader.at
            reader.accept_all(*_AT_TIME_ZONE)
            left = Call("timezone", (expression(reader, PREFIX), left), at)
        elif rank == COLLATE:
            at = reader.at
            left = Call(syntax.COLLATE, (left, syntax.Value(collation(reader), at)), at)
        elif reader.kind == "%" and reader.kind_ahead() in _AFTER_PERCENT:
            break
        elif rank > PATTERN:
            at = reader.at
            left = Call(reader.advance(), (left, expression(reader, rank + 1)), at)
        elif rank == COMPARISON:
            left = _comparison(reader, left)
        elif rank == PATTERN:
            left = _pattern(reader, left)
        elif rank == IS:
            left = _is(reader, left)
        else:
            left = _connective(reader, left, rank)
    return left


def _rank_of_words(reader: Reader) -> int:
    """AT is no reserved word, so it is an operator only with the words after it."""
    return ZONE if reader.word == "AT" and reader.is_at(*_AT_TIME_ZONE) else 0


def _prefixed(reader: Reader) -> Expression:
    operator, at = reader.kind, reader.at
    reader.advance()
    if operator == "NOT":
        return Call("NOT", (expression(reader, NOT),), at)
    operand = expression(reader, PREFIX)
    if operator != "-" or type(operand) is not syntax.Number:
        return Call(operator, (operand,), at)
    # The sign is a part of the literal, so that the least value of each type can be written.
    operand.text = operand.text[1:] if operand.text[0] == "-" else "-" + operand.text
    operand.at = at
    return operand


def _connective(reader: Reader, first: Expression, rank: int) -> Expression:
    word, at = reader.kind, reader.at
    terms = [first]
    while reader.accept(word):
        terms.append(expression(reader, rank + 1))
    return Call(word, tuple(terms), at)


def _comparison(reader: Reader, left: Expression) -> Expression:
    operator, at = reader.kind, reader.at
    reader.advance()
    if reader.kind in _QUANTIFIERS:
        return _quantified(reader, left, operator, at)
    right = expression(reader, PATTERN)
    if reader.kind in syntax.COMPARISONS:
        raise invalid("comparisons cannot be chained; join them with AND", reader.at)
    return Call(operator, (left, right), at)


def _quantified(reader: Reader, left: Expression, operator: str, at: int) -> Expression:
    quantifier = reader.advance().upper()
    is_all = quantifier == "ALL"
    if reader.is_at_subquery():
        query, text = queries.subquery(reader)
        return syntax.Subquery("all" if is_all else "any", query, text, left, operator, at)
    symbol = _NEGATED[operator] if is_all else operator
    test = Call(f"{symbol} ANY", (left, operands.operand(reader)), at)
    return Call("NOT", (test,), at) if is_all else test


def _is(reader: Reader, left: Expression) -> Expression:
    word, at = reader.kind, reader.at
    reader.advance()
    if word != "IS":
        return Call("IS NULL" if word == "ISNULL" else "IS NOT NULL", (left,), at)
    negated = reader.accept("NOT")
    if reader.accept("NULL") or reader.accept("UNKNOWN"):
        return Call("IS NOT NULL" if negated else "IS NULL", (left,), at)
    if reader.kind in ("TRUE", "FALSE"):
        truth = syntax.Value(reader.advance().upper() == "TRUE", at)
        pair: tuple[Expression, ...] = (syntax.Cast(left, BOOLEAN, "BOOLEAN", at=at), truth)
        return Call("IS DISTINCT FROM" if negated else "IS NOT DISTINCT FROM", pair, at)
    if not reader.accept_all("DISTINCT", "FROM"):
        raise reader.syntax_error("NULL, TRUE, FALSE or DISTINCT FROM")
    pair = (left, expression(reader, COMPARISON))
    return Call("IS NOT DISTINCT FROM" if negated else "IS DISTINCT FROM", pair, at)


def _pattern(reader: Reader, left: Expression) -> Expression:
    at = reader.at
    if reader.accept("!"):
        return Call("factorial", (left,), at)
    negated = reader.accept("NOT")
    if negated and reader.accept("NULL"):
        return Call("IS NOT NULL", (left,), at)
    if reader.accept("BETWEEN"):
        test = _between(reader, left, at)
    elif reader.accept("IN"):
        test = _in(reader, left, at)
    else:
        return _like(reader, left, negated, at)
    return Call("NOT", (test,), at) if negated else test


def _between(reader: Reader, left: Expression, at: int) -> Expression:
    if reader.word == "SYMMETRIC":
        raise unsupported("BETWEEN SYMMETRIC", reader.at)
    low = expression(reader, OTHER)
    reader.expect("AND")
    return Call("BETWEEN", (left, low, expression(reader, OTHER)), at)


def _in(reader: Reader, left: Expression, at: int) -> Expression:
    if reader.is_at_subquery():
        query, text = queries.subquery(reader)
        return syntax.Subquery("any", query, text, left, "=", at)
    if reader.kind != "(":
        return Call("contains", (expression(reader, OTHER), left), at)
    if reader.accept_all("(", ")"):
        return Call("IN", (left,), at)
    return Call("IN", (left, *reader.enclosed(expression)), at)


def _like(reader: Reader, left: Expression, negated: bool, at: int) -> Expression:
    symbol = _PATTERN_WORDS.get(reader.kind, reader.kind)
    if symbol != "SIMILAR TO" and symbol not in _PATTERN_SYMBOLS:
        raise reader.syntax_error("BETWEEN, IN, LIKE or NULL")
    reader.advance()
    if symbol[0] == "!":
        negated, symbol = not negated, symbol[1:]
    if reader.kind not in _QUANTIFIERS:
        return _matching(reader, symbol, (left, expression(reader, OTHER)), negated, at)
    is_all = reader.advance().upper() == "ALL"
    if reader.is_at_subquery():
        raise unsupported("a pattern with ANY or ALL of a subquery", reader.at)
    # ALL holds where no pattern of the list fails.
    patterns, pattern = operands.operand(reader), syntax.Name(_EACH_PATTERN, at=at)
    test = _matching(reader, symbol, (left, pattern), negated != is_all, at)
    tests = Call(syntax.LAMBDA, (syntax.Value(_EACH_PATTERN, at), test), at)
    found = Call(
        "= ANY", (syntax.Value(True, at), Call("list_transform", (patterns, tests), at)), at
    )
    return Call("NOT", (found,), at) if is_all else found


def _matching(
    reader: Reader, symbol: str, pair: tuple[Expression, Expression], negated: bool, at: int
) -> Expression:
    if symbol in ("~~", "~~*"):
        if not reader.accept("ESCAPE"):
            return Call("!" * negated + symbol, pair, at)
        name = "like_escape" if symbol == "~~" else "ilike_escape"
        test = Call(name, (*pair, expression(reader, OTHER)), at)
    elif symbol == "~~~":
        test = Call(symbol, pair, at)
    elif symbol == "~*":
        test = Call("regexp_matches", (*pair, syntax.Value("i", at)), at)
    else:
        test = Call("regexp_matches" if symbol == "~" else "regexp_full_match", pair, at)
    return Call("NOT", (test,), at) if negated else test
