"""What a statement gives back, before a Result wraps it."""

from collections.abc import Sequence
from typing import NamedTuple

from vecdb.primitives.types import SqlType
from vecdb.session.task import Batches


class Answer(NamedTuple):
    """Rows in the form that the converters and the exporter of vecdb.io take."""

    names: Sequence[str]
    types: Sequence[SqlType]
    batches: Batches


class RowCount(Answer):
    """One row, which tells how many rows a statement has changed or written."""


class Returned(Answer):
    """The rows of a write's RETURNING, and their number."""

    rows: int
