"""Passes a relation's rows through a function of pandas frames."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.errors import InvalidInputException
from vecdb.primitives.types import SqlType
from vecdb.result import Result

if TYPE_CHECKING:
    import pandas as pd


def mapped_rows(
    rows: Result, function: Callable[[pd.DataFrame], object], types: Mapping[str, SqlType] | None
) -> syntax.TableExpression:
    """A tree of the function's frames. Without rows it gets an empty one, to learn its columns."""
    frames: list[pd.DataFrame] = []
    names = None if types is None else list(types)
    while len(chunk := rows.fetch_df_chunk()) or not frames:
        try:
            frame = function(chunk)
        except Exception as error:
            message = f"the function of map raised {type(error).__name__}: {error}"
            raise InvalidInputException(message) from error
        if not isinstance(frame, type(chunk)):
            raise InvalidInputException(f"map needs a pandas frame, not {type(frame).__name__}")
        if list(frame.columns) != (names := names or list(frame.columns)):
            raise InvalidInputException(f"map needs the columns {names}, not {list(frame.columns)}")
        frames.append(frame)
    import pandas as pd

    filled = [frame for frame in frames if len(frame)] or frames[:1]
    data = syntax.Data(pd.concat(filled, ignore_index=True), "frame")
    if types is None:
        return data
    items = (
        syntax.Item(syntax.Cast(syntax.Name(name), type, str(type)), name)
        for name, type in types.items()
    )
    return syntax.Select(tuple(items), data)
