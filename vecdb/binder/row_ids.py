"""Binds `rowid`: a row's position among those that its table stores, deleted ones included."""

from itertools import accumulate

from vecdb import syntax
from vecdb.binder.errors import invalid
from vecdb.binder.scope import Scope, Table
from vecdb.plan.expressions import Constant, Expr
from vecdb.plan.functions import call, cast, literal
from vecdb.plan.functions.items import element_of
from vecdb.primitives.types import BIGINT, list_type
from vecdb.storage.disk.format import ROW_GROUP_SIZE


def tables_with_rowid(scope: Scope, node: syntax.Name) -> list[Table]:
    """The stored tables whose `rowid` a name may mean."""
    if node.name.lower() != "rowid":
        return []
    qualifier = node.table and node.table.lower()
    named = [t for t in scope.tables if t.stored is not None and qualifier in (None, t.name)]
    return [t for t in named if not node.qualifiers or t.is_qualified_by(node.qualifiers)]


def find_rowid(scope: Scope, node: syntax.Name) -> Expr | None:
    tables = tables_with_rowid(scope, node)
    if len(tables) > 1:
        raise invalid("rowid is ambiguous; write a table's name before it", node.at)
    if not tables:
        return None
    assert tables[0].stored is not None
    row_id, sizes = tables[0].row_id(), tables[0].stored.row_group_sizes
    # A scan numbers the rows as if every row group were full.
    gaps = list(accumulate((ROW_GROUP_SIZE - size for size in sizes[:-1]), initial=0))
    if not gaps[-1]:
        return row_id
    group = call("+", [call("//", [row_id, Constant(ROW_GROUP_SIZE, BIGINT)]), Constant(1, BIGINT)])
    return call("-", [row_id, element_of(cast(literal(gaps), list_type(BIGINT)), group)])
