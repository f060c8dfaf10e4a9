"""Builds one thread's nodes for a call of a Python function."""

from collections.abc import Mapping

from vecdb.engine.expression.operators import Expression
from vecdb.engine.expression.python_calls import CallPython, Memo, PerCode, Remembered
from vecdb.engine.runtime.query import Query
from vecdb.errors import DataError, InvalidInputException
from vecdb.plan.expressions import column_ids
from vecdb.plan.functions import is_volatile
from vecdb.plan.python_calls import PythonCall
from vecdb.primitives.column import Column
from vecdb.primitives.physical_types import Physical
from vecdb.primitives.types import BOOLEAN
from vecdb.primitives.vector import Vector
from vecdb.primitives.workspace import Workspace


def python_call(
    query: Query,
    workspace: Workspace,
    call: PythonCall,
    operands: list[Expression],
    vectors: Mapping[int, Vector],
    catches_errors: bool,
) -> Expression:
    function, account, interrupt = call.function, workspace.account, query.interrupt

    def run(arguments: list[Column], rows: int) -> Column:
        try:
            return function.run(arguments, rows, account, interrupt)
        except InvalidInputException as error:
            if catches_errors:
                raise DataError from error
            raise

    is_pure = not function.has_side_effects
    node = CallPython(workspace, call.type, operands, run, function.skips_nulls, is_pure)
    columns = [vectors[id] for id in column_ids(call)] or [Vector(BOOLEAN, workspace)]
    column = columns[0]
    # As keys of a dict, 0.0 and -0.0 would be one value.
    if len(columns) > 1 or column.type.physical.holds_floats or is_volatile(call):
        return node
    # The parameters of different lambdas have one id, and are told apart by their types.
    memo = query.memos.setdefault(
        (call, column.type), Memo(call.type, query.account, query.allowance())
    )
    remembered = Remembered(workspace, column, node, memo, interrupt, function.is_by_row)
    # An error would leave the cache with codes that were never computed.
    if catches_errors or column.type.physical is Physical.STR:
        return remembered
    return PerCode(workspace, remembered)
