"""Errors that point at their place in the SQL text."""

from vecdb.errors import BinderException, Error, NotSupportedError, ProgrammingError
from vecdb.primitives.urls import masked

_EXCERPT_REACH = 50


class PlacedError(Exception):
    """Carries an error and its offset up to the code that has the query's text."""

    def __init__(self, error: Error, at: int) -> None:
        super().__init__(error, at)
        self.error = error
        self.at = at

    def within(
        self, text: str, prefix: str = "", *, invalid_as: type[Error] = BinderException
    ) -> Error:
        """`invalid_as` is the class for a ProgrammingError that has no finer one."""
        kind = invalid_as if type(self.error) is ProgrammingError else type(self.error)
        return kind(f"{prefix}{masked(str(self.error))}{_place(masked(text), self.at)}")


def invalid(message: str, at: int) -> PlacedError:
    return PlacedError(ProgrammingError(message), at)


def unsupported(feature: str, at: int) -> PlacedError:
    return PlacedError(NotSupportedError(f"{feature} is not supported"), at)


def _place(text: str, at: int) -> str:
    if at < 0 or not text:
        return ""
    line_start = text.rfind("\n", 0, at) + 1
    start = max(line_start, at - _EXCERPT_REACH)
    before = ("..." if start > line_start else "") + text[start:at]
    after = text[at : at + _EXCERPT_REACH + 1].partition("\n")[0]
    if len(after) > _EXCERPT_REACH:
        after = after[:_EXCERPT_REACH] + "..."
    excerpt = "".join(c if c.isprintable() else " " for c in before + after).rstrip()
    line = text.count("\n", 0, at) + 1
    return f"\nat line {line}, column {at - line_start + 1}:\n  {excerpt}\n  {' ' * len(before)}^"
