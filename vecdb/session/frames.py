"""The data frames and relations that a connection's queries can read by name."""

from __future__ import annotations

from collections.abc import Iterable

from vecdb import syntax
from vecdb.errors import CatalogException, ProgrammingError
from vecdb.primitives.printable import require_characters
from vecdb.storage.tables.names import name_key


class Frames:
    """Each hides a table or a view of the same name. A frame is kept as a `syntax.Data`."""

    def __init__(self) -> None:
        self._frames: dict[str, tuple[str, syntax.TableExpression]] = {}
        # The keys of those that stand in for views, and go as views do.
        self._views: set[str] = set()

    def register(self, name: str, frame: object, *, lazy: bool = False) -> None:
        from vecdb.io.frames.source import rereadable

        value = rereadable(_checked(name), frame, lazy=lazy)
        self.register_tree(name, syntax.Data(value, name, is_rereadable=True))

    def register_tree(self, name: str, tree: syntax.TableExpression) -> None:
        self._frames[name_key(_checked(name))] = name, tree
        self._views.discard(name_key(name))

    def register_view(self, name: str, tree: syntax.TableExpression) -> None:
        self.register_tree(name, tree)
        self._views.add(name_key(name))

    def view_ended_by(self, write: syntax.Write) -> str | None:
        """The name of the one that this drops or replaces. It must not hide a new table or view."""
        match write:
            case syntax.Drop("view", name) if self._has_view(name):
                return name.name
            case syntax.CreateView(creation) | syntax.CreateTable(creation) if self._has_view(
                creation.name
            ):
                if creation.replace:
                    return creation.name.name
                if not creation.if_not_exists:
                    raise CatalogException(f'the view "{creation.name}" already exists')
        return None

    def _has_view(self, name: syntax.Table) -> bool:
        key = name_key(name.name)
        return not name.qualifiers and key in self._views and key in self._frames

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
