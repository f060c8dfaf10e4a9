"""Runs a user's function on columns, by row or by vector, and deals with its exceptions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from vecdb.engine.expression.python_calls import call_on_rows, null_count
from vecdb.engine.runtime.workers import is_worker
from vecdb.errors import ConversionException, DataError, InterfaceError, InvalidInputException
from vecdb.io.python_functions.exact import exact_column
from vecdb.plan.python_calls import Signature
from vecdb.primitives.column import Column
from vecdb.primitives.interrupt import Cancelled, Interrupt
from vecdb.primitives.memory import Account
from vecdb.primitives.types import SqlType


@dataclass(slots=True)
class Definition:
    """What `create_function` was told. Closing the connection takes `function` away."""

    name: str
    function: Callable[..., object] | None
    signature: Signature
    form: Literal["native", "arrow", "numpy"]
    skips_nulls: bool
    may_return_null: bool
    nulls_errors: bool
    has_side_effects: bool


class Invocation:
    """The work on one batch of rows."""

    def __init__(
        self, definition: Definition, type: SqlType, account: Account, interrupt: Interrupt
    ) -> None:
        self._definition = definition
        self._type = type
        self._account = account
        self._interrupt = interrupt
        # The rows that are NULL because of an exception.
        self._failed_rows = 0

    def run(self, arguments: list[Column], rows: int) -> Column:
        definition = self._definition
        if (function := definition.function) is None:
            raise InterfaceError("the connection is closed")
        if definition.form == "native":
            objects = [column.to_python() for column in arguments]
            returned = call_on_rows(function, objects, rows, self._interrupt, self._on_row_error)
            column = self._converted(exact_column, returned)
        else:
            column = self._on_vectors(function, arguments, rows)
        if not definition.may_return_null and null_count(column) > self._failed_rows:
            raise InvalidInputException(
                f"the Python function {definition.name} returned NULL; to allow that, annotate "
                "its result as Optional, or create it with null_handling='special'"
            )
        return column

    def _on_vectors(
        self, function: Callable[..., object], arguments: list[Column], rows: int
    ) -> Column:
        from vecdb.io.python_functions import vectors

        definition = self._definition
        convert = vectors.as_arrow if definition.form == "arrow" else vectors.as_numpy
        arrays = list(map(convert, arguments))
        if self._interrupt.is_set:
            raise Cancelled("the query was interrupted")
        try:
            returned = function(*arrays)
        except BaseException as error:
            self._raise_unless_nulled(error)
        else:
            column = self._converted(vectors.vector_column, returned)
            if column.rows != rows:
                raise InvalidInputException(
                    f"the Python function {definition.name} returned {column.rows:,} values "
                    f"for {rows:,} rows"
                )
            return column
        if rows == 1 or definition.has_side_effects:
            self._failed_rows += rows
            return Column.from_values(self._type, [None] * rows, self._account)
        # Halving finds the rows at fault, so that a row's value doesn't depend on its neighbours.
        column = Column(self._type, self._account)
        for start, stop in ((0, rows // 2), (rows // 2, rows)):
            half = [Column(each.type, self._account) for each in arguments]
            for part, whole in zip(half, arguments, strict=True):
                part.extend(whole, start, stop)
            column.extend(self._on_vectors(function, half, stop - start))
        return column

    def _converted(
        self, convert: Callable[[SqlType, Any, Account], Column], returned: object
    ) -> Column:
        try:
            return convert(self._type, returned, self._account)
        except DataError as error:
            name = self._definition.name
            message = f"the Python function {name} returned a bad value: {error}"
            raise ConversionException(message) from None

    def _on_row_error(self, error: BaseException) -> None:
        self._raise_unless_nulled(error)
        self._failed_rows += 1

    def _raise_unless_nulled(self, error: BaseException) -> None:
        if isinstance(error, KeyboardInterrupt) and not is_worker():
            raise error
        if not (self._definition.nulls_errors and isinstance(error, Exception)):
            name, kind = self._definition.name, type(error).__name__
            message = f"the Python function {name} raised {kind}: {error}"
            raise InvalidInputException(message) from error
