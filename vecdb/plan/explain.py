"""Draws a plan as a tree of text."""

from collections.abc import Callable, Iterable, Sequence

from vecdb.errors import DataError
from vecdb.plan.calls import AggregateCall, SortKey
from vecdb.plan.closures import Attempt, Comprehension, Let, ListAggregate, Reduction
from vecdb.plan.expressions import (
    And,
    Call,
    Case,
    Cast,
    Coalesce,
    ColumnRef,
    Compare,
    Constant,
    Expr,
    InSet,
    IsNull,
    Not,
    Or,
    Pack,
    Subquery,
)
from vecdb.plan.functions.sequences import SequenceHandle
from vecdb.plan.nodes import (
    Node,
    Shared,
)
from vecdb.plan.python_calls import PythonCall
from vecdb.plan.traversal import subqueries_in, walk_deep
from vecdb.primitives.printable import printable
from vecdb.primitives.time_zones import UTC
from vecdb.primitives.types import BLOB, SqlType
from vecdb.primitives.values import Value, to_python

_OPERATORS = {
    "eq": "=",
    "ne": "<>",
    "lt": "<",
    "le": "<=",
    "gt": ">",
    "ge": ">=",
    "same": "IS NOT DISTINCT FROM",
}
_MAX_LISTED_VALUES = 10


def render(plan: Node, annotate: Callable[[Node], list[str]] | None = None) -> str:
    """One line for each operator, above its inputs. `annotate` adds lines under an operator."""
    words = _Words(plan)
    lines = []
    shown: set[int] = set()
    pending = [(plan, "", "")]
    while pending:
        node, lead, indent = pending.pop()
        inputs = [*node.children, *(part.plan for part in subqueries_in(*node.own_expressions()))]
        if type(node) is Shared and node.key not in shown:
            shown.add(node.key)
            inputs.append(node.plan)
        lines.append(lead + node.describe(words))
        bar = "│    " if inputs else "     "
        lines += [indent + bar + line for line in (annotate(node) if annotate else ())]
        for place, child in enumerate(reversed(inputs)):
            corner, side = ("├─ ", "│  ") if place else ("└─ ", "   ")
            pending.append((child, indent + corner, indent + side))
    return "\n".join(lines)


def _value(value: Value, type: SqlType) -> str:
    if value is None:
        return "NULL"
    if type.infinity and value in (type.infinity, -type.infinity):
        return "'infinity'" if value == type.infinity else "'-infinity'"
    if type is BLOB and isinstance(value, bytes):
        return f"X'{value.hex().upper()}'"
    try:
        text = printable(str(to_python(type, [value])[0]))
    except DataError:
        return f"{type}({value!r})"
    if type.is_number_or_boolean:
        return text.lower()
    return "'" + text.replace("'", "''") + "'"


class _Words:
    def __init__(self, plan: Node) -> None:
        self._shared: dict[int, int] = {}
        self._names: dict[int, str] = {}
        taken: dict[str, int] = {}
        # Inputs first, so that a table's column keeps its plain name.
        for node in reversed(list(walk_deep(plan))):
            for column in node.defined_columns():
                name = printable(column.name) or "column"
                taken[name] = count = taken.get(name, 0) + 1
                self._names[column.id] = name if count == 1 else f"{name}#{count}"

    def shared_number(self, key: int) -> int:
        return self._shared.setdefault(key, len(self._shared) + 1)

    def listed(self, expressions: Sequence[Expr]) -> str:
        return ", ".join(map(self.expression, expressions))

    def output(self, output: ColumnRef, expression: Expr) -> str:
        name = self.expression(output)
        return name if output == expression else f"{name} = {self._operand(expression)}"

    def order(self, keys: Sequence[SortKey]) -> str:
        return ", ".join(
            self.expression(key.column)
            + " DESC" * key.descending
            + " NULLS FIRST" * key.nulls_first
            for key in keys
        )

    def calls(self, calls: Iterable[AggregateCall]) -> str:
        parts = []
        for call in calls:
            inside = ", ".join([*map(self.expression, call.arguments), *map(repr, call.parameters)])
            inside += f" ORDER BY {self.order(call.order)}" if call.order else ""
            name = self.expression(call.output)
            parts.append(f"{name} = {call.name}({'DISTINCT ' * call.distinct}{inside})")
        return ", ".join(parts)

    def _operand(self, expression: Expr) -> str:
        text = self.expression(expression)
        return f"({text})" if isinstance(expression, And | Or | Compare | InSet | IsNull) else text

    def expression(self, expression: Expr) -> str:
        match expression:
            case ColumnRef():
                return self._names.get(expression.id) or printable(expression.name)
            case Constant(SequenceHandle(name=name)):
                return printable(name)
            case Constant():
                return _value(expression.value, expression.type)
            case Call():
                return f"{expression.name}({self.listed(expression.arguments)})"
            case PythonCall(function, arguments):
                return f"{function.name}({self.listed(arguments)})"
            case Cast():
                name = "TRY_CAST" if expression.lenient else "CAST"
                zone = "" if expression.zone in (None, UTC) else f" IN {expression.zone}"
                target = printable(str(expression.type))
                return f"{name}({self.expression(expression.operand)} AS {target}{zone})"
            case Compare(operator, left, right):
                return f"{self._operand(left)} {_OPERATORS[operator]} {self._operand(right)}"
            case And(terms) | Or(terms):
                parts = (
                    self._operand(term) if isinstance(term, And | Or) else self.expression(term)
                    for term in terms
                )
                return f" {type(expression).__name__.upper()} ".join(parts)
            case Not(operand):
                return f"NOT {self._operand(operand)}"
            case IsNull(operand):
                return f"{self._operand(operand)} IS NULL"
            case InSet(operand, values):
                listed = [_value(v, operand.type) for v in sorted(values)[:_MAX_LISTED_VALUES]]
                if len(values) > len(listed):
                    listed.append(f"and {len(values) - len(listed)} more")
                return f"{self._operand(operand)} IN ({', '.join(listed)})"
            case Case(branches, otherwise):
                text = self.expression
                whens = " ".join(f"WHEN {text(when)} THEN {text(then)}" for when, then in branches)
                return f"CASE {whens} ELSE {text(otherwise)} END"
            case Coalesce(terms):
                return f"coalesce({self.listed(terms)})"
            case Pack(items):
                return f"pack({self.listed(items)})"
            case Let(arguments, body):
                return f"let({self.listed(arguments)}: {self.expression(body)})"
            case Attempt(arguments, body):
                return f"try({self.listed(arguments)}: {self.expression(body)})"
            case ListAggregate(arguments, inputs, name):
                return f"[{name}({self.listed(inputs)}) FOR element IN {self.listed(arguments)}]"
            case Reduction(arguments, body):
                return f"reduce({self.listed(arguments)}: {self.expression(body)})"
            case Comprehension(arguments, body, condition):
                test = "" if condition is None else f" IF {self.expression(condition)}"
                return f"[{self.expression(body)} FOR element IN {self.listed(arguments)}{test}]"
        assert type(expression) is Subquery
        if not expression.operands:
            return f"{expression.kind.upper()}(subquery)"
        symbol = _OPERATORS[expression.operator]
        return f"({self.listed(expression.operands)}) {symbol} ANY(subquery)"
