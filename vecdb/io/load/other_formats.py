"""Recognizes JSON and formats that vecdb can't read, so that none is taken for CSV or Parquet."""

import json
import os
import re
from collections.abc import Iterable
from pathlib import Path, PurePath
from typing import NamedTuple

from vecdb.errors import NotSupportedError
from vecdb.io.csv.decoding import evident_encoding

# How much of a file `format_of_head` wants to see.
HEAD_SIZE = 16 << 10


class Format(NamedTuple):
    name: str
    advice: str = "convert it to CSV or Parquet, or load it as a data frame"
    # Whether it is a text format, which a CSV file could resemble.
    is_text: bool = False

    def refusal(self, label: str) -> NotSupportedError:
        way_out = ". If it is CSV after all, set the option delimiter" * self.is_text
        return NotSupportedError(
            f"{label} is {self.name}, which vecdb can't read; {self.advice}{way_out}"
        )


# Also JSON Lines. It is the one of these that can be read.
JSON = Format("JSON", is_text=True)
HTML = Format("HTML", is_text=True)
XML = Format("XML", is_text=True)
SQLITE = Format("a SQLite database", "export its tables as CSV, or load them as data frames")
XML_WORKBOOK = Format("an Excel workbook in XML", "save it as .xlsx or CSV", is_text=True)
# Or another document of an office suite. Only the whole file tells, and a workbook can be read.
DOCUMENT = Format("an office document", "save its table as a workbook or as CSV")
_READ_BY_LIBRARY = (
    "its files may hold superseded rows, so read it with {} and load the Arrow table that gives"
)
DELTA = Format("a Delta Lake table", _READ_BY_LIBRARY.format("deltalake"))
ICEBERG = Format("an Iceberg table", _READ_BY_LIBRARY.format("pyiceberg"))
HUDI = Format("a Hudi table", _READ_BY_LIBRARY.format("hudi"))

_BY_MAGIC = {
    rb"SQLite format 3\0": SQLITE,
    rb"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1": DOCUMENT,
    rb"PK\x03\x04.{26}mimetype.{0,64}application/vnd\.oasis": DOCUMENT,
    rb"PK\x03\x04.*xl/(workbook|worksheets/|_rels/)": DOCUMENT,
    rb"PK\x03\x04.{26}(\[Content_Types\]\.xml|_rels/|docProps/)": DOCUMENT,
    rb".{8}DUCK.\0\0\0": Format("a DuckDB database", "export its tables as Parquet"),
    rb"Obj\x01": Format("an Avro file"),
    rb"ORC[^\t\r\n]?.?[\0-\x08]": Format("an ORC file"),
    rb"%PDF-\d\.\d": Format("a PDF document", "extract its table as CSV"),
}
_ANY_MAGIC = re.compile(b"|".join(_BY_MAGIC), re.S)
_BY_SUFFIX = {
    suffix: format
    for suffixes, format in {
        "html htm": HTML,
        "xml": XML,
        "sqlite sqlite3": SQLITE,
    }.items()
    for suffix in suffixes.split()
}
_LOG_FOLDERS = {"_delta_log": DELTA, ".hoodie": HUDI}

_BETWEEN_JSON_VALUES = re.compile(r" *(?=[\[{])|\s*[\r\n]\s*|\s*\Z")
_JSON_OPENING = re.compile(r'(\[\s*)*\{\s*"([^"\\]|\\.)*"\s*:')
_VALUES_OF_JSON_LINES = 3
# A value that is cut off fails within so many characters of the cut, unless it is in a string.
_LONGEST_JSON_TOKEN = 12
_PROLOG = re.compile(r"(?:\s*(?:<\?.*?\?>|<!--.*?-->))*+\s*", re.S)
_HTML_OPENING = re.compile(
    r"<!doctype\s+html[^<>]*>(?![,;|]|\t[^<\s])"
    r"|<(html|head|body|table|meta|link|style)(\s[^<>]*)?/?>[ \r\n]*(?:(?<=[\r\n])\s*)?<"
    r"|<(html|style|script)(\s[^<>]*)?>[ \r\n]",
    re.I,
)
_XML_OPENING = re.compile(r"<!DOCTYPE\s|<([\w:.-]+)(\s[^<>]*)?> *([\r\n]\s*)?<\w")


def format_of_head(head: bytes) -> Format | None:
    """Tells a format by the first HEAD_SIZE bytes, after any decompression."""
    if _ANY_MAGIC.match(head):
        return next(format for magic, format in _BY_MAGIC.items() if re.match(magic, head, re.S))
    text = head.decode(evident_encoding(head) or "utf-8", "replace").lstrip("\ufeff \t\r\n")
    is_whole = len(head) < HEAD_SIZE
    if text.startswith(("[", "{")):
        return _kind_of_json(text, is_whole)
    return _kind_of_markup(text, is_whole) if text.startswith("<") else None


def format_of_name(name: str) -> Format | None:
    suffix = re.search(r"\.(\w+?)(\.(gz|bz2|zst|zstd|xz))?$", name.lower())
    format = _BY_SUFFIX.get(suffix[1]) if suffix else None
    return format and format._replace(is_text=False)


def format_of_archive(names: Iterable[str]) -> Format | None:
    """Tells a format by the members of a zip archive."""
    members = set(names)
    if members & {"[Content_Types].xml", "content.xml"}:
        return DOCUMENT
    for path in map(PurePath, members):
        for folder in _LOG_FOLDERS.keys() & path.parts:
            return _LOG_FOLDERS[folder]
        if path.parent.name == "metadata" and path.name.endswith(".metadata.json"):
            return ICEBERG
    return None


def refuse_managed_tables(paths: Iterable[str]) -> None:
    """Raises if a file lies in a table whose log says which of its files count."""
    folders = {Path(os.path.realpath(folder)) for folder in set(map(os.path.dirname, paths))}
    for folder in sorted(folders.union(*(folder.parents for folder in folders))):
        for name, format in _LOG_FOLDERS.items():
            if os.path.isdir(folder / name):
                raise format.refusal(str(folder))
        is_data = folder.name in ("data", "metadata")
        if is_data and _has_iceberg_metadata(folder.parent / "metadata"):
            raise ICEBERG.refusal(str(folder.parent))


def _has_iceberg_metadata(folder: Path) -> bool:
    names = os.listdir(folder) if os.access(folder, os.R_OK) and folder.is_dir() else ()
    return any(re.match(r"(v\d+|\d+-.+)(\.gz)?\.metadata\.json", name) for name in names)


def _kind_of_json(text: str, is_whole: bool) -> Format | None:
    """A row of CSV may begin with a JSON value too, but a delimiter follows it."""
    decoder = json.JSONDecoder(strict=False, parse_int=str)
    values = at = 0
    while at < len(text) and values < _VALUES_OF_JSON_LINES:
        if text[at] not in "[{":
            return JSON if values > 1 else None
        values += 1
        try:
            end = decoder.raw_decode(text, at)[1]
        except RecursionError:
            break
        except json.JSONDecodeError as error:
            is_at_end = len(text) - error.pos < _LONGEST_JSON_TOKEN or "Unterminated" in error.msg
            if (is_at_end and not is_whole) or _JSON_OPENING.match(text, at):
                break
            return None
        if (gap := _BETWEEN_JSON_VALUES.match(text, end)) is None:
            return None
        at = gap.end()
    return JSON


def _kind_of_markup(text: str, is_whole: bool) -> Format | None:
    body = _PROLOG.sub("", text, count=1)
    if _HTML_OPENING.match(body):
        return HTML
    if "urn:schemas-microsoft-com:office:spreadsheet" in body:
        return XML_WORKBOOK
    if re.match(r"<\?xml\s[^<>]*\?>\s*<", text):
        return XML
    root = _XML_OPENING.match(body)
    if root is None:
        return None
    # Each row of a CSV file would close its own tags.
    closing = body.find(f"</{root[1]}>")
    if closing < 0 and is_whole and root[1]:
        return None
    if closing >= 0 and body[closing:].partition(">")[2].strip():
        return None
    return HTML if re.search(r"<(table|div|p)[\s>]", body, re.I) else XML
