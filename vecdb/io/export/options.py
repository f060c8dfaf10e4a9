"""Checks the options of an export, and completes them from the name of its target."""

from dataclasses import replace
from pathlib import PurePath

import pyarrow as pa

from vecdb.errors import ProgrammingError
from vecdb.io.export.writers import separator_of
from vecdb.syntax import JSON_FORMATS, ExportOptions

_FORMATS = {".csv": "csv", ".tsv": "csv", ".txt": "csv", ".parquet": "parquet", ".pq": "parquet"}
_FORMATS |= {f".{name}": "json" for name in JSON_FORMATS}
_COMPRESSION_BY_SUFFIX = {".gz": "gzip", ".bz2": "bz2", ".zst": "zstd"}
_WITH_LEVELS = ("zstd", "gzip", "brotli")
# By their names in SQL, with those in pyarrow.
_COMPRESSIONS: dict[str, dict[str, str | None]] = {
    "csv": {"gzip": "gzip", "zstd": "zstd", "bz2": "bz2", "none": None, "uncompressed": None},
    "parquet": {
        **{name: name for name in ("snappy", "zstd", "gzip", "brotli", "lz4")},
        "lz4_raw": "lz4",
        "uncompressed": None,
    },
}
_COMPRESSIONS["json"] = _COMPRESSIONS["csv"]


def settle(options: ExportOptions, name: str, *, is_folder: bool) -> ExportOptions:
    """Afterwards the compression has pyarrow's name, or is None for no compression."""
    path = PurePath(name)
    packing = None if is_folder else _COMPRESSION_BY_SUFFIX.get(path.suffix.lower())
    suffix = PurePath(path.stem if packing else path).suffix.lower()
    format = options.format or _FORMATS.get(suffix, "csv" if is_folder else "")
    format = "json" if format in JSON_FORMATS else format
    if format not in _COMPRESSIONS:
        raise ProgrammingError(
            f"can't export to {name}: the formats are json, csv and parquet; give one, or "
            "end the name in .csv, .tsv, .csv.gz, .json or .parquet"
        )
    delimiter, compression = options.delimiter, options.compression
    if options.array and format != "json":
        raise ProgrammingError("ARRAY is for JSON only")
    if format != "csv":
        if (packing and format == "parquet") or delimiter or not options.header:
            raise ProgrammingError("a delimiter, no header and a compressed file are for CSV only")
        if options.escape_formulas:
            raise ProgrammingError("escaping formulas is for CSV only")
        if options.quote != '"' or options.escape or options.null or options.force_quote:
            raise ProgrammingError("QUOTE, ESCAPE, NULL and FORCE_QUOTE are for CSV only")
    else:
        if delimiter is None and suffix == ".tsv" and not is_folder:
            delimiter = "\t"
        _check_marks(options, "," if delimiter is None else delimiter)
    if format == "parquet" and (options.date_format, options.timestamp_format) != (None, None):
        raise ProgrammingError("DATEFORMAT and TIMESTAMPFORMAT are for CSV and JSON only")
    if compression is None or compression == "auto":
        compression = "snappy" if format == "parquet" else packing or "none"
    if compression not in (known := _COMPRESSIONS[format]):
        raise ProgrammingError(
            f"the COMPRESSION of {format} is one of {', '.join(known)}, not {compression!r}"
        )
    if options.compression_level is not None:
        _check_level(options.compression_level, known[compression])
    return replace(options, format=format, compression=known[compression], delimiter=delimiter)


def _check_marks(options: ExportOptions, delimiter: str) -> None:
    """Refuses a dialect of CSV that no reader could take apart."""
    separator_of(delimiter, options.quote)
    for name, mark in (("QUOTE", options.quote), ("ESCAPE", options.escape)):
        if mark and (len(mark) > 1 or not mark.isascii() or mark in "\0\r\n" + delimiter):
            raise ProgrammingError(
                f"{name} must be one ASCII character, not the delimiter or a newline: {mark!r}"
            )
    if not set(options.null).isdisjoint(f"\r\n{delimiter}{options.quote}"):
        raise ProgrammingError(
            f"NULL can't hold the delimiter, the quote or a newline: {options.null!r}"
        )
    if options.force_quote and not options.quote:
        raise ProgrammingError("FORCE_QUOTE needs a QUOTE")


def _check_level(level: int, compression: str | None) -> None:
    if compression not in _WITH_LEVELS:
        raise ProgrammingError("COMPRESSION_LEVEL needs the COMPRESSION zstd, gzip or brotli")
    low = pa.Codec.minimum_compression_level(compression)
    high = pa.Codec.maximum_compression_level(compression)
    if not low <= level <= high:
        raise ProgrammingError(
            f"the COMPRESSION_LEVEL of {compression} is from {low} to {high}, not {level}"
        )


def suffix_of(options: ExportOptions) -> str:
    """The ending of a file that is written with these settled options."""
    if options.format == "parquet":
        return ".parquet"
    packed = (end for end, name in _COMPRESSION_BY_SUFFIX.items() if name == options.compression)
    return f".{options.format}" + next(packed, "")
