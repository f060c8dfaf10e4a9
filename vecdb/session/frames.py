"""The data frames that a connection's queries can read by name."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from vecdb.errors import ProgrammingError
from vecdb.plan.source import Source
from vecdb.primitives.printable import require_characters
from vecdb.storage.tables.names import name_key

if TYPE_CHECKING:
    from vecdb.session.task import Task


class Frames:
    """A frame hides a table or a view of the same name."""

    def __init__(self) -> None:
        self._frames: dict[str, tuple[str, object]] = {}

    def register(self, name: str, frame: object, *, lazy: bool = False) -> None:
        from vecdb.io.frames.source import rereadable

        if not isinstance(name, str) or not name:
            raise ProgrammingError(f"a frame's name must be text that is not empty, not {name!r}")
        self._frames[name_key(name)] = require_characters(name), rereadable(name, frame, lazy=lazy)

    def unregister(self, name: str) -> None:
        if self._frames.pop(name_key(str(name)), None) is None:
            raise ProgrammingError(f"no frame is registered as {name!r}")

    def clear(self) -> None:
        self._frames.clear()

    def names(self) -> Iterable[str]:
        return [name for name, _ in self._frames.copy().values()]

    def source(self, name: str, task: Task, notify: Callable[[str], None] | None) -> Source | None:
        if (found := self._frames.get(name_key(name))) is None:
            return None
        from vecdb.io.frames.source import source_of

        source_types = task.settings.source_types
        return source_of(
            *found, task.account, task.at_end, source_types=source_types, notify=notify
        )
