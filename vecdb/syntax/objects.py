"""The statements on types, sequences and comments, and those that look after a database."""

from dataclasses import dataclass

from vecdb.primitives.types import SqlType
from vecdb.syntax.definitions import SequenceOptions
from vecdb.syntax.expressions import Name
from vecdb.syntax.statements import Command, Create, Target, Write
from vecdb.syntax.tree import Table, TableExpression


@dataclass(slots=True)
class CreateType(Create):
    """A query gives the labels of an ENUM."""

    definition: SqlType | TableExpression


@dataclass(slots=True)
class CreateSequence(Create):
    options: SequenceOptions


@dataclass(slots=True)
class AlterSequence(Write):
    name: Table
    options: SequenceOptions
    if_exists: bool

    @property
    def target(self) -> Target:
        return Target(self.name, "sequence")


@dataclass(slots=True)
class Comment(Write):
    """With a column, the name is that of a table or a view. No text removes the comment."""

    kind: str
    name: Table
    column: Name | None
    text: str | None

    @property
    def target(self) -> Target:
        return Target(self.name, self.kind)


@dataclass(slots=True)
class Checkpoint(Write):
    database: str | None

    @property
    def target(self) -> Target:
        if self.database is None:
            return Target(None)
        return Target(Table("", qualifiers=(self.database, "main")))


@dataclass(slots=True)
class Analyze(Command):
    table: Table | None
    columns: tuple[Name, ...]
