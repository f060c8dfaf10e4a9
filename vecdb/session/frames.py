"""The data frames and relations that a connection's queries can read by name."""

from __future__ import annotations

from collections.abc import Iterable

from vecdb import syntax
from vecdb.errors import ProgrammingError
from vecdb.primitives.printable import require_characters
from vecdb.storage.tables.names import name_key


class Frames:
    """Each hides a table or a view of the same name. A frame is kept as a `syntax.Data`."""

    def __init__(self) -> None:
        self._frames: dict[str, tuple[str, syntax.TableExpression]] = {}

    def register(self, name: str, frame: object, *, lazy: bool = False) -> None:
        from vecdb.io.frames.source import rereadable

        value = rereadable(_checked(name), frame, lazy=lazy)
        self.register_tree(name, syntax.Data(value, name, is_rereadable=True))

    def register_tree(self, name: str, tree: syntax.TableExpression) -> None:
        self._frames[name_key(_checked(name))] = name, tree

    def unregister(self, name: str) -> None:
        if self._frames.pop(name_key(str(name)), None) is None:
            raise ProgrammingError(f"no frame is registered as {name!r}")

    def clear(self) -> None:
        self._frames.clear()

    def names(self) -> Iterable[str]:
        return [name for name, _ in self._frames.copy().values()]

    def find(self, name: str) -> syntax.TableExpression | None:
        found = self._frames.get(name_key(name))
        return found and found[1]


def _checked(name: object) -> str:
    if not isinstance(name, str) or not name:
        raise ProgrammingError(f"a frame's name must be text that is not empty, not {name!r}")
    return require_characters(name)
