"""Binds the statements that run a query and leave the database as it is."""

from vecdb import syntax
from vecdb.binder.relations import Binder
from vecdb.binder.scope import project
from vecdb.binder.statements.bound import BoundExplain, BoundQuery
from vecdb.plan.functions.collations import without_collation


def bind_result(binder: Binder, query: syntax.TableExpression) -> BoundQuery:
    """Rows that leave the database, where a collation means nothing."""
    plan, names = binder.bind(query).result()
    return BoundQuery(project(plan, list(map(without_collation, plan.columns)), names), names)


def bind_read(binder: Binder, node: syntax.Read | syntax.Explain) -> BoundQuery:
    return bind_result(binder, node.query)


def bind_explain(binder: Binder, node: syntax.Explain) -> BoundExplain:
    return BoundExplain(bind_read(binder, node), node.analyze)
