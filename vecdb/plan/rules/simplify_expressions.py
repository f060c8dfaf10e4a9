"""Folds constants, and brings AND, OR and NOT into the form that the other rules expect.

NOT (a < 1 + 1 OR b)                ->   a >= 2 AND NOT b
x = 1 OR x = 2                      ->   x IN (1, 2)
(a AND b) OR (a AND c)              ->   a AND (b OR c)
"""

from collections.abc import Sequence
from dataclasses import replace

from vecdb.plan.expressions import (
    FALSE,
    NEGATED,
    TRUE,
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
    conjunction,
    conjuncts,
    disjunction,
    map_operands,
)
from vecdb.plan.functions import can_fail, fold, is_volatile
from vecdb.plan.functions.items import as_field
from vecdb.plan.nodes import Aggregate, Filter, Join, Limit, Node, Shared, TopN, Values
from vecdb.plan.rules.fuse_lambdas import fuse_lambdas
from vecdb.plan.rules.push_fields import takes_apart
from vecdb.plan.traversal import map_children, map_expressions, subqueries_in
from vecdb.primitives.types import BOOLEAN, SqlType

DISTINCT = "an aggregate with DISTINCT"
FIELD = "an operation on a field or the outline of a nested value"
INFINITY_CHECK = "a check of a column for infinite dates"
WIDE_DECIMAL = "an operation that gives a decimal of 128 bits"


def note_kind(node: Node, kinds: set[object]) -> None:
    kinds.add(type(node))
    if type(node) is Aggregate and any(call.distinct for call in node.calls):
        kinds.add(DISTINCT)
    elif type(node) is Join and node.lateral:
        kinds.add(Subquery)


def simplify(expression: Expr) -> Expr:
    return Simplifier().expression(expression)


class Simplifier:
    """Simplifies a plan, and records in `kinds` what it holds, so that rules can be skipped."""

    def __init__(self) -> None:
        self.kinds: set[object] = set()
        self._shared: dict[int, Node] = {}

    def plan(self, node: Node) -> Node:
        if isinstance(node, Limit | TopN) and node.limit == 0:
            return Values((), node.columns)
        note_kind(node, self.kinds)
        if type(node) is Shared:
            if node.key not in self._shared:
                self._shared[node.key] = self.plan(node.plan)
            return Shared(node.key, self._shared[node.key], node.columns)
        node = map_expressions(map_children(node, self.plan), self.expression)
        if type(node) is Filter and type(node.predicate) is Constant:
            return node.child if node.predicate.value else Values((), node.columns)
        return node

    def expression(self, expression: Expr) -> Expr:
        if type(expression) is ColumnRef or type(expression) is Constant:
            return expression
        if expression.type.is_wide_decimal:
            self.kinds.add(WIDE_DECIMAL)
        expression = map_operands(expression, self.expression)
        if takes_apart(expression):
            if (field := as_field(expression)) and type(field[0]) is Pack:
                return field[0].items[field[1]]
            self.kinds.add(FIELD)
        match expression:
            case And():
                return _conjoin(expression.terms)
            case Or():
                return _disjoin(expression.terms)
            case Not():
                return _negate(expression.operand)
            case Case():
                return _simplify_case(expression)
            case Coalesce():
                return _simplify_coalesce(expression)
            case IsNull(Constant(value)):
                return TRUE if value is None else FALSE
            case Call("finite", (ColumnRef(),)) | Cast(ColumnRef(), SqlType(kind="TIME")):
                self.kinds.add(INFINITY_CHECK)
            case Subquery():
                self.kinds.add(Subquery)
                return replace(expression, plan=self.plan(expression.plan))
        return fuse_lambdas(fold(expression))


def _negate(operand: Expr) -> Expr:
    match operand:
        case Not():
            return operand.operand
        case Constant():
            return Constant(None if operand.value is None else int(not operand.value), BOOLEAN)
        case Compare() if operand.operator != "same":
            return Compare(NEGATED[operand.operator], operand.left, operand.right)
        case And():
            return _disjoin([_negate(term) for term in operand.terms])
        case Or():
            return _conjoin([_negate(term) for term in operand.terms])
    return Not(operand)


def _flatten(terms: Sequence[Expr], kind: type[And] | type[Or], deciding: int) -> list[Expr] | None:
    """The terms that matter, or None if a constant among them decides the result."""
    kept: list[Expr] = []
    for term in terms:
        if type(term) is kind:
            kept += term.children
        elif type(term) is not Constant or term.value is None:
            kept.append(term)
        elif term.value == deciding:
            return None
    return kept


def _conjoin(terms: Sequence[Expr]) -> Expr:
    kept = _flatten(terms, And, deciding=0)
    return FALSE if kept is None else conjunction(kept)


def _disjoin(terms: Sequence[Expr]) -> Expr:
    kept = _flatten(terms, Or, deciding=1)
    if not kept:
        return TRUE if kept is None else FALSE
    kept = _merge_equalities(kept)
    return _factor(kept) if len(kept) > 1 else kept[0]


def _as_set(term: Expr) -> InSet | None:
    match term:
        case InSet():
            found = term
        case Compare("eq", operand, Constant(value)) if value is not None:
            found = InSet(operand, frozenset((value,)))
        case Compare("eq", Constant(value), operand) if value is not None:
            found = InSet(operand, frozenset((value,)))
        case _:
            return None
    operand = found.operand
    # Python's sets tell NaNs apart.
    if operand.type.is_float:
        return None
    is_plain = type(operand) is ColumnRef or not (subqueries_in(operand) or is_volatile(operand))
    return found if is_plain else None


def _merge_equalities(terms: list[Expr]) -> list[Expr]:
    """`x = 1 OR x = 2` becomes one set, in the place of its first term."""
    merged: list[Expr] = []
    sets: dict[Expr, tuple[int, set[int | float | str | bytes]]] = {}
    for term in terms:
        found = _as_set(term)
        if found is not None and found.operand in sets:
            sets[found.operand][1].update(found.values)
            continue
        if found is not None:
            sets[found.operand] = len(merged), set(found.values)
        merged.append(term)
    for operand, (place, values) in sets.items():
        if len(values) > 1:
            merged[place] = InSet(operand, frozenset(values))
    return merged


def _factor(terms: list[Expr]) -> Expr:
    """`(a AND b) OR (a AND c)` becomes `a AND (b OR c)`."""
    if not any(type(term) is And for term in terms) or subqueries_in(*terms):
        return Or(tuple(terms))
    branches = [conjuncts(term) for term in terms]
    common = set(branches[0]).intersection(*branches[1:])
    common = {term for term in common if not can_fail(term) and not is_volatile(term)}
    if not common:
        return Or(tuple(terms))
    rests = [conjunction(term for term in branch if term not in common) for branch in branches]
    kept = _flatten(rests, Or, deciding=1)
    rest = TRUE if kept is None else disjunction(_merge_equalities(kept))
    return _conjoin([*(term for term in branches[0] if term in common), rest])


def _simplify_case(case: Case) -> Expr:
    branches = []
    otherwise = case.otherwise
    for when, then in case.branches:
        if type(when) is not Constant:
            branches.append((when, then))
        elif when.value:
            otherwise = then
            break
    if len(branches) == len(case.branches):
        return case
    if branches:
        return Case(tuple(branches), otherwise, case.type)
    return otherwise if otherwise.type == case.type else case


def _simplify_coalesce(coalesce: Coalesce) -> Expr:
    terms = []
    for term in coalesce.terms:
        if type(term) is not Constant:
            terms.append(term)
        elif term.value is not None:
            terms.append(term)
            break
    if len(terms) > 1:
        return Coalesce(tuple(terms), coalesce.type)
    if not terms:
        return Constant(None, coalesce.type)
    return terms[0] if terms[0].type == coalesce.type else coalesce
