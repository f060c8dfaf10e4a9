"""Turns DuckDB's options of `read_csv`, `read_parquet` and COPY FROM into those of the loader.

An option is translated, or accepted because no answer depends on it, or refused.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from vecdb import syntax
from vecdb.binder.created_types import type_named
from vecdb.binder.errors import PlacedError, invalid, unknown, unsupported
from vecdb.errors import Error
from vecdb.primitives.types import VARCHAR, SqlType, parse_type
from vecdb.primitives.values import to_python

if TYPE_CHECKING:
    from vecdb.binder.expressions import Expressions

# The loader has the same names for these.
OF_ALL_FORMATS = frozenset(
    {
        "filename",
        "union_by_name",
        "hive_partitioning",
        "hive_types",
        "hive_types_autocast",
        "allow_empty",
    }
)
OF_PARQUET = frozenset({"binary_as_string", "file_row_number", "int96_as_nanos"})
_SYNONYMS = {
    **dict.fromkeys(("sep", "separator", "delimiter"), "delim"),
    **dict.fromkeys(("dtypes", "column_types"), "types"),
    "null": "nullstr",
    "date_format": "dateformat",
    "timestamp_format": "timestampformat",
    "column_names": "names",
    "maximum_line_size": "max_line_size",
}
_SWITCHES = {"true": True, "on": True, "1": True, "false": False, "off": False, "0": False}
# The loader recognizes these for itself.
_DETECTED = {
    "compression": ("auto", "auto_detect", "infer", "none", "uncompressed", "gzip", "zstd"),
    "new_line": ("\\n", "\\r", "\\r\\n", "\n", "\r", "\r\n"),
}
_INFERRED_KINDS = frozenset(
    "BOOLEAN TINYINT SMALLINT INTEGER BIGINT HUGEINT DECIMAL FLOAT DOUBLE TIME DATE "
    "TIMESTAMP".split()
)
_WITHOUT_DETECTION = {"delimiter": ",", "quote": '"', "header": False, "skip": 0, "comment": ""}


class Option(NamedTuple):
    """A value as Python has it: `[...]` is a list, and `{...}` a dict."""

    name: str
    value: Any
    at: int
    type_named: Callable[[str], SqlType] = parse_type

    def wrong(self, expected: str) -> PlacedError:
        return invalid(f"the option {self.name} must be {expected}", self.at)

    def switch(self) -> bool:
        if (value := _SWITCHES.get(str(self.value).lower())) is None:
            raise self.wrong("true or false")
        return value

    def text(self) -> str:
        if not isinstance(self.value, str):
            raise self.wrong("text")
        return self.value

    def integer(self) -> int:
        if type(self.value) is not int:
            raise self.wrong("an integer")
        return self.value

    def texts(self) -> list[str]:
        items = self.value if isinstance(self.value, list) else [self.value]
        if not all(isinstance(item, str) for item in items):
            raise self.wrong("text or a list of texts")
        return items

    def names(self) -> list[str]:
        names = list(self.value) if isinstance(self.value, dict) else self.texts()
        if not names or len(set(map(str.lower, names))) < len(names):
            raise self.wrong("given one or more names, which differ")
        return names

    def types(self) -> list[SqlType]:
        return [self._type(item) for item in self.texts()]

    def types_by_name(self) -> dict[str, SqlType]:
        if not isinstance(self.value, dict):
            raise self.wrong("names with types, as in {'zip': 'VARCHAR'}")
        return {name: self._type(self.value[name]) for name in self.names()}

    def _type(self, spelling: object) -> SqlType:
        if not isinstance(spelling, str):
            raise self.wrong("given names of types, such as 'BIGINT'")
        try:
            return self.type_named(spelling)
        except Error as error:
            raise invalid(f"in the option {self.name}: {error}", self.at) from None


# By DuckDB's name: the loader's name, and the kind of value.
_RENAMED: dict[str, tuple[str, Callable[[Option], object]]] = {
    **{name: (name, Option.text) for name in ("quote", "escape", "comment", "encoding", "sheet")},
    **{name: (name, Option.switch) for name in ("header", "null_padding", "all_varchar")},
    **{name: (name, Option.switch) for name in ("union_by_name", "hive_partitioning")},
    **{name: (name, Option.switch) for name in ("normalize_names", "allow_quoted_nulls")},
    "allow_empty": ("allow_empty", Option.switch),
    "force_not_null": ("force_not_null", Option.names),
    "hive_types": ("hive_types", Option.types_by_name),
    "hive_types_autocast": ("hive_types_autocast", Option.switch),
    "delim": ("delimiter", Option.text),
    "skip": ("skip", Option.integer),
    "nullstr": ("null_values", Option.texts),
    "dateformat": ("date_format", Option.text),
    "timestampformat": ("date_format", Option.text),
    "decimal_separator": ("decimal", Option.text),
    "ignore_errors": ("skip_bad_rows", Option.switch),
    "names": ("names", Option.names),
}
_TUNING: dict[str, Callable[[Option], object]] = {
    **dict.fromkeys(("sample_size", "files_to_sniff", "buffer_size"), Option.integer),
    "max_line_size": Option.integer,
    **dict.fromkeys(("parallel", "strict_mode", "auto_detect"), Option.switch),
}
_ONLY_OFF = ("store_rejects", "file_row_number")
_REFUSED = frozenset(
    "column_statistics rejects_limit rejects_line_size_limit rejects_scan rejects_table "
    "schema".split()
)
# The footers say all that these do. Statistics are never trusted to rule NaN out without a count.
_PARQUET_TUNING: dict[str, Callable[[Option], object]] = {
    **dict.fromkeys(("can_have_nan", "debug_use_openssl"), Option.switch),
    **dict.fromkeys(("compression", "parquet_version", "prefetch_strategy"), Option.text),
    **dict.fromkeys(("explicit_cardinality", "maximum_files_for_stats"), Option.integer),
}
# vecdb does as these values say without being told.
_PARQUET_FIXED = {"int96_as": "timestamp", "utf8_validation": "strict"}


def value_of(clause: Expressions, node: syntax.Expression) -> Any:
    """A bare word stands for itself, as in `{zip: VARCHAR}`."""
    if type(node) is syntax.Call and node.name in ("list_value", "row"):
        return [value_of(clause, item) for item in node.arguments]
    if type(node) is syntax.Call and node.name == syntax.NAMED_VALUES:
        parts = [value_of(clause, item) for item in node.arguments]
        if len(pairs := dict(zip(parts[::2], parts[1::2], strict=True))) < len(parts) // 2:
            raise invalid("a name comes twice between these braces", node.at)
        return pairs
    if type(node) is syntax.Name and node.table is None:
        return node.name
    if type(node) is syntax.Parameter:
        given = clause.context.parameters.get(node.key)
        if isinstance(given, list | tuple):
            return list(given)
        if isinstance(given, Mapping):
            return {str(name): value for name, value in given.items()}
    constant = clause.constant(node)
    return to_python(constant.type, [constant.value])[0]


def options_of(
    clause: Expressions, nodes: Sequence[tuple[str, syntax.Expression]]
) -> dict[str, Option]:
    """The options by their usual names."""
    options: dict[str, Option] = {}
    for name, node in nodes:
        option = Option(
            name, value_of(clause, node), node.at, partial(type_named, clause.context.catalog)
        )
        if options.setdefault(_SYNONYMS.get(name, name), option).value != option.value:
            raise invalid(f"the option {name} is given twice", node.at)
    return options


def loader_options(given: Mapping[str, Option], user: str) -> dict[str, Any]:
    """Returns the fields of ReadOptions. `user` names the function or the statement."""
    options: dict[str, Any] = {}
    setters: dict[str, str] = {}
    for name, option in given.items():
        for field, value in _translated(name, option, user).items():
            if options.setdefault(field, value) != value:
                other = setters[field]
                raise unsupported(f"the option {option.name} beside a differing {other}", option.at)
            setters[field] = option.name
    if "hive_types" in given and not options.setdefault("hive_partitioning", True):
        raise invalid("the option hive_types needs hive_partitioning", given["hive_types"].at)
    if "hive_types_autocast" in given:
        options.setdefault("hive_partitioning", True)
    if "columns" in given and "types" in given:
        raise invalid("give the option columns or types, not both", given["types"].at)
    # In DuckDB these two decide which rows are bad.
    if options.get("skip_bad_rows"):
        if option_set := given.get("max_line_size"):
            raise unsupported(f"the option {option_set.name} with ignore_errors", option_set.at)
        if "strict_mode" in given and not given["strict_mode"].switch():
            raise unsupported("strict_mode = false with ignore_errors", given["strict_mode"].at)
    if "auto_detect" in given and not given["auto_detect"].switch():
        if "columns" not in given:
            raise invalid("auto_detect = false needs the option columns", given["auto_detect"].at)
        return _WITHOUT_DETECTION | options
    return options


def parquet_options(given: Mapping[str, Option], user: str) -> dict[str, Any]:
    """Like `loader_options`, for Parquet files."""
    options = loader_options({n: each for n, each in given.items() if n in OF_ALL_FORMATS}, user)
    for name, option in given.items():
        if name in ("binary_as_string", "file_row_number"):
            options[name] = option.switch()
        elif name in _PARQUET_TUNING:
            _PARQUET_TUNING[name](option)
        elif name == "int96_as" and str(option.value).lower() == "timestamp_ns":
            options["int96_as_nanos"] = True
        elif name in _PARQUET_FIXED:
            if str(option.value).lower() != _PARQUET_FIXED[name]:
                raise unsupported(f"{option.value!r} for the option {name}", option.at)
        elif name not in OF_ALL_FORMATS:
            raise unsupported(f"the option {option.name} of {user}", option.at)
    return options


def _translated(name: str, option: Option, user: str) -> Mapping[str, object]:
    if name in _RENAMED:
        field, read = _RENAMED[name]
        return {field: read(option)}
    if name in _COMPOUND:
        return _COMPOUND[name](option)
    if name in _TUNING:
        _TUNING[name](option)
    elif name in _DETECTED:
        if option.text().lower() not in _DETECTED[name]:
            raise unsupported(f"{option.value!r} for the option {name}", option.at)
    elif name in _REFUSED or (name in _ONLY_OFF and option.switch()):
        raise unsupported(f"the option {name} of {user}", option.at)
    elif name not in _ONLY_OFF:
        raise unknown("option", name, (*_RENAMED, *_COMPOUND, *_TUNING, *_DETECTED), option.at)
    return {}


def _columns(option: Option) -> Mapping[str, object]:
    types = option.types_by_name()
    return {"names": list(types), "names_are_all": True, "types": types}


def _types(option: Option) -> Mapping[str, object]:
    if isinstance(option.value, list):
        return {"types_in_order": option.types()}
    return {"types": option.types_by_name()}


def _filename(option: Option) -> Mapping[str, object]:
    if isinstance(option.value, str) and option.value:
        return {"filename": option.value}
    return {"filename": "filename"} if option.switch() else {}


def _thousands(option: Option) -> Mapping[str, object]:
    """The loader takes either mark for thousands once the other is the decimal mark."""
    if option.text() not in (",", "."):
        raise unsupported(f"{option.value!r} for the option thousands", option.at)
    return {"decimal": "." if option.value == "," else ","}


def _type_candidates(option: Option) -> Mapping[str, object]:
    if not (types := option.types()):
        raise option.wrong("given one or more types")
    types = [type for type in types if type != VARCHAR]
    if other := next((type for type in types if type.kind not in _INFERRED_KINDS), None):
        raise unsupported(f"{other} in the option {option.name} (use types)", option.at)
    return {"type_candidates": types} if types else {"all_varchar": True}


_COMPOUND: dict[str, Callable[[Option], Mapping[str, object]]] = {
    "columns": _columns,
    "types": _types,
    "filename": _filename,
    "thousands": _thousands,
    "auto_type_candidates": _type_candidates,
}
