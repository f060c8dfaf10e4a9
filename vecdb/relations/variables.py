"""Finds the frames and relations that SQL names by the variables of its direct caller."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Mapping
from types import FrameType
from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.algebra.operators import Operator, is_frame

if TYPE_CHECKING:
    from vecdb.connection import Connection

# These only pass a user's call on.
_FORWARDERS = {
    f"vecdb.{module}"
    for module in "connection default spellings relations.relation relations.sources".split()
}
# The frame's, a variable's and an argument's.
_OWN_REFERENCES = 3


class CallerVariables:
    """Looks a name up when SQL asks for it. After its `with` block it knows only what it has found.

    It finds nothing if the setting is off, or if vecdb itself has made the call.
    """

    def __init__(self, connection: Connection) -> None:
        self.found: dict[str, syntax.TableExpression] = {}
        self._source: tuple[FrameType, Connection] | None = None
        caller: FrameType | None = sys._getframe(1)
        while caller is not None and caller.f_globals.get("__name__") in _FORWARDERS:
            caller = caller.f_back
        is_user = caller and not str(caller.f_globals.get("__name__")).startswith("vecdb.")
        if caller and is_user and connection._session.settings.reads_variables:
            self._source = caller, connection

    def __call__(self, name: str) -> syntax.TableExpression | None:
        if name not in self.found and self._source is not None:
            caller, connection = self._source
            value = _value_of(caller, name)
            if (tree := tree_of(value, connection)) is not None:
                self.found[name] = tree
            elif is_frame(value):
                self.found[name] = syntax.Data(value, name)
        return self.found.get(name)

    def __enter__(self) -> CallerVariables:
        return self

    def __exit__(self, *exception: object) -> None:
        self._source = None


def tree_of(value: object, connection: Connection) -> syntax.TableExpression | None:
    """Of an operator, or of a relation of this connection. That of another one is a frame."""
    if isinstance(value, Operator):
        return value._syntax
    if isinstance(value, Lazy) and value._connection is connection:
        return value._tree
    return None


class Lazy:
    """What the connection needs to know of a relation."""

    _connection: Connection
    _tree: syntax.TableExpression


def _value_of(frame: FrameType, name: str) -> object:
    code = frame.f_code
    is_function = bool(code.co_flags & inspect.CO_OPTIMIZED)
    if is_function and name not in (*code.co_varnames, *code.co_cellvars, *code.co_freevars):
        return frame.f_globals.get(name)
    local: Mapping[str, object] = frame.f_locals
    value = local[name] if name in local else frame.f_globals.get(name)
    # Before Python 3.13 this is a copy that the frame keeps, and it would keep results alive.
    # It is also what `locals()` returns, so it stays if the caller holds it.
    is_unshared = sys.gettrace() is None and sys.getrefcount(local) <= _OWN_REFERENCES
    if is_function and type(local) is dict and is_unshared:
        local.clear()
    return value
