"""Collations. Text that has one is compared by a key, and other text pays nothing.

    name COLLATE NOCASE = 'Ann'    ->    lower(name) = 'ann'

`comparable` asks for the keys, so they serve joins, groups and sorts alike.
"""

from collections.abc import Iterable
from contextlib import AbstractContextManager

from vecdb.errors import ProgrammingError
from vecdb.plan.expressions import Call, Expr
from vecdb.plan.functions.coercion import cast
from vecdb.plan.functions.folding import fold_tree
from vecdb.plan.functions.sql_settings import in_force, settings_in_force
from vecdb.primitives.types import NULL, VARCHAR, SqlType
from vecdb.primitives.types.collations import (
    BYTEWISE_TEXT,
    KEY_PRIMITIVES,
    collated_text,
    uncollated,
    with_collation,
)

# The functions that search the keys of their texts, as in DuckDB. Others see the texts themselves.
SEARCHING_KEYS = frozenset(
    """like like_escape ~~ ilike ilike_escape ~~* not_like_escape not_ilike_escape glob ~~~ contains
    starts_with ^@ strpos instr position""".split()
)


def collate(text: Expr, name: str) -> Expr:
    if text.type.kind not in (VARCHAR.kind, NULL.kind):
        raise ProgrammingError(f"COLLATE takes a VARCHAR, not {text.type}")
    return cast(text, collated_text(name))


def without_collation(value: Expr) -> Expr:
    return cast(value, uncollated(value.type))


def with_default_collation(value: Expr) -> Expr:
    default = settings_in_force().default_collation
    return cast(value, with_collation(value.type, collated_text(default))) if default else value


def no_default_collation() -> AbstractContextManager[None]:
    """For binding what must not depend on the session, such as the comparison of a table's keys."""
    return in_force(settings_in_force()._replace(default_collation=""))


def shared_collation(values: Iterable[Expr]) -> SqlType | None:
    """The collated type among some values that meet."""
    types = dict.fromkeys([value.type for value in values if value.type.collation])
    if len(types) > 1:
        names = " and ".join(".".join(type.collation) for type in types)
        raise ProgrammingError(f"the collations {names} conflict; choose one with COLLATE")
    return next(iter(types), None)


def text_key(text: Expr, type: SqlType = BYTEWISE_TEXT) -> Expr:
    """A key is compared by its bytes, whatever the default collation is."""
    key = text
    for part in text.type.collation:
        if part in KEY_PRIMITIVES:
            key = Call(KEY_PRIMITIVES[part], (key,), type)
    return fold_tree(cast(key, type))
