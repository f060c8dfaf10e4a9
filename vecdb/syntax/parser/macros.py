"""Parses the definitions of CREATE MACRO."""

from vecdb import syntax
from vecdb.syntax.errors import invalid
from vecdb.syntax.parser import operators, queries
from vecdb.syntax.parser.reader import Reader, refuse_repeats
from vecdb.syntax.parser.type_names import type_name

_ASSIGNMENTS = (":=", "=>")


def create_macro(reader: Reader, creation: syntax.Creation) -> syntax.CreateMacro:
    at, overloads = reader.at, reader.listed(_overload)
    reader.require_storable("macro")
    if len({each.gives_table for each in overloads}) > 1:
        raise invalid("the overloads of a macro must all give a table, or all a value", at)
    kind = syntax.TABLE_MACRO if overloads[0].gives_table else syntax.MACRO
    return syntax.CreateMacro(creation._replace(kind=kind), overloads, reader.text_since(at))


def _overload(reader: Reader) -> syntax.Overload:
    at = reader.at
    parameters = () if reader.accept_all("(", ")") else reader.enclosed(_parameter)
    refuse_repeats("the parameter", [each.name for each in parameters], at)
    has_default = [each.default is not None for each in parameters]
    if has_default != sorted(has_default):
        raise invalid("a parameter without a default cannot follow one with a default", at)
    reader.expect("AS")
    if reader.accept("TABLE"):
        start = reader.at
        return syntax.Overload(parameters, _query(reader), reader.text_since(start))
    return syntax.Overload(parameters, operators.expression(reader))


def _query(reader: Reader) -> syntax.TableExpression:
    """After a query in parentheses, a comma starts the next overload and is no join."""
    if not reader.is_at_subquery():
        return queries.query(reader)
    first, _ = queries.subquery(reader)
    return first if reader.kind == "," else queries.continued(reader, first)


def _parameter(reader: Reader) -> syntax.MacroParameter:
    at, found = reader.at, syntax.MacroParameter(reader.name().lower())
    if reader.kind not in (",", ")", *_ASSIGNMENTS):
        found.typed = syntax.Cast(syntax.Value(None, at), *type_name(reader), at=at)
    if reader.kind in _ASSIGNMENTS:
        reader.advance()
        found.default = operators.expression(reader)
    return found
