"""A connection's Python functions, and what one may do with that connection while it runs."""

import threading
from collections.abc import Callable, Iterable, Sequence
from enum import Enum
from typing import Any

from vecdb.binder.python_calls import is_built_in
from vecdb.errors import (
    CatalogException,
    InvalidInputException,
    NotSupportedError,
    ProgrammingError,
)
from vecdb.io.python_functions.annotations import Annotated, ReadType
from vecdb.io.python_functions.calling import Definition, Invocation
from vecdb.plan.python_calls import MAX_ARGUMENTS, PythonFunction
from vecdb.primitives.column import Column
from vecdb.primitives.interrupt import Interrupt
from vecdb.primitives.memory import Account
from vecdb.primitives.types import in_zone
from vecdb.session.task import Task

# A function's query may call a function in turn, to this depth.
MAX_CALL_DEPTH = 16


class _ThreadState(threading.local):
    # How many of the connection's functions are waiting for this thread's work.
    depth = 0


class PythonFunctions:
    def __init__(self) -> None:
        self._definitions: dict[str, Definition] = {}
        self._thread = _ThreadState()

    def add(self, definition: Definition) -> None:
        name = definition.name
        if is_built_in(name.lower()):
            raise CatalogException(f"{name} is a built-in function; choose another name")
        if self._definitions.setdefault(name.lower(), definition) is not definition:
            raise NotSupportedError(f"the function {name} exists already; remove_function it first")

    def remove(self, name: str) -> None:
        if not isinstance(name, str) or self._definitions.pop(name.lower(), None) is None:
            raise InvalidInputException(f"there is no Python function {name!r}")

    def clear(self) -> None:
        """Frees the functions, even if a plan or a traceback still holds a call."""
        while self._definitions:
            self._definitions.popitem()[1].function = None

    def names(self) -> Iterable[str]:
        return sorted(self._definitions)

    def for_task(self, name: str, task: Task) -> PythonFunction | None:
        if name not in task.python_functions and (definition := self._definitions.get(name)):
            task.python_functions[name] = self._bound(definition, task.settings.sql.zone)
        return task.python_functions.get(name)

    @property
    def is_calling(self) -> bool:
        """Whether this thread is inside one of the functions."""
        return self._thread.depth > 0

    def refuse_inside_call(self, action: str) -> None:
        """The statement that called may hold a lock, and it waits for the function."""
        if self.is_calling:
            raise ProgrammingError(f"a Python function can't {action}")

    def _bound(self, definition: Definition, zone: str) -> PythonFunction:
        thread, signature = self._thread, definition.signature
        if (depth := thread.depth + 1) > MAX_CALL_DEPTH:
            raise ProgrammingError(
                f"Python functions and their queries are nested more than {MAX_CALL_DEPTH} deep"
            )

        def run(
            arguments: list[Column], rows: int, account: Account, interrupt: Interrupt
        ) -> Column:
            invocation = Invocation(definition, signature.result, account, interrupt)
            outer = thread.depth
            try:
                thread.depth = depth
                return invocation.run([_shown_in(zone, each) for each in arguments], rows)
            finally:
                thread.depth = outer

        return PythonFunction(
            definition.name,
            signature,
            definition.skips_nulls,
            definition.has_side_effects,
            is_by_row=definition.form == "native",
            run=run,
        )


def _shown_in(zone: str, column: Column) -> Column:
    if not column.type.holds_instants:
        return column
    shown = Column(in_zone(column.type, zone), column.account)
    shown.extend(column)
    return shown


def defined(
    name: str,
    function: Callable[..., object],
    parameters: Sequence[object] | None,
    return_type: object,
    read_type: ReadType,
    *,
    type: object,
    null_handling: object,
    exception_handling: object,
    side_effects: object,
) -> Definition:
    """Checks the arguments of `create_function`."""
    if not isinstance(name, str) or not name or not name.isprintable():
        raise InvalidInputException(f"a function's name must be printable text, not {name!r}")
    if not callable(function):
        raise InvalidInputException(f"a function is needed, not {function!r}")
    if side_effects not in (True, False):
        raise InvalidInputException(f"side_effects is True or False, not {side_effects!r}")
    form = _choice("type", type, "native", "arrow", "numpy")
    skips_nulls = _choice("null_handling", null_handling, "default", "special") == "default"
    on_error = _choice("exception_handling", exception_handling, "default", "return_null")
    annotated = Annotated(function, read_type)
    signature = annotated.signature(parameters, return_type)
    if len(signature.parameters) > MAX_ARGUMENTS:
        raise InvalidInputException(f"a function has at most {MAX_ARGUMENTS} parameters")
    if form != "native" and not signature.parameters:
        raise InvalidInputException("a vector function needs a parameter, to know its rows")
    return Definition(
        name,
        function,
        signature,
        form,
        skips_nulls,
        may_return_null=not skips_nulls or annotated.may_return_none(return_type),
        nulls_errors=on_error == "return_null",
        has_side_effects=bool(side_effects),
    )


def _choice(argument: str, given: object, *names: str) -> Any:
    """As in DuckDB, a choice is a name in any case, a member of an enum, or its number."""
    if isinstance(given, int) and given in range(len(names)):
        return names[given]
    name = given.name if isinstance(given, Enum) else given
    if not isinstance(name, str) or name.lower() not in names:
        raise InvalidInputException(f"{argument} must be one of {', '.join(names)}, not {given!r}")
    return name.lower()
