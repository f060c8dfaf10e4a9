"""Rewrites UNION, INTERSECT and EXCEPT onto UnionAll, Aggregate and semi and anti joins."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.binder.errors import invalid, unsupported
from vecdb.binder.precomputed import deduplicate
from vecdb.binder.scope import Scope, project
from vecdb.binder.windows import Windows
from vecdb.errors import ProgrammingError
from vecdb.plan import functions
from vecdb.plan.calls import Columns
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import Constant, Expr, conjunction
from vecdb.plan.functions.nested_casts import common_nested_type
from vecdb.plan.nodes import Join, Node, UnionAll
from vecdb.primitives.types import NULL, SqlType

if TYPE_CHECKING:
    from vecdb.binder.relations import Binder


def bind_set_operation(binder: Binder, node: syntax.SetOperation) -> Scope:
    scopes = [binder.bind(each) for each in node.inputs]
    results = [scope.result() for scope in scopes]
    names = results[0][1]
    if node.by_name:
        if node.kind != "union":
            raise unsupported(f"{node.kind.upper()} BY NAME", node.at)
        names, rows = _match_names(results, node.at)
    else:
        rows = [list(plan.columns) for plan, _ in results]
        for row in rows:
            if len(row) != len(names):
                counts = f"{len(names)} and {len(row)} columns"
                raise invalid(f"the inputs of {node.kind.upper()} have {counts}", node.at)
    types = [_common_type(cells, node) for cells in zip(*rows, strict=True)]
    inputs = [
        project(plan, list(map(functions.cast, row, types)), names)
        for (plan, _), row in zip(results, rows, strict=True)
    ]
    if node.kind == "union":
        plan: Node = UnionAll(tuple(inputs), tuple(map(new_column, types, names)))
    else:
        plan = inputs[0]
        for other in inputs[1:]:
            plan = project(_match_rows(node, plan, other), plan.columns, names)
    if not node.all:
        columns = plan.columns
        plan, outputs = deduplicate(plan, columns)
        plan = project(plan, [outputs[column] for column in columns], names)
    result = Scope.of(plan, names)
    _add_other_names(result, scopes, [given for _, given in results], node.by_name)
    return result


def _add_other_names(
    result: Scope, inputs: Sequence[Scope], namings: Sequence[Sequence[str]], by_name: bool
) -> None:
    """Notes all that ORDER BY may call the columns. The earliest meaning of a name counts."""
    own = result.tables[0].places
    result.synonyms, written = dict(own), []
    for scope, names in zip(inputs, namings, strict=True):
        places = [own[name.lower()] for name in names] if by_name else range(len(names))
        for name, place in zip(names, places, strict=True):
            result.synonyms.setdefault(name.lower(), place)
        for name, place in (scope.synonyms or {}).items():
            result.synonyms.setdefault(name, places[place])
        written += [(item, tables, places[place]) for item, tables, place in scope.written]
    result.written = written


def _match_names(
    results: Sequence[tuple[Node, tuple[str, ...]]], at: int
) -> tuple[tuple[str, ...], list[list[Expr]]]:
    spellings: dict[str, str] = {}
    inputs = []
    for plan, names in results:
        inputs.append({name.lower(): c for name, c in zip(names, plan.columns, strict=True)})
        if len(inputs[-1]) < len(names):
            raise invalid("an input of UNION BY NAME has two columns of one name", at)
        for name in names:
            spellings.setdefault(name.lower(), name)
    missing: Expr = Constant(None, NULL)
    rows = [[columns.get(name, missing) for name in spellings] for columns in inputs]
    return tuple(spellings.values()), rows


def _common_type(cells: Sequence[Expr], node: syntax.SetOperation) -> SqlType:
    types = [cell.type for cell in cells]
    try:
        return _type_for_all(types)
    except ProgrammingError as error:
        raise invalid(f"in {node.kind.upper()}, {error}", node.at) from None


def _type_for_all(types: Sequence[SqlType]) -> SqlType:
    """Text takes in any flat type, also as an item. Beside a nested type it is read as that."""
    nested = [type for type in types if type.is_nested]
    if nested and all(type.is_nested or type.kind in ("VARCHAR", "NULL") for type in types):
        return reduce(lambda a, b: common_nested_type(a, b, lambda *c: _type_for_all(c)), nested)
    return functions.common_type([type for type in types if type.kind == "VARCHAR"] or types)


def _match_rows(node: syntax.SetOperation, left: Node, right: Node) -> Node:
    """With ALL, the nth copy of a row matches only the nth copy on the other side."""
    left_keys, right_keys = left.columns, right.columns
    if node.all:
        (left, left_keys), (right, right_keys) = _numbered(left), _numbered(right)
    pairs = zip(left_keys, right_keys, strict=True)
    condition = conjunction([functions.compare("same", *pair) for pair in pairs])
    return Join("semi" if node.kind == "intersect" else "anti", left, right, condition)


def _numbered(plan: Node) -> tuple[Node, Columns]:
    windows = Windows()
    number = windows.row_number(plan.columns, ())
    return windows.apply(plan), (*plan.columns, number)
