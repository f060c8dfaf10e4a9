"""Spells the options in a load's messages as they are spelt where the user is.

Every message says "the option skip_bad_rows", with the name that Python has. SQL and the command
line translate that on its way out, so no reader of files needs to know who is asking.
"""

import ast
import re
import shlex
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeAlias

from vecdb.errors import Error
from vecdb.io.load.options import OPTION_NAMES
from vecdb.io.load.report import LoadReport

# Takes an option's name, and the value that the message suggests, if any.
Speller: TypeAlias = Callable[[str, object], str]

_NAME = "|".join(sorted(OPTION_NAMES, key=len, reverse=True))
_TEXT = r"""'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*\""""
# Quoted text is matched too, and left as it is, since it comes from the user.
_MENTION = re.compile(
    rf"(?<!\w)(?:{_TEXT})|\bthe option (?P<name>{_NAME})\b"
    rf"(?:(?P<off> to false)|=(?P<pairs>\{{(?:{_TEXT}): '\w+'\}})| or (?P<other>{_NAME})\b)?"
)
_SQL_NAMES = {
    "delimiter": "delim",
    "null_values": "nullstr",
    "date_format": "dateformat",
    "decimal": "decimal_separator",
    "skip_bad_rows": "ignore_errors",
}


def in_sql(name: str, value: object) -> str:
    if isinstance(value, dict):
        return f"{name} = {value!r}"
    return _SQL_NAMES.get(name, name) + " to false" * (value is False)


def as_flag(name: str, value: object) -> str:
    flag = ("--no-" if value is False else "--") + name.replace("_", "-")
    if isinstance(value, dict):
        return f"{flag} {shlex.quote(','.join(map('='.join, value.items())))}"
    return flag


def respell(message: str, speller: Speller) -> str:
    def spelt(found: re.Match[str]) -> str:
        if not found["name"]:
            return found[0]
        value = False if found["off"] else found["pairs"] and ast.literal_eval(found["pairs"])
        other = f" or {speller(found['other'], None)}" if found["other"] else ""
        return f"the option {speller(found['name'], value)}{other}"

    return _MENTION.sub(spelt, message)


def respell_report(report: LoadReport, speller: Speller) -> LoadReport:
    return replace(
        report,
        warnings=tuple(respell(warning, speller) for warning in report.warnings),
        notices=tuple(respell(notice, speller) for notice in report.notices),
        skipped=tuple(replace(row, cause=respell(row.cause, speller)) for row in report.skipped),
    )


@contextmanager
def respelling_errors(speller: Speller) -> Iterator[None]:
    try:
        yield
    except Error as error:
        error.args = tuple(respell(a, speller) if isinstance(a, str) else a for a in error.args)
        raise
