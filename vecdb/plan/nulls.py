"""Nullability: which predicates reject NULLs, and which expressions are never NULL."""

from collections.abc import Callable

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
)


def _null_sources(expression: Expr) -> set[int]:
    """The columns whose NULL makes the expression NULL."""
    match expression:
        case ColumnRef():
            return {expression.id}
        case Compare("same"):
            return set()
        case Compare() | Call() | Cast() | InSet() | Not():
            return set().union(*map(_null_sources, expression.children))
    return set()


def null_rejected(predicate: Expr) -> set[int]:
    """The columns that are not NULL in any row for which the predicate is true."""
    match predicate:
        case And():
            return set().union(*map(null_rejected, predicate.terms))
        case Or():
            return set.intersection(*map(null_rejected, predicate.terms))
        case Not(IsNull(operand)):
            return _null_sources(operand)
    return _null_sources(predicate)


def has_value(expression: Expr, column_has_value: Callable[[ColumnRef], bool]) -> bool:
    """Whether the expression is never NULL. `column_has_value` answers that for a column."""

    def visit(part: Expr) -> bool:
        match part:
            case ColumnRef():
                return column_has_value(part)
            case Constant():
                return part.value is not None
            case IsNull() | Compare("same") | Pack():
                return True
            case Coalesce():
                return any(map(visit, part.terms))
            case Case():
                return all(map(visit, (*(then for _, then in part.branches), part.otherwise)))
            case Cast(lenient=False) | Compare() | InSet() | Not() | And() | Or():
                return all(map(visit, part.children))
        return False

    return visit(expression)
