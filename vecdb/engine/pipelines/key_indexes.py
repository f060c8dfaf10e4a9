"""Chooses and builds the index over a join's build keys or an IN list."""

from collections.abc import Sequence

from vecdb.engine.expression import Expression
from vecdb.engine.join import (
    HashIndex,
    HashLookup,
    IntegerLookup,
    IntegerSet,
    JoinTable,
    KeyIndex,
    Lookup,
    MergeLookup,
    SortedIndex,
)
from vecdb.engine.key_table import KeyLayout
from vecdb.engine.pipelines.query import Query
from vecdb.plan.expressions import InSet
from vecdb.primitives.column import Column
from vecdb.primitives.types import Physical
from vecdb.primitives.vector import Vector
from vecdb.primitives.workspace import Workspace

# Beyond this, a bitmap for few keys would no longer stay in the last cache.
_MOST_PROBES = 1 << 26


def integer_set(query: Query, column: Column) -> IntegerSet | None:
    if column.type.physical > Physical.I64:
        return None
    probes = min(query.facts.largest_table, _MOST_PROBES, query.allowance() // 2)
    return IntegerSet(column, probes, query.account, query.interrupt)


def lookup_in(
    index: KeyIndex,
    workspace: Workspace,
    keys: Sequence[Expression],
    null_matches: Sequence[bool] = (),
    *,
    gives_ids: bool = True,
    inserts: bool = False,
) -> Lookup:
    if isinstance(index, IntegerSet):
        return IntegerLookup(workspace, index, keys, gives_ids)
    if isinstance(index, HashIndex):
        return HashLookup(workspace, index, keys, null_matches, inserts)
    if isinstance(index, SortedIndex):
        return MergeLookup(workspace, index, keys)
    return Lookup(workspace, keys)


def fill(
    query: Query,
    index: KeyIndex,
    keys: Sequence[Column],
    rows: int,
    null_matches: Sequence[bool] = (),
) -> JoinTable:
    """Puts the keys into an index that lacks them, and lists the rows of each."""
    workspace = query.workspace()
    vectors = [Vector(key.type, workspace) for key in keys]
    operands = [Expression(workspace, vector) for vector in vectors]
    lookup = lookup_in(index, workspace, operands, null_matches, inserts=True)
    return JoinTable(index, lookup, keys, vectors, rows, query.interrupt)


def value_set(query: Query, expression: InSet) -> KeyIndex:
    type = expression.operand.type
    key = type.physical, expression.values
    if key not in query.value_sets:
        values = Column.from_values(type, list(expression.values), query.account)
        integers = integer_set(query, values)
        if integers is not None and integers.is_exact:
            query.value_sets[key] = integers
        else:
            layout = KeyLayout(query.account, [(type.physical, None, False)])
            hashed = HashIndex(layout, values.rows, query.account)
            fill(query, hashed, [values], values.rows)
            query.value_sets[key] = hashed
    return query.value_sets[key]
