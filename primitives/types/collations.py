"""Text with a collation. It is stored as any text is, and compared by a key made of it."""

import re
from dataclasses import replace
from itertools import combinations

from vecdb.errors import NotSupportedError, ProgrammingError
from vecdb.primitives.types.descriptor import BY_BYTES, SqlType
from vecdb.primitives.types.nested import with_children
from vecdb.primitives.types.text import VARCHAR

# The primitive that makes the key of each collation, in the order in which they apply.
KEY_PRIMITIVES = {"NFC": "nfc_normalize", "NOACCENT": "strip_accents", "NOCASE": "lower"}
_NAMES_OF_BYTES = ("C", "POSIX", "BINARY")
_LANGUAGE = re.compile(r"[A-Z]{2,3}(_\w+)?|ICU_\w+")


def collated_text(name: str) -> SqlType:
    """The type for a name such as `nocase` or `NOCASE.NOACCENT`."""
    if name.upper() in _NAMES_OF_BYTES:
        return BYTEWISE_TEXT
    parts = name.upper().split(".")
    for part in parts:
        if part not in KEY_PRIMITIVES and _LANGUAGE.fullmatch(part):
            raise NotSupportedError(f"the ICU collation {part.lower()} is not supported")
        if part not in KEY_PRIMITIVES:
            known = ", ".join(KEY_PRIMITIVES)
            raise ProgrammingError(f"unknown collation {name!r}; there are C, and any of {known}")
    return _TYPES[tuple(part for part in KEY_PRIMITIVES if part in parts)]


def _declare(parts: tuple[str, ...]) -> SqlType:
    name = ".".join(parts)
    recipe = collated_text, (name,)
    return replace(VARCHAR, collation=parts, spelling=f"VARCHAR COLLATE {name}", recipe=recipe)


BYTEWISE_TEXT = _declare(BY_BYTES)
_TYPES = {
    parts: _declare(parts) for count in (1, 2, 3) for parts in combinations(KEY_PRIMITIVES, count)
}


def uncollated(type: SqlType) -> SqlType:
    """The type as results show it."""
    if not type.holds_collation:
        return type
    return VARCHAR if type.collation else with_children(type, list(map(uncollated, type.children)))


def with_collation(type: SqlType, text: SqlType) -> SqlType:
    """Puts a collated type in place of each plain VARCHAR."""
    if not type.is_nested:
        return text if type is VARCHAR else type
    return with_children(type, [with_collation(child, text) for child in type.children])
