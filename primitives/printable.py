"""Makes users' text safe to show: nothing is left in it that a terminal would act on."""

import re

# Control characters, line separators, marks that reorder text, and undecodable bytes.
UNSAFE = re.compile("[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    r"""Spells unsafe characters as Python does: `\n`, `\x1b`."""
    return UNSAFE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)
