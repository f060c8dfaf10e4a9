"""Binds the expressions over a table's row that are stored with it, as that of a CHECK is."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from vecdb import syntax
from vecdb.binder.catalog_view import FullName
from vecdb.binder.errors import PlacedError, unsupported
from vecdb.binder.expressions import Expressions
from vecdb.binder.relations import Binder
from vecdb.binder.scope import Scope, Table
from vecdb.errors import ProgrammingError
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import Expr
from vecdb.plan.nodes import Values
from vecdb.primitives.types import BOOLEAN, SqlType
from vecdb.storage.tables.catalog import TableDefinition
from vecdb.storage.tables.constraints import joined_pieces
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


def check_stored_expressions(
    binder: Binder, table: TableDefinition, place: int, name: str, type: SqlType
) -> None:
    """Refuses a column's new name or type if an expression would fail, or mean something else."""
    names, types = list(table.column_names), list(table.column_types)
    names[place], types[place] = name, type
    names_by_id = dict(zip(table.column_ids, names, strict=True))
    stored = [(each.label, each.pieces, each.kind == "CHECK") for each in table.constraints]
    stored += [(f"the generated column {c.name!r}", c.generation, False) for c in table.columns]
    for label, pieces, is_condition in stored:
        if table.column_ids[place] not in pieces:
            continue
        # An index's list is spelt like that of ORDER BY.
        text = "SELECT 1 ORDER BY " + joined_pieces(pieces, names_by_id)
        row = RowExpressions(binder, binder.context.target_name(), names, types, label)
        refusal = f"can't change {table.place(place)}, which {label} uses"
        query = binder.context.parse_view(text)
        assert isinstance(query, syntax.Select)
        try:
            for item in query.order:
                row.bind(item.expression, BOOLEAN if is_condition else None)
        except PlacedError as error:
            raise error.within(text, f"{refusal}: ") from None
        if len(row.pieces(text, 0)) != len(pieces):
            raise ProgrammingError(f"{refusal}: the name {name!r} has another meaning there")
