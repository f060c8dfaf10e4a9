"""Binds what Python puts into a query: frames, relations, and SQL inside an operator tree."""

from __future__ import annotations

from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.binder.errors import PlacedError, invalid
from vecdb.binder.scope import Scope

if TYPE_CHECKING:
    from vecdb.binder.relations import Binder


def bind_data(binder: Binder, node: syntax.Data) -> Scope:
    return Scope.scanning(binder.context.catalog.frame(node), node.name)


def bind_embedded(binder: Binder, node: syntax.Embedded) -> Scope:
    context = binder.context
    around = context.parameters, context.python_variables
    context.parameters, context.python_variables = node.parameters, node.variables
    try:
        return type(binder)(context).bind(node.query)
    except PlacedError as error:
        raise error.within(node.text) from None
    finally:
        context.parameters, context.python_variables = around


def bind_registered(binder: Binder, tree: syntax.TableExpression, name: syntax.Table) -> Scope:
    context, key = binder.context, name.name.lower()
    if key in context.open_views:
        raise invalid(f"the relation {name.name!r} is defined by itself", name.at)
    context.open_views.append(key)
    try:
        scope = bind_embedded(
            binder, syntax.Embedded(syntax.Aliased(tree, name.name), "", {}, None)
        )
    finally:
        context.open_views.pop()
    return scope
