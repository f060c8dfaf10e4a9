"""Reads a name that is given as text, as in nextval('sales.ids')."""

import re

from vecdb import syntax

_PART = r'"(?:[^"]|"")+"|[^".]+'
_NAME = re.compile(rf"(?:({_PART})\.)?(?:({_PART})\.)?({_PART})")


def qualified_name(text: str, at: int) -> syntax.Table | None:
    if (match := _NAME.fullmatch(text)) is None:
        return None
    parts = [part for part in match.groups() if part]
    *qualifiers, name = (p[1:-1].replace('""', '"') if p[0] == '"' else p for p in parts)
    return syntax.Table(name, at, tuple(qualifiers))
