"""The Narwhals plugin: `narwhals.from_native(relation)` is a LazyFrame.

Narwhals loads this module for any object that it doesn't know, so the rest waits for a relation.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import vecdb

if TYPE_CHECKING:
    from narwhals.utils import Version

    from vecdb.integrations.narwhals.namespace import Namespace

NATIVE_PACKAGE = "vecdb"


def is_native(native_object: object, /) -> bool:
    return isinstance(native_object, vecdb.Relation)


def __narwhals_namespace__(version: Version) -> Namespace:
    from vecdb.integrations.narwhals.namespace import Namespace

    return Namespace(version=version)
