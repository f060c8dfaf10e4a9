"""Opens a workbook, chooses its sheet, and offers that as an input of a load."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from vecdb.errors import DataError, NotSupportedError, ProgrammingError
from vecdb.io.arrow.input import ArrowInput, open_frame
from vecdb.io.load.files import listed
from vecdb.io.load.input_file import InputFile, opening
from vecdb.io.load.options import LoadOptions
from vecdb.io.load.report import Notice
from vecdb.io.workbooks.cells import table_of


def open_workbook(
    file: InputFile, columns: Sequence[str] | None, options: LoadOptions
) -> ArrowInput:
    try:
        from python_calamine import CalamineWorkbook
    except ImportError as error:
        raise NotSupportedError(
            f"{file.label} is a workbook, which needs python-calamine: "
            "pip install 'vecdb[workbooks]'"
        ) from error
    messages: list[str] = []
    with opening(file.label), open(file.path, "rb") as stream, _parsing(file.label):
        sheet = _chosen_sheet(CalamineWorkbook.from_filelike(stream), options, file.label, messages)
        label = f"{file.label}, sheet {sheet.name!r}"
        table = table_of(sheet.iter_rows, options, label, messages)
    opened = open_frame(table, columns)
    opened.label, opened.messages = label, messages
    return opened


@contextmanager
def _parsing(label: str) -> Iterator[None]:
    from python_calamine import CalamineError

    try:
        yield
    except BaseException as error:
        # A panic in Rust is no Exception, and its class can't be imported.
        if isinstance(error, CalamineError) or type(error).__name__ == "PanicException":
            raise DataError(f"can't read {label} as a workbook: {error}") from error
        raise


def _chosen_sheet(workbook: Any, options: LoadOptions, label: str, messages: list[str]) -> Any:
    """By default it is the first sheet that is visible and has cells."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    sheets = [each for each in workbook.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    names = [each.name for each in sheets]
    if options.sheet is not None:
        for name in names:
            if name.lower() == options.sheet.lower():
                return workbook.get_sheet_by_name(name)
        raise ProgrammingError(f"{label} has no sheet {options.sheet!r}, only {listed(names)}")
    visible = [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible]
    for place, name in enumerate(visible):
        if (sheet := workbook.get_sheet_by_name(name)).start is not None:
            if others := visible[place + 1 :]:
                advice = f"choose {listed(others)} with the option sheet"
                messages.append(Notice(f"{label}: read the sheet {name!r}; {advice}"))
            return sheet
    raise DataError(f"{label} has no visible sheet with cells")
