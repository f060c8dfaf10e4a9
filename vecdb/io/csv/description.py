"""Gives the row of `sniff_csv`: how a file is read, and a query that reads it that way."""

from vecdb.errors import DataError
from vecdb.io.csv.source import CsvSource
from vecdb.plan.columns import new_column
from vecdb.plan.nodes import Values
from vecdb.plan.source import Source
from vecdb.primitives.types import BOOLEAN, UBIGINT, VARCHAR, list_type, struct_type
from vecdb.primitives.values import from_python
from vecdb.syntax import Value
from vecdb.syntax.spelling import spell

_COLUMNS = list_type(struct_type(("name", "type"), (VARCHAR, VARCHAR)))
_NONE = "(empty)"


def description_of(path: str, source: Source) -> Values:
    if not isinstance(source, CsvSource) or len(source.layouts) != 1:
        raise DataError(f"sniff_csv takes one CSV file with rows, and {source.name} is not that")
    (layout,) = source.layouts
    dialect, has_header = layout.dialect, layout.header_line is not None
    escape = dialect.escape or ("\\" if dialect.backslash_escapes else dialect.quote)
    types = {column.name: str(column.type) for column in source.columns}
    listed = ", ".join(f"{_text(name)}: {_text(type)}" for name, type in types.items())
    prompt = (
        f"FROM read_csv({_text(path)}, delim={_text(dialect.delimiter)}, "
        f"quote={_text(dialect.quote)}, header={str(has_header).lower()}, types={{{listed}}});"
    )
    cells = {
        "Delimiter": (VARCHAR, dialect.delimiter),
        "Quote": (VARCHAR, dialect.quote or _NONE),
        "Escape": (VARCHAR, escape or _NONE),
        "Comment": (VARCHAR, dialect.comment or _NONE),
        "SkipRows": (UBIGINT, (layout.header_line or layout.first_line) - 1),
        "HasHeader": (BOOLEAN, has_header),
        "Columns": (_COLUMNS, [{"name": name, "type": type} for name, type in types.items()]),
        "Prompt": (VARCHAR, prompt),
    }
    row = tuple(from_python(type, value) for type, value in cells.values())
    return Values((row,), tuple(new_column(type, name) for name, (type, _) in cells.items()))


def _text(text: str) -> str:
    return spell(Value(text))
