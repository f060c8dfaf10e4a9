"""The methods of a connection that create and remove Python functions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import closing
from typing import TYPE_CHECKING, cast

from vecdb.binder.created_types import with_references_resolved
from vecdb.func import FunctionNullHandling, PythonExceptionHandling, PythonUDFType
from vecdb.io.python_functions.annotations import type_of
from vecdb.primitives.types import SqlType
from vecdb.session.python_functions import defined
from vecdb.sqltypes import TypeMakers
from vecdb.syntax.parser.fragments import type_from_text

if TYPE_CHECKING:
    from vecdb.connection import Connection


class FunctionMethods(TypeMakers):
    def create_function(
        self,
        name: str,
        function: Callable[..., object],
        parameters: Sequence[object] | None = None,
        return_type: object = None,
        *,
        type: str | PythonUDFType = "native",
        null_handling: str | FunctionNullHandling = "default",
        exception_handling: str | PythonExceptionHandling = "default",
        side_effects: bool = False,
    ) -> Connection:
        """Lets this connection's statements call a Python function.

        Types that aren't given come from its annotations. With the `type` "native" it is called
        with a row's values, and with "arrow" or "numpy" with arrays. A NULL argument gives NULL,
        unless `null_handling` is "special". With the `exception_handling` "return_null", so does
        an exception. Without `side_effects`, one call may serve all rows with the same arguments.

        >>> import vecdb
        >>> def initials(name: str) -> str:
        ...     return "".join(word[0] for word in name.split())
        >>> with vecdb.connect().create_function("initials", initials) as db:
        ...     db.execute("SELECT initials('Ada Lovelace')").fetchall()
        [('AL',)]
        """
        db = cast("Connection", self)
        db._check_open()
        definition = defined(
            name,
            function,
            parameters,
            return_type,
            self._read_type,
            type=type,
            null_handling=null_handling,
            exception_handling=exception_handling,
            side_effects=side_effects,
        )
        db._session.python_functions.add(definition)
        return db

    def remove_function(self, name: str) -> Connection:
        """Forgets a Python function. A query that has begun keeps it."""
        db = cast("Connection", self)
        db._check_open()
        db._session.python_functions.remove(name)
        return db

    def _read_type(self, given: object) -> SqlType:
        db, type = cast("Connection", self), type_of(given, type_from_text)
        if not type.is_unresolved:
            return type
        with closing(db._new_task()) as task:
            return with_references_resolved(db._session.catalog(task), type)
