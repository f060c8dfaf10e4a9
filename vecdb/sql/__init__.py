"""Turns SQL text and operator trees into bound statements.

- `parse(text) -> list[Parsed]` gives one item for each statement. `Parsed.writes` says whether it
  changes the database, so that the caller can take the write lock before it binds.
- `bind(parsed, catalog, parameters=None, *, integer_division=False) -> Statement`; the parameters
  are a sequence or a mapping.
- `bind_tree(tree, catalog, *, integer_division=False) -> Query` takes a `vecdb.algebra.Operator`.

The only package that imports sqlglot, and it does so on the first `parse`. May import vecdb.plan
and the layers below it.
"""

from vecdb.plan.binder.catalog import Catalog, View

__all__ = ["Catalog", "View"]
