"""The statements that change a connection."""

from dataclasses import dataclass
from typing import Literal

from vecdb.syntax.expressions import Expression
from vecdb.syntax.statements import Command, Statement


@dataclass(slots=True)
class Set(Command):
    """The name is in lower case and not checked. RESET gives the value None."""

    name: str
    value: bool | int | float | str | None


@dataclass(slots=True)
class Control(Command):
    action: Literal["begin", "commit", "rollback"]
    is_read_only: bool = False


@dataclass(slots=True)
class Savepoint(Command):
    action: Literal["set", "release", "rollback"]
    name: str


@dataclass(slots=True)
class Use(Command):
    """The names are a database, a schema, or both."""

    names: tuple[str, ...]


@dataclass(slots=True)
class Attach(Command):
    """`read_only` is None where the statement doesn't say."""

    path: Expression
    name: str | None
    read_only: bool | None
    replace: bool
    if_not_exists: bool


@dataclass(slots=True)
class Detach(Command):
    name: str
    if_exists: bool


@dataclass(slots=True)
class SetVariable(Command):
    """RESET gives no value."""

    name: str
    value: Expression | None


@dataclass(slots=True)
class Prepare(Command):
    """`text` is the whole SQL that the statement's positions refer to."""

    name: str
    statement: Statement
    parameters: frozenset[int | str]
    text: str


@dataclass(slots=True)
class Execute(Command):
    """`keys` are the parameters that the arguments are for."""

    name: str
    keys: tuple[int | str, ...]
    arguments: tuple[Expression, ...]
    at: int


@dataclass(slots=True)
class Deallocate(Command):
    name: str
