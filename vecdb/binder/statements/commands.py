"""Binds the statements that change the connection, where they hold an expression."""

from vecdb import syntax
from vecdb.binder.errors import invalid
from vecdb.binder.expressions import Expressions
from vecdb.binder.relations import Binder
from vecdb.binder.statements.bound import BoundAttach
from vecdb.primitives.types import VARCHAR


def bind_attach(binder: Binder, node: syntax.Attach) -> BoundAttach:
    path = Expressions(binder, binder.one_row(), "ATTACH").value(node.path, VARCHAR)
    if not isinstance(path, str) or "\0" in path:
        raise invalid("ATTACH takes the path of a folder", node.path.at)
    return BoundAttach(node, path)
