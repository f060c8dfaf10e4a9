"""Reads a name that is given as text, as in nextval('sales.ids')."""

import re

from vecdb import syntax

_PART = r'"(?:[^"]|"")+"|[^".]+'
_NAME = re.compile(rf"(?:({_PART})\.)?(?:({_PART})\.)?({_PART})")


def qualified_name(text: str, at: int) -> syntax.Table | None:
    if (match := _NAME.fullmatch(text)) is None:
        return None
    *qualifiers, name = (unquoted(part) for part in match.groups() if part)
    return syntax.Table(name, at, tuple(qualifiers))


def unquoted(part: str) -> str:
    return part[1:-1].replace('""', '"') if part.startswith('"') else part
