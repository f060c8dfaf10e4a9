"""A connection's prepared statements. Each EXECUTE binds one anew, with its values as constants."""

from vecdb import syntax
from vecdb.binder.statements.bound import BoundExecute
from vecdb.errors import ProgrammingError
from vecdb.syntax.parser import Parsed


class PreparedStatements:
    def __init__(self) -> None:
        self._by_name: dict[str, Parsed] = {}

    def add(self, prepare: syntax.Prepare) -> None:
        self._by_name[prepare.name] = Parsed(prepare.text, prepare.statement, prepare.parameters)

    def remove(self, name: str) -> None:
        self._by_name.pop(name, None)

    def statement_of(self, execute: BoundExecute) -> Parsed:
        if (found := self._by_name.get(execute.name)) is None:
            raise ProgrammingError(f"there is no prepared statement {execute.name!r}")
        if unused := execute.values.keys() - found.parameters:
            raise ProgrammingError(f"{execute.name!r} has no parameter ${min(unused)}")
        return found
