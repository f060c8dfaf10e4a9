"""Lets a relation read a file object any number of times, by copying it to a temporary file."""

import os

from vecdb.errors import InvalidInputException, IOException
from vecdb.storage.disk.temporary import TemporaryFolder

_PIECE = 1 << 20


class _CopyPath(str):
    """The copy goes with the last tree that holds its path."""

    folder: TemporaryFolder


def path_for(file: object, function: str) -> str:
    """A file object is read from where it is to its end."""
    if isinstance(file, str | bytes | os.PathLike):
        return os.fsdecode(file)
    if not hasattr(file, "read"):
        raise InvalidInputException(
            f"{function} takes a path, an open file or a list of them, not {type(file).__name__}"
        )
    folder = TemporaryFolder()
    path = _CopyPath(os.path.join(folder.path, f"input.{function.removeprefix('read_')}"))
    path.folder = folder
    try:
        with open(path, "wb") as copy:
            while piece := file.read(_PIECE):
                copy.write(piece.encode() if isinstance(piece, str) else piece)
    except OSError as error:
        raise IOException(f"{function} can't copy the open file: {error}") from error
    return path
