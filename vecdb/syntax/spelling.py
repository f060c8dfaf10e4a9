"""Writes an expression as DuckDB does, to name a result column that has no alias."""

from collections.abc import Iterable

from vecdb import syntax
from vecdb.primitives.identifiers import spell_name

_FORMS = {
    "IS NULL": "({} IS NULL)",
    "IS NOT NULL": "({} IS NOT NULL)",
    "NOT": "(NOT {})",
    "BETWEEN": "({} BETWEEN {} AND {})",
    "DEFAULT": "DEFAULT",
    syntax.POSITION: "#{}",
    **{f"{sign} ANY": f"({{}} {sign} ANY(SELECT unnest({{}})))" for sign in syntax.COMPARISONS},
    "[]": "{}[{}]",
    "[:]": "{}[{}:{}]",
}
_RENAMED = {
    "coalesce": "COALESCE",
    "ifnull": "COALESCE",
    "grouping": "GROUPING",
    "grouping_id": "GROUPING",
}


def spell(node: syntax.Expression) -> str:
    match node:
        case syntax.Call():
            return _function(node) if node.is_function else _operator(node)
        case syntax.Name(name, table):
            return spell_name(name) if table is None else f"{spell_name(table)}.{spell_name(name)}"
        case syntax.Number(text):
            return text
        case syntax.Value(value):
            return _value(value)
        case syntax.Parameter(key):
            return f"${key}"
        case syntax.Cast(operand, _, spelling, lenient):
            return f"{'TRY_' if lenient else ''}CAST({spell(operand)} AS {spelling})"
        case syntax.Case():
            return _case(node)
        case syntax.Subquery():
            return _subquery(node)
        case syntax.Star(is_spread=True, chosen_by=chooser):
            return f"COLUMNS({'*' if chooser is None else spell(chooser)})"
        case syntax.Star():
            return "*"


def _value(value: object) -> str:
    if value is None:
        return "NULL"
    if isinstance(value, bytes):
        return f"X'{value.hex().upper()}'"
    if isinstance(value, int | float):
        return str(value).lower()
    return "'" + str(value).replace("'", "''") + "'"


def _list(nodes: Iterable[syntax.Expression]) -> str:
    return ", ".join([spell(node) for node in nodes])


def _operator(call: syntax.Call) -> str:
    parts = [spell(argument) for argument in call.arguments]
    if call.name == syntax.FIELD:
        return f"({parts[0]}).{spell_name(syntax.label_of(call.arguments[1]))}"
    if call.name == syntax.COLLATE:
        return f"{parts[0]} COLLATE {spell_name(syntax.label_of(call.arguments[1]))}"
    if call.name == syntax.NAMED_ARGUMENT:
        return f"{spell_name(syntax.label_of(call.arguments[0]))} := {parts[1]}"
    if call.name == syntax.NAMED_VALUES:
        names = [spell_name(syntax.label_of(name)) for name in call.arguments[::2]]
        return f"struct_pack({', '.join(map('{} := {}'.format, names, parts[1::2]))})"
    if call.name == syntax.LAMBDA:
        names = [spell_name(syntax.label_of(name)) for name in call.arguments[:-1]]
        return f"(lambda {', '.join(names)}: {parts[-1]})"
    if call.name == syntax.COMPREHENSION:
        return f"[{parts[1]} FOR {parts[0]} IF {parts[2]}]"
    if call.name == "[:]" and parts[3:]:
        first, last = (part.removesuffix("list_value()") for part in parts[1:3])
        return f"{parts[0]}[{first}:{last or '-'}:{parts[3]}]"
    if call.name in _FORMS:
        return _FORMS[call.name].format(*parts)
    if call.name == "IN":
        return f"({parts[0]} IN ({', '.join(parts[1:])}))"
    if len(parts) == 1:
        return f"({call.name}({parts[0]}))"
    return "(" + f" {call.name} ".join(parts) + ")"


def _function(call: syntax.Call) -> str:
    name = _RENAMED.get(call.name) or spell_name(call.name)
    if name == "count" and not call.arguments and call.over is None:
        name = "count_star"
    name = ".".join([*map(spell_name, call.qualifiers), name])
    text = f"{name}({'DISTINCT ' if call.distinct else ''}{_list(call.arguments)}"
    if call.order:
        text += f" {_order(call.order)}"
    text += " IGNORE NULLS)" if call.ignore_nulls else ")"
    if call.filter is not None:
        text += f" FILTER (WHERE {spell(call.filter)})"
    return text if call.over is None else f"{text} OVER ({_window(call.over)})"


def spell_key(key: syntax.Ordering, expression: str) -> str:
    return expression + " DESC" * bool(key.descending) + " NULLS FIRST" * bool(key.nulls_first)


def _order(keys: Iterable[syntax.Ordering]) -> str:
    return "ORDER BY " + ", ".join(spell_key(key, spell(key.expression)) for key in keys)


def _window(over: syntax.Over) -> str:
    parts = [over.base] if over.base else []
    if over.partition:
        parts.append(f"PARTITION BY {_list(over.partition)}")
    if over.order:
        parts.append(_order(over.order))
    if over.frame is not None:
        start, end = _bound(over.frame.start, "PRECEDING"), _bound(over.frame.end, "FOLLOWING")
        parts.append(f"{over.frame.unit.upper()} BETWEEN {start} AND {end}")
        if over.frame.exclusion:
            parts.append(f"EXCLUDE {over.frame.exclusion.upper()}")
    return " ".join(parts)


def _bound(bound: syntax.Bound, side: str) -> str:
    if bound.offset is not None:
        return f"{spell(bound.offset)} {bound.kind.upper()}"
    return "CURRENT ROW" if bound.kind == "current" else f"UNBOUNDED {side}"


def _case(node: syntax.Case) -> str:
    text = "CASE "
    for when, then in node.branches:
        condition = when if node.operand is None else syntax.Call("=", (node.operand, when))
        text += f" WHEN ({spell(condition)}) THEN ({spell(then)})"
    return f"{text} ELSE {spell(node.otherwise or syntax.Value(None))} END"


def _subquery(node: syntax.Subquery) -> str:
    if node.operand is not None:
        return f"({spell(node.operand)} {node.operator} {node.kind.upper()}({node.text}))"
    return f"{'' if node.kind == 'scalar' else node.kind.upper()}({node.text})"
