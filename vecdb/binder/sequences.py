"""Binds nextval, currval and setval."""

from __future__ import annotations

from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.binder.errors import invalid
from vecdb.plan import functions
from vecdb.plan.expressions import TRUE, Call, Constant, Expr
from vecdb.primitives.types import BIGINT, BOOLEAN, NULL, VARCHAR
from vecdb.storage.tables.entries import SEQUENCE
from vecdb.syntax.qualified_names import qualified_name

if TYPE_CHECKING:
    from vecdb.binder.expressions import Expressions


def bind_sequence_call(clause: Expressions, node: syntax.Call) -> Expr:
    is_setting = node.name == "setval"
    if len(node.arguments) not in ((2, 3) if is_setting else (1,)):
        usage = "(name, value[, is_called])" if is_setting else "(name)"
        raise invalid(f"{node.name} takes {usage}", node.at)
    first, *others = node.arguments
    text = functions.fold_needed(clause.bind(first))
    if not isinstance(text, Constant) or text.type not in (VARCHAR, NULL):
        raise invalid(f"{node.name} needs the sequence's name as constant text", first.at)
    given = [clause.typed(*pair) for pair in zip(others, (BIGINT, BOOLEAN), strict=False)]
    if text.value is None:
        return Constant(None, BIGINT, adapts=False)
    name, context = qualified_name(str(text.value), first.at), clause.context
    if name is None:
        raise invalid(f"{text.value!r} is not the name of a sequence", first.at)
    if (found := context.catalog.entry(SEQUENCE, name)) is None:
        raise invalid(f'there is no sequence "{name}"', first.at)
    context.used.append((SEQUENCE, found[0]))
    handle = Constant(context.catalog.sequence(*found), BIGINT, adapts=False)
    return Call(node.name, (handle, *given, *[TRUE] * (len(given) == 1)), BIGINT)
