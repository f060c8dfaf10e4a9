"""Narwhals's `.str`, `.dt`, `.list` and `.struct`, which have Polars's meanings, as vecdb's do."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from vecdb import Expression


class _Accessor:
    """Passes a method on to vecdb's namespace, if it is one of `_SHARED`."""

    _SPACE = ""
    _SHARED: tuple[str, ...] = ()

    def __init__(self, expr: Any) -> None:
        self._expr = expr

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in self._SHARED:
            raise NotImplementedError(f"vecdb has no {self._SPACE}.{name} for Narwhals")
        return lambda *arguments, **options: self._call(name, *arguments, **options)

    def _call(self, name: str, /, *arguments: object, **options: object) -> Any:
        """An argument that is an expression is evaluated along with the subject."""
        given = {f"_{place}": each for place, each in enumerate(arguments)} | options
        inner = {key: each for key, each in given.items() if isinstance(each, Accessors)}

        def build(subject: Expression, /, **evaluated: Expression) -> Any:
            values = given | evaluated
            first = [values.pop(f"_{place}") for place in range(len(arguments))]
            return getattr(getattr(subject, self._SPACE), name)(*first, **values)

        return self._expr._with_elementwise(build, expression_args=inner)


class Text(_Accessor):
    _SPACE = "str"
    _SHARED = tuple(
        """contains ends_with len_chars pad_end pad_start slice split starts_with strip_chars
        strip_chars_end strip_chars_start to_date to_datetime to_lowercase to_uppercase""".split()
    )

    def zfill(self, width: int) -> Any:
        return self._call("zfill", width)

    def replace(self, value: Any, pattern: str, *, literal: bool, n: int) -> Any:
        if n < 0:
            return self.replace_all(value, pattern, literal=literal)
        if n != 1:
            raise NotImplementedError("vecdb replaces the first match or all, so n must be 1")
        return self._call("replace", pattern, value, literal=literal)

    def replace_all(self, value: Any, pattern: str, *, literal: bool) -> Any:
        return self._call("replace_all", pattern, value, literal=literal)


class Dates(_Accessor):
    _SPACE = "dt"
    _SHARED = tuple(
        """date day hour microsecond millisecond minute month nanosecond offset_by ordinal_day
        second to_string total_minutes total_seconds truncate weekday year""".split()
    )

    def timestamp(self, time_unit: str) -> Any:
        return self._call("epoch", time_unit)


class Lists(_Accessor):
    _SPACE = "list"
    _SHARED = ("contains", "get", "len", "max", "mean", "median", "min", "sort", "sum")

    def unique(self, *, maintain_order: bool) -> Any:
        if maintain_order:
            raise NotImplementedError("vecdb's list.unique does not maintain the order")
        return self._call("unique")


class Structs(_Accessor):
    _SPACE = "struct"

    def field(self, name: str) -> Any:
        return self._expr._with_elementwise(lambda value: value[name]).alias(name)


class Accessors:
    """A class of its own, since these names hide Python's types."""

    str, dt, list, struct = map(property, (Text, Dates, Lists, Structs))
