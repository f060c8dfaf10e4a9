"""Puts finished files in their place on a local disk. A failure leaves things as they were."""

import errno
import os
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import BinaryIO, TypeAlias, cast

from vecdb.errors import OperationalError
from vecdb.io.export.databases import refuse_above_database, refuse_inside_database
from vecdb.io.load.pipes import Check, PipeWriter
from vecdb.storage.disk.files import sync_folder
from vecdb.syntax import ExportOptions

# Opens a new file, by its path within a folder.
Create: TypeAlias = Callable[[str], AbstractContextManager[BinaryIO]]


@contextmanager
def replacing(path: Path, check: Check = lambda: None) -> Iterator[BinaryIO]:
    """Gives a new file, which takes the place of `path` if the block ends without an error."""
    with writing(path):
        if path.exists() and not path.is_file():
            # A pipe or a device can't be replaced.
            with PipeWriter(path, check) if path.is_fifo() else path.open("wb") as special:
                yield cast(BinaryIO, special)
            return
        refuse_inside_database(path)
        target = Path(os.path.realpath(path))
        draft = target.with_name(_draft_name())
        try:
            with _new_file(draft) as file:
                if target.exists():
                    shutil.copymode(target, draft)
                yield file
            check()
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


@contextmanager
def filling(path: Path, options: ExportOptions, check: Check) -> Iterator[Create]:
    """The files that the block creates appear in the folder `path` if it ends without an error."""
    with writing(path):
        _refuse_folder(path, options, check)
        target = Path(os.path.realpath(path))
        # Inside a folder that exists, as that may be a mount point or have a read-only parent.
        hidden = (target if target.is_dir() else target.parent) / _draft_name()
        names: list[str] = []

        def create(name: str) -> AbstractContextManager[BinaryIO]:
            # Until the end a file has a name that no reader's glob takes for data.
            names.append(name)
            return _new_file(hidden / f"{len(names)}.tmp")

        swap = _Swap(hidden / "old", check)
        try:
            hidden.mkdir()
            yield create
            tree = _arranged(hidden, names, check)
            # Writing may have taken long.
            _refuse_folder(path, options, check, hidden)
            if options.overwrite and target.is_dir():
                for entry in sorted(set(target.iterdir()) - {hidden}):
                    swap.set_aside(entry)
            swap.merge(tree, target)
            sync_folder(str(hidden.parent))
        except BaseException:
            # If this fails too, the hidden folder stays, as it holds the earlier files.
            swap.undo()
            shutil.rmtree(hidden, ignore_errors=True)
            raise
        try:
            shutil.rmtree(hidden)
        except KeyboardInterrupt:
            # Some readers' globs would find the earlier files in there.
            shutil.rmtree(hidden, ignore_errors=True)
            raise


def not_empty(folder: object) -> OperationalError:
    return OperationalError(
        f"can't write {folder}: the folder is not empty; add OVERWRITE to remove what it holds, "
        "APPEND to add to it, or OVERWRITE_OR_IGNORE to write among it"
    )


@contextmanager
def writing(place: object) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise OperationalError(f"can't write {place}: {error.strerror or error}") from error


def _draft_name() -> str:
    return f".vecdb-{secrets.token_hex(8)}.tmp"


@contextmanager
def _new_file(path: Path) -> Iterator[BinaryIO]:
    with path.open("xb") as file:
        # The writer may close what it is given.
        with open(file.fileno(), "wb", closefd=False) as lent:
            yield lent
        os.fsync(file.fileno())


def _refuse_folder(
    path: Path, options: ExportOptions, check: Check, own: Path | None = None
) -> None:
    refuse_inside_database(path)
    target = Path(os.path.realpath(path))
    may_replace = options.overwrite or options.overwrite_or_ignore
    if not target.is_dir():
        if target.exists() and not (may_replace and target.is_file()):
            raise OperationalError(
                f"can't write {path}: it is a file, and PARTITION_BY writes a folder; OVERWRITE "
                "replaces a regular file"
            )
    elif options.overwrite:
        refuse_above_database(target, check)
    elif not (may_replace or options.append):
        for parent, folders, names in os.walk(target):
            folders[:] = [name for name in folders if Path(parent, name) != own]
            if names:
                raise not_empty(path)


def _arranged(hidden: Path, names: list[str], check: Check) -> Path:
    """Gives the numbered drafts their names, in a new folder."""
    tree = hidden / "new"
    tree.mkdir()
    for number, name in enumerate(names, 1):
        check()
        try:
            # On a disk that ignores case, two partitions may meet in one folder.
            (tree / name).parent.mkdir(parents=True, exist_ok="/" not in name)
        except OSError as error:
            raise OSError(error.errno, f"{error.strerror}: {os.path.dirname(name)}") from error
        (hidden / f"{number}.tmp").rename(tree / name)
    return tree


class _Swap:
    """A series of renames that can be undone."""

    def __init__(self, aside: Path, check: Check) -> None:
        self._aside = aside
        self._check = check
        self._renames: list[tuple[Path, Path]] = []

    def merge(self, source: Path, target: Path) -> None:
        if os.path.lexists(target):
            refuse_inside_database(target)
            if target.is_dir():
                if not source.is_dir():
                    raise OSError(errno.EISDIR, f"{target} is a folder")
                for entry in sorted(source.iterdir()):
                    self.merge(entry, target / entry.name)
                return
            self.set_aside(target)
        self._rename(source, target)

    def set_aside(self, path: Path) -> None:
        self._aside.mkdir(exist_ok=True)
        self._rename(path, self._aside / f"{len(self._renames)}" / path.name, makes_folder=True)

    def undo(self) -> None:
        for source, target in reversed(self._renames):
            if not os.path.lexists(source):
                target.rename(source)

    def _rename(self, source: Path, target: Path, *, makes_folder: bool = False) -> None:
        self._check()
        if makes_folder:
            target.parent.mkdir()
        # Noted first, as Ctrl-C may come right after the rename.
        self._renames.append((source, target))
        source.rename(target)
