"""Turns DuckDB's options of `read_json` and its relatives into those of the loader."""

from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

from vecdb.binder.errors import invalid, unsupported
from vecdb.binder.file_options import OF_ALL_FORMATS, Option, loader_options

JSON_READERS = (
    "read_json read_json_auto read_json_objects read_json_objects_auto read_ndjson "
    "read_ndjson_auto read_ndjson_objects"
).split()

_AS_FOR_CSV = OF_ALL_FORMATS | {
    "columns",
    "compression",
    "dateformat",
    "timestampformat",
    "encoding",
    "ignore_errors",
    "sample_size",
}
_FORMATS = {
    **{name: name for name in ("auto", "array", "newline_delimited", "unstructured")},
    "nd": "newline_delimited",
}
# No answer depends on these, since all records are read.
_TUNING: dict[str, Callable[[Option], object]] = {
    **dict.fromkeys(("maximum_object_size", "maximum_sample_files"), Option.integer),
    "auto_detect": Option.switch,
}


def json_options(given: Mapping[str, Option], user: str) -> dict[str, Any]:
    """Like `loader_options`, for JSON files."""
    options = loader_options({n: each for n, each in given.items() if n in _AS_FOR_CSV}, user)
    options["json_format"] = "newline_delimited" if "ndjson" in user else "auto"
    if "_objects" in user:
        options |= {"records": False, "maximum_depth": 0}
    for name, option in given.items():
        if name in _OWN:
            field, read = _OWN[name]
            options[field] = read(option)
        elif name in _TUNING:
            if _TUNING[name](option) is False and "columns" not in given:
                raise invalid("auto_detect = false needs the option columns", option.at)
        elif name not in _AS_FOR_CSV:
            raise unsupported(f"the option {option.name} of {user}", option.at)
    return options


def _format(option: Option) -> str:
    if (format := _FORMATS.get(option.text().lower())) is None:
        raise option.wrong("'auto', 'array', 'newline_delimited' or 'unstructured'")
    return format


def _records(option: Option) -> bool | None:
    return None if str(option.value).lower() == "auto" else option.switch()


def _share(option: Option) -> float:
    if not (isinstance(option.value, int | float | Decimal) and 0 <= float(option.value) <= 1):
        raise option.wrong("a number from 0 to 1")
    return float(option.value)


_OWN: dict[str, tuple[str, Callable[[Option], object]]] = {
    "format": ("json_format", _format),
    "array": ("json_format", lambda option: "array" if option.switch() else "newline_delimited"),
    "records": ("records", _records),
    "maximum_depth": ("maximum_depth", Option.integer),
    "map_inference_threshold": ("map_inference_threshold", Option.integer),
    "field_appearance_threshold": ("field_appearance_threshold", _share),
}
