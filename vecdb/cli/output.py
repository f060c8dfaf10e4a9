"""Writes a result to the file that `--output` names."""

from pathlib import PurePath

from vecdb.cli.arguments import TEXT_FORMATS
from vecdb.cli.formats import TextLines
from vecdb.errors import ProgrammingError
from vecdb.io.export.files import check_export, export, replacing_file
from vecdb.primitives.urls import without_credentials
from vecdb.result import Result, answer_of
from vecdb.syntax import ExportOptions

# For other names, the export chooses.
_FORMATS = {".md": "markdown", ".markdown": "markdown", ".json": "json"}
_COMPRESSED = (".gz", ".bz2", ".zst")


class OutputFile:
    """Making one raises the errors that can be foreseen, before any statement has its effect."""

    def __init__(self, path: str, format: str | None, *, escape_formulas: bool) -> None:
        self._path = path
        self.label = without_credentials(path)
        name = PurePath(self.label.lower())
        is_compressed = name.suffix in _COMPRESSED
        format = format or _FORMATS.get(PurePath(name.stem if is_compressed else name).suffix)
        self._text_format = format if format in TEXT_FORMATS else None
        self._options = ExportOptions(
            format, escape_formulas=escape_formulas, array=format == "json"
        )
        if self._text_format and is_compressed:
            raise ProgrammingError(f"a compressed file is for CSV and JSON, not for {format}")
        if self._text_format and escape_formulas:
            raise ProgrammingError("escaping formulas is for CSV only")
        check_export(path, None if self._text_format else self._options)

    def write(self, result: Result) -> int:
        """Returns the number of rows."""
        if self._text_format is None:
            return export(self._path, *answer_of(result), self._options)
        lines = TextLines(self._text_format, *answer_of(result))
        with replacing_file(self._path) as file:
            for line in lines:
                file.write(f"{line}\n".encode())
        return lines.rows
