"""Builds one thread's expression trees from the plan's expressions."""

from collections.abc import Mapping, Sequence
from functools import partial

from vecdb.engine.aggregate.aggregator import Aggregator, Function
from vecdb.engine.expression import operators
from vecdb.engine.expression.operators import Expression
from vecdb.engine.expression.python_trees import python_call
from vecdb.engine.join.key_indexes import lookup_in, value_set
from vecdb.engine.join.operators import Membership
from vecdb.engine.runtime.query import Query
from vecdb.errors import DataError, InternalError
from vecdb.plan import closures
from vecdb.plan import expressions as plan
from vecdb.plan.aggregates import ACCUMULATORS
from vecdb.plan.calls import AggregateCall
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import ColumnRef, Expr
from vecdb.plan.functions import failure, is_volatile, lower_cast, primitive_of
from vecdb.plan.python_calls import PythonCall
from vecdb.primitives.physical_types import Physical
from vecdb.primitives.types import BOOLEAN
from vecdb.primitives.vector import Vector
from vecdb.primitives.workspace import Workspace


class TreeBuilder:
    """Without a query there are no dictionaries, and no InSet, ListAggregate or PythonCall."""

    def __init__(
        self,
        query: Query | None,
        workspace: Workspace,
        vectors: Mapping[int, Vector],
        catches_errors: bool = False,
    ) -> None:
        self._catches_errors = catches_errors
        self._query = query
        self._workspace = workspace
        self._vectors = vectors

    def build(self, expression: Expr, *, per_entry: bool = True) -> Expression:
        """With `per_entry`, the largest subexpressions of a single string column are evaluated once
        for each dictionary entry.
        """
        cached: dict[int, int] = {}
        # An error would leave a cache with entries that were never computed.
        if (
            per_entry
            and not self._catches_errors
            and self._query
            and self._query.options.dictionaries
        ):
            self._find_cached(expression, cached)
        return self._build(expression, cached)

    def _find_cached(self, expression: Expr, cached: dict[int, int]) -> set[int] | None:
        """Fills `cached`. Returns the expression's columns, or None unless they are at most one
        string column.
        """
        if type(expression) is ColumnRef:
            return {expression.id} if expression.type.physical is Physical.STR else None
        found = [self._find_cached(child, cached) for child in expression.children]
        columns: set[int] = set()
        for some in found:
            if some is None or len(columns := columns | some) > 1:
                return None
        if columns and not isinstance(expression, plan.IsNull):
            cached[id(expression)] = min(columns)
        return columns

    def _build(self, expression: Expr, cached: Mapping[int, int]) -> Expression:
        workspace = self._workspace
        if type(expression) is ColumnRef:
            return Expression(workspace, self._vectors[expression.id])
        if type(expression) is plan.Constant:
            vector = Vector(expression.type, workspace)
            vector.hold(expression.value)
            return Expression(workspace, vector)
        if self._query and id(expression) in cached and not is_volatile(expression):
            column = self._vectors[cached[id(expression)]]
            is_text = expression.type.physical is Physical.STR
            results = self._query.dictionaries.for_results() if is_text else None
            return operators.PerEntry(workspace, column, self._build(expression, {}), results)
        if type(expression) is plan.Cast:
            return self._build(lower_cast(expression), cached)
        if type(expression) is plan.Not and type(expression.operand) is plan.IsNull:
            return operators.IsNull(
                workspace, self._build(expression.operand.operand, cached), False
            )
        return self._combine(expression, [self._build(c, cached) for c in expression.children])

    def _combine(self, expression: Expr, operands: list[Expression]) -> Expression:
        workspace = self._workspace
        match expression:
            case plan.Call():
                primitive, explain = primitive_of(expression), partial(failure, expression)
                # Nobody reads the message of an error that is caught.
                explain = partial(DataError) if self._catches_errors else explain
                return operators.Apply(workspace, expression.type, primitive, operands, explain)
            case plan.Compare(operator="same"):
                equal = operators.Comparison(workspace, "eq", *operands)
                nulls = [operators.IsNull(workspace, self._result_of(each)) for each in operands]
                return operators.Coalesce(
                    workspace, BOOLEAN, [equal, operators.And(workspace, nulls)]
                )
            case plan.Compare():
                return operators.Comparison(workspace, expression.operator, *operands)
            case plan.And():
                return operators.And(workspace, operands)
            case plan.Or():
                return operators.Or(workspace, operands)
            case plan.Not():
                return operators.Not(workspace, operands[0])
            case plan.IsNull():
                return operators.IsNull(workspace, operands[0])
            case plan.Case():
                return operators.Case(workspace, expression.type, operands)
            case plan.Coalesce():
                return operators.Coalesce(workspace, expression.type, operands)
            case plan.Pack():
                return operators.Pack(workspace, expression.type, operands)
            case closures.Let():
                inner = self._for_parameters([each.result for each in operands])
                return operators.Let(workspace, operands, inner.build(expression.body))
            case closures.Attempt():
                return self._attempt(expression, operands)
            case closures.Comprehension():
                return self._comprehension(expression, operands)
            case closures.ListAggregate() if self._query:
                return self._list_aggregate(self._query, expression, operands)
            case closures.Reduction():
                return self._reduction(expression, operands)
            case PythonCall() if self._query:
                return python_call(
                    self._query,
                    workspace,
                    expression,
                    operands,
                    self._vectors,
                    self._catches_errors,
                )
            case plan.InSet() if self._query:
                index = value_set(self._query, expression)
                keys = [self._result_of(operands[0])]
                members = lookup_in(index, workspace, keys, gives_ids=False)
                return Membership(workspace, operands[0], members)
        raise InternalError(f"the engine can't evaluate a {type(expression).__name__}")

    def _attempt(self, node: closures.Attempt, operands: list[Expression]) -> Expression:
        workspace, inner = self._workspace, self._for_parameters([each.result for each in operands])
        inner._catches_errors = True
        body, null = inner.build(node.body), self.build(plan.Constant(None, node.type))
        branches = [operators.Succeeds(workspace, body), self._result_of(body), null]
        return operators.Let(workspace, operands, operators.Case(workspace, node.type, branches))

    def _element_vectors(self, node: closures.Closure) -> tuple[list[Vector], Vector | None]:
        """The parameters and the positions for a batch of elements."""
        types = [node.arguments[0].type.element, *(each.type for each in node.arguments[1:])]
        is_numbered = closures.POSITION.id in plan.column_ids(*node.bodies)
        positions = Vector(closures.POSITION.type, self._workspace) if is_numbered else None
        return [Vector(type, self._workspace) for type in types], positions

    def _list_aggregate(
        self, query: Query, node: closures.ListAggregate, operands: list[Expression]
    ) -> Expression:
        workspace = self._workspace
        parameters, positions = self._element_vectors(node)
        inputs = list(map(self._for_parameters(parameters, positions).build, node.inputs))
        columns = tuple(new_column(each.type, "input") for each in node.inputs)
        output, result = new_column(node.type, node.name), Vector(node.type, workspace)
        call = AggregateCall(node.name, columns, output, parameters=node.parameters)
        kernels = ACCUMULATORS[node.name].kernels(call)
        function = Function(kernels, [each.result for each in inputs], result, meets_nulls=True)
        aggregator = Aggregator(workspace, [function], query.interrupt)
        return operators.ListAggregate(
            workspace, result, operands, parameters, positions, inputs, aggregator
        )

    def _reduction(self, node: closures.Reduction, operands: list[Expression]) -> Expression:
        workspace = self._workspace
        result, position = Vector(node.type, workspace), Vector(closures.POSITION.type, workspace)
        parameters = [each.result for each in operands]
        parameters[1] = result
        body = self._for_parameters(parameters, position).build(node.body)
        return operators.Reduction(workspace, result, operands, position, body, node.first_position)

    def _comprehension(
        self, node: closures.Comprehension, operands: list[Expression]
    ) -> Expression:
        workspace = self._workspace
        parameters, positions = self._element_vectors(node)
        inner = self._for_parameters(parameters, positions)
        body = inner.build(node.body)
        condition = None if node.condition is None else inner.build(node.condition)
        return operators.Comprehension(
            workspace,
            node.type,
            operands,
            parameters,
            positions,
            body,
            condition,
            is_volatile(node),
        )

    def _for_parameters(
        self, parameters: Sequence[Vector], positions: Vector | None = None
    ) -> "TreeBuilder":
        vectors = {closures.parameter_id(place): vector for place, vector in enumerate(parameters)}
        if positions is not None:
            vectors[closures.POSITION.id] = positions
        return TreeBuilder(self._query, self._workspace, vectors, self._catches_errors)

    def _result_of(self, evaluated: Expression) -> Expression:
        return Expression(self._workspace, evaluated.result)
