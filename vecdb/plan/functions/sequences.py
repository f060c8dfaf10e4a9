"""The calls that read or move a sequence. The binder makes them, as they need the catalog."""

from typing import NoReturn

from vecdb.plan.closures import Closure
from vecdb.plan.expressions import Call, Expr
from vecdb.primitives.sequence_values import SequenceValues

SEQUENCE_FUNCTIONS = ("nextval", "currval", "setval")


class SequenceHandle(int):
    """The constant that such a call takes first: the address of an object that it keeps alive."""

    name: str
    _values: SequenceValues

    def __new__(cls, name: str, values: SequenceValues) -> "SequenceHandle":
        handle = super().__new__(cls, id(values))
        handle.name, handle._values = name, values
        return handle

    def __reduce__(self) -> NoReturn:
        raise TypeError("a plan that uses a sequence can't leave its process")


def uses_sequence(*expressions: Expr) -> bool:
    pending = list(expressions)
    while pending:
        node = pending.pop()
        if type(node) is Call and node.name in SEQUENCE_FUNCTIONS:
            return True
        pending += node.children + node.bodies if isinstance(node, Closure) else node.children
    return False
