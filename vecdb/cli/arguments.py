"""Arguments that several commands share: the database, the settings, and the options of a load."""

import argparse
import re
from typing import Any

# The formats that are for people to read, and all that can be printed.
TEXT_FORMATS = ("table", "line", "markdown")
PRINTED_FORMATS = (*TEXT_FORMATS, "csv", "json", "jsonl")
# A comma inside parentheses belongs to a type, as in DECIMAL(8,2).
_LIST_SEPARATOR = re.compile(r",(?![^()]*\))")


def add_optional(parser: argparse.ArgumentParser, name: str, **details: Any) -> None:
    """Adds a last positional argument. With nargs="?" it could not come after a flag."""
    parser.add_argument(name, **details).required = False


def add_settings(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("settings")
    group.add_argument("--threads", metavar="N", help="default: one per core")
    group.add_argument("--memory-limit", metavar="SIZE", help="such as 512MB")
    group.add_argument("--buffer-size", metavar="SIZE", help="the cache of compressed pages")
    group.add_argument(
        "--set",
        action="append",
        default=[],
        type=_pair,
        metavar="NAME=VALUE",
        help="any other setting, such as dictionaries=off",
    )


def settings_of(arguments: argparse.Namespace) -> dict[str, Any]:
    named = {name: getattr(arguments, name) for name in ("threads", "memory_limit", "buffer_size")}
    return named | dict(arguments.set)


class _ByColumn(argparse.Action):
    """Collects COLUMN=VALUE pairs into a dict, or takes one value for all columns."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: Any,
        option_string: str | None = None,
    ) -> None:
        earlier = getattr(namespace, self.dest)
        if "=" not in values and earlier is None:
            setattr(namespace, self.dest, values)
            return
        pairs = [item.rpartition("=") for item in _names(values)]
        if isinstance(earlier, str) or not all(column for column, _, _ in pairs):
            parser.error(f"{option_string} takes COLUMN=VALUE pairs, or one value for all columns")
        given = {column.strip(): value.strip() for column, _, value in pairs}
        setattr(namespace, self.dest, (earlier or {}) | given)


def _names(text: str) -> list[str]:
    return [name.strip() for name in _LIST_SEPARATOR.split(text)]


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE")
    return name, value


_NAME_LIST = {"action": "extend", "type": _names, "metavar": "A,B"}
_SWITCH = {"action": "store_true", "default": None}
# The keywords of Connection.load, and how argparse reads each.
LOAD_OPTIONS: dict[str, dict[str, Any]] = {
    "replace": {**_SWITCH, "help": "replace the table if it exists"},
    "on_conflict": {
        "metavar": "replace|ignore",
        "help": "what to do with a row whose key the table already has",
    },
    "columns": {**_NAME_LIST, "help": "load only these columns"},
    "types": {
        "action": _ByColumn,
        "metavar": "COLUMN=TYPE,...",
        "help": "types for some columns, or one type for all",
    },
    "delimiter": {"metavar": "CHARACTER", "help": "one character, or the word tab"},
    "quote": {"metavar": "CHARACTER", "help": "what encloses a field, or '' if nothing does"},
    "escape": {"metavar": "CHARACTER", "help": "what precedes a quote inside quotes"},
    "comment": {"metavar": "CHARACTER", "help": "what starts a comment, or '' if nothing does"},
    "skip": {"metavar": "N", "type": int, "help": "skip the first N lines of each file"},
    "null_padding": {**_SWITCH, "help": "fill short rows with NULL"},
    "header": {"action": argparse.BooleanOptionalAction, "help": "whether a row names the columns"},
    "encoding": {"metavar": "NAME", "help": "such as latin-1"},
    "null_values": {
        "action": "extend",
        "type": lambda text: text.split(","),
        "metavar": "A,B",
        "help": "texts that mean NULL",
    },
    "date_format": {"metavar": "FORMAT", "help": "such as %%d/%%m/%%Y"},
    "decimal": {"metavar": "MARK", "help": "the decimal mark: a point or a comma"},
    "skip_bad_rows": {**_SWITCH, "help": "load the other rows, and list the bad ones"},
    "sheet": {"metavar": "NAME", "help": "the sheet of a workbook"},
    "sort_by": {**_NAME_LIST, "help": "sort the loaded rows by these columns"},
    "sort_within_row_groups": {**_NAME_LIST, "help": "sort each row group by these columns"},
    "codecs": {
        "action": _ByColumn,
        "metavar": "COLUMN=CODEC,...",
        "help": "force codecs on some columns, or one codec on all",
    },
    "layout": {"metavar": "dsm|pax", "help": "store by column, or by row group"},
}


def add_load_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("options of a load", "What isn't given is detected.")
    for name, details in LOAD_OPTIONS.items():
        group.add_argument(f"--{name.replace('_', '-')}", **details)


def load_options_of(arguments: argparse.Namespace) -> dict[str, Any]:
    given = {name: getattr(arguments, name) for name in LOAD_OPTIONS}
    return {name: value for name, value in given.items() if value is not None}
