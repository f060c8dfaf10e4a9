"""Binds the expressions of one clause."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any

from vecdb import errors, syntax
from vecdb.binder.aggregates import GROUPING_FUNCTIONS
from vecdb.binder.created_types import resolve_type
from vecdb.binder.errors import (
    MAX_DEPTH,
    MAX_REPEATED_NODES,
    MissingParameter,
    PlacedError,
    invalid,
    unknown,
    unsupported,
)
from vecdb.binder.evaluation import constant_of
from vecdb.binder.lambdas import mentions
from vecdb.binder.lists import LIST_USES
from vecdb.binder.macros.calls import bind_macro_call
from vecdb.binder.macros.lookup import find_macro, macro_of, with_schema
from vecdb.binder.macros.substitution import bind_pinned
from vecdb.binder.missing import missing_feature
from vecdb.binder.numbers import bind_number
from vecdb.binder.outer_keys import outer_key
from vecdb.binder.precomputed import Precomputed
from vecdb.binder.predicates import PREDICATES
from vecdb.binder.python_calls import bind_python_call
from vecdb.binder.row_ids import find_rowid, tables_with_rowid
from vecdb.binder.scope import Pinned, Scope
from vecdb.binder.sequences import bind_sequence_call
from vecdb.binder.special_calls import SPECIAL_CALLS
from vecdb.binder.structs import STRUCT_SYNTAX, row_as_struct
from vecdb.binder.subqueries import bind_subquery
from vecdb.binder.system.functions import BARE_FUNCTIONS
from vecdb.binder.unnest import UNNESTING, Unnests, bind_unnest_call
from vecdb.binder.window_calls import WINDOW_FUNCTIONS, bind_window
from vecdb.binder.windows import Windows
from vecdb.errors import Error
from vecdb.plan import functions
from vecdb.plan.aggregates import AGGREGATES
from vecdb.plan.calls import OrderKey
from vecdb.plan.expressions import Case, ColumnRef, Constant, Expr, column_ids, walk
from vecdb.plan.functions.sequences import SEQUENCE_FUNCTIONS
from vecdb.plan.functions.sql_settings import settings_in_force
from vecdb.plan.functions.structs import has_named_parts, named_field
from vecdb.plan.nodes import Node
from vecdb.primitives.types import BOOLEAN, NULL, TIMESTAMPTZ, VARCHAR, SqlType
from vecdb.primitives.values import Value

if TYPE_CHECKING:
    from vecdb.binder.context import Context
    from vecdb.binder.grouping import Aggregation
    from vecdb.binder.relations import Binder

# The functions that are written without parentheses.
_CLOCKS = {
    "current_date": "today",
    "current_timestamp": "now",
    "localtimestamp": "current_localtimestamp",
    "current_time": "get_current_time",
    "localtime": "get_current_time",
}
# The functions whose expansion holds an argument more than once.
_REPEATING = frozenset({"nullif", "greatest", "least", "[:]", "array_slice", "list_slice"})


@dataclass(slots=True)
class Expanded(syntax.Name):
    """A column of `*`, which needs no second look-up."""

    column: Expr | None = None


class Expressions:
    """Binds the expressions of one clause, such as WHERE.

    A name resolves to a column of `scope`, else to an alias, else in an enclosing query. With
    `aggregation`, the clause is evaluated after grouping and may hold aggregates.
    """

    __slots__ = (
        "_hoisted",
        "aggregation",
        "aliases",
        "binder",
        "clause",
        "context",
        "lambda_values",
        "lent",
        "scope",
        "unnests",
        "windows",
    )

    def __init__(
        self,
        binder: Binder,
        scope: Scope,
        clause: str,
        aliases: dict[str, syntax.Expression] | None = None,
        aggregation: Aggregation | None = None,
    ) -> None:
        self.binder = binder
        self.context: Context = binder.context
        self.scope = scope
        self.clause = clause
        self.aliases = {} if aliases is None else aliases
        self.aggregation = aggregation
        self.windows: Callable[[], tuple[Windows, Expressions]] | None = None
        self.unnests: Unnests | None = None
        # What the parameters of the lambdas around the expression stand for.
        self.lambda_values: dict[str, Expr] = {}
        # Correlation: the ids of the columns, from here or further out, that subqueries use.
        self.lent: list[int] = []
        self._hoisted: Precomputed | None = None

    def bind(self, node: syntax.Expression) -> Expr:
        context, aggregation = self.context, self.aggregation
        key = aggregation.computed_key(node) if aggregation and aggregation.computed_keys else None
        if key and not (self.lambda_values and mentions(node, self.lambda_values)):
            return key
        if self.binder.outer is not None and (key := outer_key(self, node)):
            return key
        context.depth += 1
        if context.depth > MAX_DEPTH:
            raise context.too_deep(node.at)
        try:
            bound = _BINDERS[type(node)](self, node)
        except Error as error:
            raise PlacedError(error, node.at) from None
        context.depth -= 1
        return bound

    def typed(self, node: syntax.Expression, type: SqlType) -> Expr:
        bound = self.bind(node)
        if bound.type is type:
            return bound
        try:
            return functions.cast(bound, type)
        except Error as error:
            raise PlacedError(error, node.at) from None

    def assigned(self, node: syntax.Expression, type: SqlType) -> Expr:
        """Binds a value that is to be stored in a column."""
        try:
            return functions.to_store(self.bind(node), type)
        except Error as error:
            raise PlacedError(error, node.at) from None

    def condition(self, node: syntax.Expression) -> Expr:
        return self.typed(node, BOOLEAN)

    def order(self, keys: Sequence[syntax.Ordering]) -> list[OrderKey]:
        return [(self.bind(key.expression), *direction_of(key)) for key in keys]

    def constant(self, node: syntax.Expression, type: SqlType | None = None) -> Constant:
        bound = self.bind(node) if type is None else self.typed(node, type)
        message = f"{self.clause} needs a valid constant here"
        try:
            found = constant_of(self.context.catalog, bound)
        except errors.DataError as error:
            raise invalid(f"{message}: {error}", node.at) from None
        if found is None:
            raise invalid(message, node.at)
        return found

    def value(self, node: syntax.Expression, type: SqlType) -> Value:
        return self.constant(node, type).value

    def repeated(self, node: syntax.Expression) -> Expr:
        """Binds an operand that is used several times, as in BETWEEN.

        A volatile one is computed into a column first, so that it has one value for a row.
        """
        bound = self.bind(node)
        if type(bound) in (ColumnRef, Constant):
            return bound
        self.context.repeat(sum(1 for _ in islice(walk(bound), MAX_REPEATED_NODES + 1)), node.at)
        if not functions.is_volatile(bound):
            return bound
        if self.lambda_values:
            raise unsupported("a random value at this place in a lambda", node.at)
        if self._hoisted is None:
            self._hoisted = Precomputed()
        return self._hoisted.add(bound, "operand")

    @property
    def needs_preparation(self) -> bool:
        return self._hoisted is not None

    def prepare(self, plan: Node) -> Node:
        """Adds the columns that the bound expressions expect in their input."""
        return plan if self._hoisted is None else self._hoisted.apply(plan)

    def enclosing(self) -> Iterator[Expressions]:
        """Yields this clause, and then the clauses of the enclosing queries."""
        clause: Expressions | None = self
        while clause is not None:
            yield clause
            clause = clause.binder.outer

    def knows(self, node: syntax.Name) -> bool:
        if type(node) is Pinned:
            return node.home is self.scope
        name, scope = node.name.lower(), self.scope
        is_own = node.table is None and (name in self.aliases or name in self.lambda_values)
        is_own = is_own or bool(tables_with_rowid(scope, node))
        return is_own or scope.locate(node) is not None or scope.struct_of(node) is not None

    def _name(self, node: syntax.Name) -> Expr:
        found = self._resolve(node)
        if found is not None:
            return found
        if node.table is not None:
            struct = self._resolve(syntax.Name(node.table, None, node.at))
            if struct is not None and has_named_parts(struct.type):
                return named_field(struct, node.name)
        if node.table is None and node.name.lower() in _CLOCKS:
            return self._call(syntax.Call(_CLOCKS[node.name.lower()], (), node.at))
        if row := self._row(node):
            return row
        if rowid := self._rowid(node):
            return rowid
        if node.table is None and node.name.lower() in BARE_FUNCTIONS:
            return self._call(syntax.Call(node.name.lower(), (), node.at))
        if (alias := alias_named_by(node)) in self.aliases:
            return self._alias(alias, node)
        tables = [table for clause in self.enclosing() for table in clause.scope.tables]
        aliases = [alias for clause in self.enclosing() for alias in clause.aliases]
        if node.table is not None:
            named, aliases = [table for table in tables if table.name == node.table.lower()], []
            if not named:
                raise unknown("table", node.table, (t.name for t in tables if t.name), node.at)
            tables = named
        names = [name for table in tables for name in table.names]
        raise unknown("column", node.name, aliases + names, node.at)

    def _resolve(self, node: syntax.Name) -> Expr | None:
        if value := self.lambda_values.get((node.table or node.name).lower()):
            if node.table is None:
                return value
            if value.type.has_fields:
                return named_field(value, node.name)
        column = self.scope.find(node)
        if column is not None:
            aggregation = self.aggregation
            if aggregation is None:
                return column
            if self.clause != "HAVING" or aggregation.has_key(column) or not self._alias_of(node):
                return aggregation.after_grouping(column, node)
        if alias := self._alias_of(node):
            return self._alias(alias, node)
        if struct := self.scope.struct_of(node):
            return self.bind(syntax.Call(syntax.FIELD, (struct, syntax.Value(node.name)), node.at))
        outer = self.binder.outer
        if outer is None or (found := outer._resolve(node)) is None:
            return None
        outer.lent += column_ids(found)
        return found

    def _row(self, node: syntax.Name) -> Expr | None:
        """A table's name is a struct of its row, where no column or alias has that name."""
        qualifiers = (node.table,) if node.table else ()
        if table := self.scope.table(node.name, qualifiers, node.at):
            key = self.aggregation and self.aggregation.computed_key(node)
            return key or self.bind(row_as_struct(table, node, qualifiers))
        outer = self.binder.outer
        if outer is None or (found := outer._row(node)) is None:
            return None
        outer.lent += column_ids(found)
        return found

    def _rowid(self, node: syntax.Name) -> Expr | None:
        if found := find_rowid(self.scope, node):
            return self.aggregation.after_grouping(found, node) if self.aggregation else found
        outer = self.binder.outer
        if outer is None or (found := outer._rowid(node)) is None:
            return None
        outer.lent += column_ids(found)
        return found

    def _alias_of(self, node: syntax.Name) -> str | None:
        name = node.name.lower()
        return name if node.table is None and name in self.aliases else None

    def _alias(self, alias: str, node: syntax.Name) -> Expr:
        # Removed while its expression is bound, so that the alias can't refer to itself.
        target = self.aliases.pop(alias)
        self.context.repeat(sum(1 for _ in syntax.walk(target)) * 4, node.at)
        hidden, self.lambda_values = self.lambda_values, {}
        bound = self.bind(target)
        self.aliases[alias], self.lambda_values = target, hidden
        if functions.is_volatile(bound):
            raise unsupported(f"using the alias {node.name!r} of a random value again", node.at)
        return bound

    def _expanded(self, node: Expanded) -> Expr:
        assert node.column is not None
        aggregation = self.aggregation
        return node.column if aggregation is None else aggregation.after_grouping(node.column, node)

    def _parameter(self, node: syntax.Parameter) -> Expr:
        if node.key not in self.context.parameters:
            raise MissingParameter(node, self.scope)
        value = self.context.parameters[node.key]
        return value if type(value) is Constant else functions.literal(value)

    def _cast(self, node: syntax.Cast) -> Expr:
        type, operand = resolve_type(self.context, node.type), self.bind(node.operand)
        if type is VARCHAR and operand.type.collation:
            return operand
        return functions.settled(functions.cast(operand, type, node.lenient))

    def _case(self, node: syntax.Case) -> Expr:
        if node.operand is None:
            conditions = [self.condition(when) for when, _ in node.branches]
        else:
            operand = self.repeated(node.operand)
            conditions = [functions.compare("eq", operand, self.bind(w)) for w, _ in node.branches]
        results = [self.bind(then) for _, then in node.branches]
        results.append(
            Constant(None, NULL) if node.otherwise is None else self.bind(node.otherwise)
        )
        *results, otherwise = functions.unify(results)
        return Case(tuple(zip(conditions, results, strict=True)), otherwise, otherwise.type)

    def _star(self, node: syntax.Star) -> Expr:
        if node.is_spread:
            raise unsupported(f"COLUMNS in {self.clause}", node.at)
        raise invalid("* cannot stand here; COLUMNS(*) repeats an expression", node.at)

    def _call(self, node: syntax.Call) -> Expr:
        name = node.name
        if name in PREDICATES:
            return PREDICATES[name](self, _unmodified(node))
        node = with_schema(self, node)
        if macro := macro_of(self, node):
            return bind_macro_call(self, macro, node)
        is_over_rows = name in AGGREGATES or name in UNNESTING or node.over is not None
        if is_over_rows and self.lambda_values and mentions(node, self.lambda_values):
            raise invalid(f"{name} cannot use the parameter of a lambda", node.at)
        if name in UNNESTING:
            return bind_unnest_call(self, node)
        if name in SEQUENCE_FUNCTIONS:
            return bind_sequence_call(self, _unmodified(node))
        if name == syntax.STORED_DEFAULT:
            with self.context.seen_from_target():
                return self.bind(node.arguments[0])
        if name in STRUCT_SYNTAX:
            return STRUCT_SYNTAX[name](self, node)
        if name in SPECIAL_CALLS:
            return SPECIAL_CALLS[name](self, _unmodified(node))
        if name in LIST_USES and (bound := LIST_USES[name](self, _unmodified(node))):
            return bound
        if name not in functions.FUNCTIONS.functions:
            if function := self.context.catalog.python_function(name):
                return bind_python_call(self, function, _unmodified(node))
            if missing := missing_feature(name):
                raise unsupported(missing, node.at)
        if node.over is not None or name in AGGREGATES:
            self._warn_of_bare_string(node)
        if node.over is not None:
            if self.windows is None:
                raise invalid(f"a window function cannot stand in {self.clause}", node.at)
            bind = partial(bind_window, *self.windows(), node)
            return bind() if self.aggregation is None else self.aggregation.once(node, bind)
        if name in AGGREGATES or name in GROUPING_FUNCTIONS:
            return self._aggregate(node if name in AGGREGATES else _unmodified(node))
        if name in WINDOW_FUNCTIONS:
            raise invalid(f"{name} needs an OVER clause", node.at)
        return self._scalar(node)

    def _warn_of_bare_string(self, node: syntax.Call) -> None:
        match node.arguments:
            case (syntax.Value(str(text), is_bare_string=True), *_) if any(
                text.lower() in table.places for table in self.scope.tables
            ):
                message = (
                    f"{node.name} gets the text {text!r} and not the column of that name; "
                    f"write col({text!r}) for the column, or lit({text!r}) for the text"
                )
                warnings.warn(message, errors.Warning, stacklevel=1)

    def _scalar(self, node: syntax.Call) -> Expr:
        name = "//" if node.name == "/" and settings_in_force().integer_division else node.name
        if name not in functions.FUNCTIONS.functions:
            if not name.isidentifier():
                raise unsupported(f"the operator {name}", node.at)
            if find_macro(self.context, syntax.TABLE_MACRO, name, node.qualifiers):
                raise invalid(f"{name} is a table macro, which can stand only in FROM", node.at)
            known = (*functions.FUNCTIONS.functions, *AGGREGATES, *WINDOW_FUNCTIONS)
            own = self.context.catalog.python_function_names()
            raise unknown("function", name, (*known, *own), node.at)
        bind = self.repeated if name in _REPEATING else self.bind
        bound = functions.call(name, [bind(each) for each in _unmodified(node).arguments])
        if not node.arguments and bound.type.is_date_or_time:
            bound = functions.cast(Constant(self.context.began, TIMESTAMPTZ), bound.type)
        return functions.settled(bound)

    def _aggregate(self, node: syntax.Call) -> Expr:
        """An aggregate belongs to the innermost query whose columns it uses."""
        outer = self.binder.outer
        if outer is not None:
            names = [part for part in syntax.walk(node) if isinstance(part, syntax.Name)]
            is_outer = (c.knows(name) for c in outer.enclosing() for name in names)
            if not any(map(self.knows, names)) and any(is_outer):
                bound = outer._aggregate(node)
                outer.lent += column_ids(bound)
                return bound
        if self.aggregation is None:
            raise invalid(f"an aggregate cannot stand in {self.clause}", node.at)
        return self.aggregation.bind(node, self.aliases)


def alias_named_by(node: syntax.Name) -> str:
    """`alias.x` is the select item x, where no table called alias has such a column."""
    return node.name.lower() if node.table and node.table.lower() == "alias" else ""


def direction_of(key: syntax.Ordering) -> tuple[bool, bool]:
    """Whether the key descends, and whether its NULLs come first."""
    return settings_in_force().direction(key.descending, key.nulls_first)


def _unmodified(node: syntax.Call) -> syntax.Call:
    if node.distinct or node.order or node.filter or node.ignore_nulls or node.over:
        clauses = "DISTINCT, ORDER BY, FILTER or OVER"
        raise invalid(f"{node.name} is not an aggregate: no {clauses}", node.at)
    return node


_BINDERS: dict[type, Callable[[Expressions, Any], Expr]] = {
    syntax.Name: Expressions._name,
    Expanded: Expressions._expanded,
    Pinned: bind_pinned,
    syntax.Number: lambda _, node: bind_number(node),
    syntax.Value: lambda _, node: functions.literal(node.value),
    syntax.Parameter: Expressions._parameter,
    syntax.Call: Expressions._call,
    syntax.Cast: Expressions._cast,
    syntax.Case: Expressions._case,
    syntax.Subquery: bind_subquery,
    syntax.Star: Expressions._star,
}
