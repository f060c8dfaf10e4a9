"""Binds the expressions over a table's row that are stored with it, as that of a CHECK is."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from vecdb import syntax
from vecdb.binder.catalog_view import FullName
from vecdb.binder.errors import unsupported
from vecdb.binder.expressions import Expressions
from vecdb.binder.relations import Binder
from vecdb.binder.scope import Scope, Table
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import Expr
from vecdb.plan.nodes import Values
from vecdb.primitives.types import SqlType
from vecdb.syntax.lexer import tokenize


@dataclass(slots=True)
class _NotingScope(Scope):
    """Notes where the text names a column. A lambda's parameter may look just like one."""

    mentions: dict[int, tuple[syntax.Name, int]] = field(default_factory=dict)

    def locate(self, node: syntax.Name) -> tuple[Table, int] | None:
        if found := Scope.locate(self, node):
            self.mentions[node.at] = node, found[1]
        return found


class RowExpressions:
    """The table may not exist yet."""

    def __init__(
        self,
        binder: Binder,
        table: FullName,
        names: Sequence[str],
        types: Sequence[SqlType],
        clause: str,
    ) -> None:
        plain = Scope.of(Values((), tuple(map(new_column, types, names))), names, table.name)
        self._table = table
        self._scope = _NotingScope(plain.plan, plain.tables)
        self.clause = Expressions(binder, self._scope, clause)

    def bind(self, node: syntax.Expression, type: SqlType | None) -> Expr:
        with self.clause.context.inside_view(self._table):
            return self.clause.bind(node) if type is None else self.clause.typed(node, type)

    def pieces(self, text: str, start: int) -> tuple[str | int, ...]:
        """Cuts the text of what was bound at the columns that it names, and gives their places."""
        tokens = tokenize(text)
        numbers = {start + token[3]: number for number, token in enumerate(tokens)}
        pieces: list[str | int] = []
        done = 0
        for at, (name, place) in sorted(self._scope.mentions.items()):
            # The column's name ends a chain of names and dots.
            first = numbers[at]
            chain = tokens[first + 2 * (len(name.qualifiers) + (name.table is not None)) :: 2]
            last = next((token for token in chain if token[2].lower() == name.name.lower()), None)
            if last is None or (name.table and tokens[first + 1][0] != "."):
                raise unsupported(f"a whole row in {self.clause.clause}", at)
            pieces += [text[done : tokens[first][3]], place]
            done = last[4]
        return (*pieces, text[done:])
