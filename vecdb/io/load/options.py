"""The options of a load."""

import codecs
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, fields, replace
from typing import Literal, TypedDict

from vecdb.errors import ProgrammingError
from vecdb.primitives.time_zones import UTC
from vecdb.primitives.types import NULL, VARCHAR, SqlType, parse_type

_MARKS = ("quote", "escape", "comment")
_FOR_CSV = (
    "delimiter",
    *_MARKS,
    "skip",
    "null_padding",
    "header",
    "encoding",
    "null_values",
    "skip_bad_rows",
)
_BY_FORMAT = {"csv": _FOR_CSV, "workbook": ("sheet", "skip", "header", "null_values")}
_BY_FORMAT["json"] = ("encoding", "skip_bad_rows")
_DELIMITER_NAMES = {"\\t": "\t", "tab": "\t"}


@dataclass(frozen=True, kw_only=True)
class LoadOptions:
    """What `Connection.load` takes as keywords. An option left at None is detected."""

    replace: bool = False
    columns: Sequence[str] | None = None
    # A type for each named column, or one type for all columns.
    types: Mapping[str, str | SqlType] | str | SqlType | None = None

    delimiter: str | None = None
    quote: str | None = None
    escape: str | None = None
    comment: str | None = None
    skip: int | None = None
    null_padding: bool = False
    header: bool | None = None
    encoding: str | None = None
    null_values: Sequence[str] | None = None
    date_format: str | None = None
    decimal: str | None = None
    skip_bad_rows: bool = False
    sheet: str | None = None

    # These concern the table's writer alone.
    on_conflict: str | None = None
    sort_by: Sequence[str] | None = None
    sort_within_row_groups: Sequence[str] | None = None
    codecs: Mapping[str, str] | str | None = None
    layout: str | None = None

    # The connection's settings, which are no keywords of a load.
    source_types: bool = False
    zone: str = UTC

    def __post_init__(self) -> None:
        for option in ("columns", "null_values", "sort_by", "sort_within_row_groups"):
            object.__setattr__(self, option, _texts(option, getattr(self, option)))
        if self.columns is not None and not self.columns:
            raise ProgrammingError("the option columns must name at least one column")
        for option in ("replace", "header", "skip_bad_rows", "null_padding"):
            if getattr(self, option) not in (None, True, False):
                raise ProgrammingError(f"the option {option} must be True or False")
        for option in ("delimiter", "encoding", "date_format", "decimal", "sheet", *_MARKS):
            if not isinstance(getattr(self, option), str | None):
                raise ProgrammingError(f"the option {option} must be text")
        if self.decimal not in (None, ".", ","):
            raise ProgrammingError(f"the option decimal must be '.' or ',', not {self.decimal!r}")
        if self.on_conflict not in (None, "replace", "ignore"):
            raise ProgrammingError(
                f"the option on_conflict must be 'replace' or 'ignore', not {self.on_conflict!r}"
            )
        if self.delimiter is not None:
            object.__setattr__(self, "delimiter", _delimiter(self.delimiter))
        self._check_marks()
        if self.skip is not None and (type(self.skip) is not int or self.skip < 0):
            raise ProgrammingError(f"the option skip must be a number of lines, not {self.skip!r}")
        if self.encoding is not None:
            object.__setattr__(self, "encoding", _encoding(self.encoding))
        if isinstance(self.types, Mapping):
            types = {str(name).lower(): _type(type) for name, type in self.types.items()}
            object.__setattr__(self, "types", types)
        elif self.types is not None:
            object.__setattr__(self, "types", _type(self.types))

    def _check_marks(self) -> None:
        taken = {self.delimiter: "delimiter", '"' if self.quote is None else None: "quote"}
        for option in _MARKS:
            if not (mark := getattr(self, option)):
                continue
            if len(mark) != 1 or not mark.isascii() or mark in "\r\n\0 \t":
                raise ProgrammingError(
                    f"the option {option} must be empty, or one ASCII character other than a "
                    f"space or a line break, not {mark!r}"
                )
            other = taken.setdefault(mark, option)
            if other != option and (other, option) != ("quote", "escape"):
                raise ProgrammingError(
                    f"the option {option} must differ from the option {other}, which is {mark!r}"
                )

    @property
    def guesses_quotes(self) -> bool:
        return self.quote is None and self.escape is None

    def needless_for(self, formats: Set[str]) -> list[str]:
        """Warns of the options that are set, and that none of these formats takes."""
        taken = {name for format in formats for name in _BY_FORMAT.get(format, ())}
        warnings = []
        for format, names in _BY_FORMAT.items():
            given = [name for name in names if getattr(self, name) not in (None, False, ())]
            if ignored := ", ".join(f"the option {name}" for name in given if name not in taken):
                needer = "a CSV file" if format == "csv" else f"a {format}"
                warnings.append(f"ignored {ignored}, which only {needer} needs")
            taken.update(names)
        return warnings

    def type_of(self, column: str) -> SqlType | None:
        """Returns the type that `types` asks for."""
        asked = self.types.get(column.lower()) if isinstance(self.types, Mapping) else self.types
        return None if asked is None else _type(asked)


OPTION_NAMES = [f.name for f in fields(LoadOptions) if f.name not in ("source_types", "zone")]


@dataclass(frozen=True, kw_only=True)
class ReadOptions(LoadOptions):
    """With the options that only SQL has, for `read_csv` and COPY FROM."""

    # These replace the names of each file's first columns.
    names: Sequence[str] = ()
    # A file must have exactly as many columns as there are names.
    names_are_all: bool = False
    types_in_order: Sequence[str | SqlType] = ()
    # Makes text of the columns that have no type otherwise.
    all_varchar: bool = False
    # Whether files may differ in their columns. If it is left open they may, with a warning.
    union_by_name: bool | None = None

    normalize_names: bool = False
    # The types that inference may choose, beside text.
    type_candidates: Sequence[SqlType] = ()
    # The columns in which no field is NULL.
    force_not_null: Sequence[str] = ()
    # Whether a quoted field may be NULL. If it is left open, all but "" in a column of text may.
    allow_quoted_nulls: bool | None = None
    # Whether a path may match no file.
    allow_empty: bool = False

    # The name for a column of each row's path.
    filename: str | None = None
    hive_partitioning: bool | None = None
    hive_types: Mapping[str, str | SqlType] | None = None
    hive_types_autocast: bool = True

    # These are for JSON files alone. A `json_format` says that the files are JSON.
    json_format: str | None = None
    records: bool | None = None
    maximum_depth: int = -1
    map_inference_threshold: int = 200
    field_appearance_threshold: float = 0.1
    # For COPY FROM, in case the files turn out to be JSON: `types` has only those of CSV.
    table_types: Mapping[str, SqlType] | None = None

    # These are for Parquet files alone.
    binary_as_string: bool = False
    int96_as_nanos: bool = False
    file_row_number: bool = False

    def with_types_by_name(self, names: Sequence[str]) -> "ReadOptions":
        """Puts all that says something about the types of these columns into `types`."""
        if len(self.types_in_order) > len(names):
            raise ProgrammingError(
                f"the option types has {len(self.types_in_order):,} types, but the input has "
                f"only {len(names):,} columns"
            )
        types: dict[str, str | SqlType] = dict.fromkeys(names if self.all_varchar else (), VARCHAR)
        types.update(zip(names, self.types_in_order, strict=False))
        types.update(self.types if isinstance(self.types, Mapping) else {})
        return replace(self, types=types) if types else self


def _texts(option: str, value: object) -> tuple[str, ...] | None:
    if value is None:
        return None
    if isinstance(value, str):
        return (value,)
    if isinstance(value, list | tuple) and all(isinstance(item, str) for item in value):
        return tuple(value)
    raise ProgrammingError(f"the option {option} must be text or a list of texts, not {value!r}")


def _delimiter(given: str) -> str:
    delimiter = _DELIMITER_NAMES.get(given, given)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\\\0':
        raise ProgrammingError(
            "the option delimiter must be one ASCII character other than a quote, a backslash or "
            f"a line break, not {given!r}"
        )
    return delimiter


def _encoding(name: str) -> str:
    try:
        "a".encode(name)  # Unlike a look-up, this also refuses codecs such as base64.
    except (LookupError, ValueError):
        raise ProgrammingError(f"unknown encoding {name!r}") from None
    return codecs.lookup(name).name


def _type(given: object) -> SqlType:
    type = parse_type(given) if isinstance(given, str) else given
    if not isinstance(type, SqlType) or type == NULL:
        raise ProgrammingError(
            f"the option types must hold names of types, such as 'BIGINT', not {given!r}"
        )
    return type


class LoadKeywords(TypedDict, total=False):
    """The keywords of `load`, as type checkers and editors see them."""

    replace: bool
    columns: Sequence[str] | None
    types: Mapping[str, str] | str | None
    delimiter: str | None
    quote: str | None
    escape: str | None
    comment: str | None
    skip: int | None
    null_padding: bool
    header: bool | None
    encoding: str | None
    null_values: Sequence[str] | None
    date_format: str | None
    decimal: str | None
    skip_bad_rows: bool
    sheet: str | None
    on_conflict: Literal["replace", "ignore"] | None
    sort_by: Sequence[str] | None
    sort_within_row_groups: Sequence[str] | None
    codecs: Mapping[str, str] | str | None
    layout: str | None
