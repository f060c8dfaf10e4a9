"""DuckDB's names for the methods of an expression. Builders are in expression_spellings.py."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, overload

from vecdb import syntax
from vecdb.algebra import aggregating
from vecdb.algebra import expressions as trees
from vecdb.algebra.subjects import Subject
from vecdb.errors import ProgrammingError
from vecdb.syntax.spelling import spell

if TYPE_CHECKING:
    from vecdb.algebra.expressions import Column, Expression, Ordering


@dataclass(frozen=True, slots=True)
class When:
    """A CASE whose last condition waits for its value."""

    _branches: tuple[tuple[syntax.Expression, syntax.Expression], ...]
    _condition: syntax.Expression

    def then(self, value: object) -> Expression:
        """Gives the condition its value. A string is a literal."""
        branches = *self._branches, (self._condition, trees.operand(value))
        return trees.Expression(syntax.Case(None, branches, None))


class DuckDBMethods(Subject):
    __slots__ = ()

    def isnull(self) -> Expression:
        return self._value.is_null()

    def isnotnull(self) -> Expression:
        return self._value.is_not_null()

    def isin(self, *values: object) -> Expression:
        return self._value.is_in(values)

    def isnotin(self, *values: object) -> Expression:
        return ~self.isin(*values)

    def try_cast(self, type: object) -> Expression:
        return self._value.cast(type, strict=False)

    def concat(self, *others: object) -> Expression:
        """Joins texts, as `||` does."""
        joined = self._value
        for other in others:
            joined = joined._apply("||", other)
        return joined

    def nulls_first(self) -> Ordering:
        return trees.Ordering(syntax.Ordering(self._syntax)).nulls_first()

    def nulls_last(self) -> Ordering:
        return trees.Ordering(syntax.Ordering(self._syntax)).nulls_last()

    def where(self, predicate: Expression) -> Expression:
        """`filter`."""
        return self._changed(self._value.filter(predicate)._syntax)

    def order_by(self, *keys: Column | Ordering) -> Expression:
        """Feeds an aggregate its rows in this order."""
        order = trees.orderings(keys)
        return self._changed(
            aggregating.changed(self._syntax, "order_by", lambda call: replace(call, order=order))
        )

    def ignore_nulls(self) -> Expression:
        """Makes a window function such as `lag` skip NULLs."""
        return self._changed(
            aggregating.changed(
                self._syntax, "ignore_nulls", lambda call: replace(call, ignore_nulls=True)
            )
        )

    @overload
    def when(self, condition: Expression, /) -> When: ...
    @overload
    def when(self, condition: Expression, value: object, /) -> Expression: ...
    def when(self, condition: Expression, /, *value: object) -> When | Expression:
        """Adds a branch to a CASE. Its value comes here, or in `then`."""
        waiting = When(self._case("when").branches, trees.operand(condition))
        return waiting.then(*value) if value else waiting

    def otherwise(self, value: object) -> Expression:
        """The value of a CASE where no condition holds."""
        return self._changed(replace(self._case("otherwise"), otherwise=trees.operand(value)))

    def end(self) -> Expression:
        """Ends a CASE without `otherwise`, which vecdb does not require."""
        return self._changed(self._case("end"))

    def get_name(self) -> str:
        """The name of the column that it becomes in a relation."""
        (item,) = trees.items(self._changed(self._syntax))
        node = item.expression
        return item.alias or (node.name if type(node) is syntax.Name else spell(node))

    def show(self) -> None:
        """Prints it as SQL."""
        print(spell(self._syntax))

    def _changed(self, node: syntax.Expression) -> Expression:
        return trees.Expression(node, self._alias, self._root)

    def _case(self, method: str) -> syntax.Case:
        node = self._syntax
        if type(node) is not syntax.Case or node.operand or node.otherwise:
            raise ProgrammingError(f"{method} continues a CASE that has no otherwise yet")
        return node
