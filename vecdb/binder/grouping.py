"""The grouping of one query: its keys, and the aggregates that its clauses ask for."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence

from vecdb import syntax
from vecdb.binder.aggregates import GROUPING_FUNCTIONS, bind_aggregate
from vecdb.binder.errors import invalid
from vecdb.binder.expressions import Expanded, Expressions
from vecdb.binder.grouping_sets import GroupingSets
from vecdb.binder.precomputed import Precomputed
from vecdb.binder.row_order import position
from vecdb.binder.windows import Frames, Windows
from vecdb.errors import ProgrammingError
from vecdb.plan.aggregates import Request
from vecdb.plan.calls import AggregateCall, OrderKey
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import ColumnRef, Constant, Expr
from vecdb.plan.functions import call, comparable, is_volatile
from vecdb.plan.functions.comparison import needs_key
from vecdb.plan.nodes import Aggregate, Node
from vecdb.primitives.types import BIGINT, HUGEINT

_MAX_GROUPING_ARGUMENTS = 63


class Aggregation:
    """Collects a query's group keys and aggregate calls, and then builds its Aggregate node.

    Whether a query groups is known only at its end, since any clause may hold an aggregate.
    """

    order: Sequence[OrderKey] = ()
    is_moving = False

    def __init__(self, inputs: Expressions) -> None:
        self._inputs = inputs
        self._precomputed = Precomputed(inputs.binder.foreign)
        # Maps each key's expression before grouping to its value after grouping.
        self._keys: dict[Expr, Expr] = {}
        self._key_columns: list[ColumnRef] = []
        self._calls: dict[Hashable, AggregateCall] = {}
        self._ungrouped: syntax.Name | None = None
        self._windows: Windows | None = None
        self._forms: dict[Hashable, int] = {}
        self._known_forms: dict[int, tuple[syntax.Expression, int]] = {}
        self._results: dict[int, tuple[syntax.Call, Expr]] = {}
        self._sets: GroupingSets | None = None
        # The keys that are not plain columns, by the number that `_form` gives their syntax.
        self.computed_keys: dict[int, Expr] = {}
        self.is_grouped = False

    def group_by(self, sets: Sequence[Sequence[syntax.Expression]], distinct: bool) -> None:
        self.is_grouped = True
        self._sets = GroupingSets() if len(sets) > 1 else None
        bound: dict[int, tuple[syntax.Expression, Expr]] = {}
        for keys in sets:
            for node in keys:
                if id(node) not in bound:
                    bound[id(node)] = node, self._inputs.bind(node)
        positions: dict[Expr, int] = {}
        for node, key in bound.values():
            if key not in positions:
                positions[key] = len(positions)
                self._add_key(key, node.name if isinstance(node, syntax.Name) else "key")
            is_column = isinstance(node, syntax.Name) and self._column(node) is not None
            # A constant key stays a constant, as some functions need, unless a set can make it
            # NULL.
            if not is_column and (self._sets is not None or not isinstance(key, Constant)):
                self.computed_keys[self._form(node)] = self._keys[key]
            elif isinstance(node, syntax.Call):
                # It may name a column that is no key, as typeof(x) does.
                self.computed_keys[self._form(node)] = key
        if self._sets is not None:
            self._sets.sets = [{positions[bound[id(n)][1]] for n in keys} for keys in sets]
            if distinct:
                self._sets.sets = list({frozenset(each): each for each in self._sets.sets}.values())

    def _add_key(self, key: Expr, name: str) -> None:
        column = self._precomputed.column(comparable(key), name)
        self._key_columns.append(column)
        output: Expr = column if self._sets is None else self._sets.add_key(column)
        if needs_key(key):
            value = self.compute(Request("any_value", (key,), key.type))
            output = value if self._sets is None else self._sets.shown_with(output, value)
        self._keys[key] = output

    def _column(self, node: syntax.Name) -> Expr | None:
        return node.column if isinstance(node, Expanded) else self._inputs.scope.find(node)

    def _form(self, node: syntax.Expression) -> int:
        """A number that two expressions share when they are written alike."""
        if id(node) not in self._known_forms:
            form = self._forms.setdefault(self._outline(node), len(self._forms))
            # Holding the node keeps its id from being used again.
            self._known_forms[id(node)] = node, form
        return self._known_forms[id(node)][1]

    def _outline(self, node: syntax.Expression) -> Hashable:
        head: Hashable
        match node:
            # The three ways to name a field are alike.
            case syntax.Name(name) if struct := self._inputs.scope.struct_of(node):
                return self._field_outline(struct, name)
            case syntax.Call(syntax.FIELD | "[]", (whole, syntax.Value(str(name)))):
                return self._field_outline(whole, name)
            case syntax.Name():
                head = self._column(node) or (node.table and node.table.lower(), node.name.lower())
            case syntax.Call():
                head = node.name, node.qualifiers, node.distinct, id(node.over)
            case syntax.Cast():
                head = node.type, node.lenient
            case syntax.Case():
                head = node.operand is None, len(node.branches)
            case syntax.Subquery():
                head = node.kind, node.operator, node.text if node.at >= 0 else id(node)
            case syntax.Value():
                head = repr(node.value)
            case syntax.Number():
                head = node.text
            case syntax.Parameter():
                head = repr(self._inputs.context.parameters.get(node.key))
            case syntax.Star():
                head = id(node)
        kind: object = syntax.Name if isinstance(node, syntax.Name) else type(node)
        return kind, head, *[self._form(operand) for operand in syntax.operands(node)]

    def _field_outline(self, whole: syntax.Expression, name: str) -> Hashable:
        return syntax.FIELD, name, self._form(whole)

    def computed_key(self, node: syntax.Expression) -> Expr | None:
        return self.computed_keys.get(self._form(node))

    def has_key(self, column: Expr) -> bool:
        return column in self._keys

    def after_grouping(self, column: Expr, node: syntax.Name) -> Expr:
        key = self._keys.get(column)
        if key is None and self._ungrouped is None:
            self._ungrouped = node
        return key or column

    def bind(self, node: syntax.Call, aliases: dict[str, syntax.Expression]) -> Expr:
        if node.name in GROUPING_FUNCTIONS:
            return self._grouping(node)
        self.is_grouped = True
        inputs = self._inputs
        inputs.clause, inputs.aliases = "another aggregate", aliases
        return self.once(node, lambda: bind_aggregate(self, inputs, node))

    def once(self, node: syntax.Call, bind: Callable[[], Expr]) -> Expr:
        """An alias binds its item again, which must not draw a random argument anew."""
        if id(node) not in self._results:
            self._results[id(node)] = node, bind()
        return self._results[id(node)][1]

    def _grouping(self, node: syntax.Call) -> Expr:
        keys = list(self._keys)
        arguments = [self._inputs.bind(argument) for argument in node.arguments] or keys
        if not 0 < len(arguments) <= _MAX_GROUPING_ARGUMENTS or not set(arguments) <= set(keys):
            raise ProgrammingError("the arguments of GROUPING must be keys of GROUP BY")
        if self._sets is None:
            return Constant(0, BIGINT)
        return self._sets.grouping([keys.index(argument) for argument in arguments])

    def compute(self, request: Request) -> Expr:
        arguments = tuple([self._precomputed.column(argument) for argument in request.arguments])
        if request.also_by:
            arguments += self._precomputed.keys(request.also_by)
        order = self._precomputed.order(request.order) if request.order else ()
        key = (request.name, arguments, request.distinct, request.parameters, order)
        call = self._calls.get(key)
        if call is None:
            output = new_column(request.type, request.name)
            call = self._calls[key] = AggregateCall(
                request.name, arguments, output, request.distinct, request.parameters, order
            )
        return call.output

    def _helpers(self) -> Windows:
        if self._windows is None:
            self._windows = Windows(self._inputs.binder.foreign)
        return self._windows

    def evaluated(self, value: Expr) -> Expr:
        return self._helpers().evaluated(value) if is_volatile(value) else value

    def position(self, order: Sequence[OrderKey]) -> Expr:
        return position(self._helpers(), order)

    def frequency(self, value: Expr, order: Sequence[OrderKey]) -> Expr | None:
        if self._sets is not None:
            return None
        windows = self._helpers()
        frames = Frames(windows, [*self._keys, value], ())
        count = windows.add(Request("count_rows", (), BIGINT), frames)
        if not order:
            return count
        scaled = call("*", [count, Constant(2**63, HUGEINT)])
        return call("-", [scaled, windows.row_number((), order)])

    def apply(self, plan: Node) -> Node:
        if not self.is_grouped:
            return plan
        if self._ungrouped is not None:
            name, at = self._ungrouped.name, self._ungrouped.at
            raise invalid(f"the column {name!r} must be in GROUP BY or inside an aggregate", at)
        plan = self._inputs.prepare(plan)
        plan = self._precomputed.apply(plan if self._windows is None else self._windows.apply(plan))
        calls = tuple(self._calls.values())
        if self._sets is not None:
            return self._sets.aggregate(plan, self._key_columns, calls)
        if not calls and not self._key_columns:
            calls = (AggregateCall("count_rows", (), new_column(BIGINT, "count_rows")),)
        return Aggregate(plan, tuple(self._key_columns), calls)

    def name_result(self, column: ColumnRef, alias: str) -> None:
        """Lets EXPLAIN call an aggregate by its alias."""
        if self._calls and next(reversed(self._calls.values())).output is column:
            column.name = alias
