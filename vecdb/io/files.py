"""Finds the files of a load, and reads their bytes through archives and compression."""

import bz2
import errno
import glob
import gzip
import lzma
import os
import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import PurePath
from typing import IO, Any
from urllib.parse import unquote

from vecdb.errors import DataError, NotSupportedError, OperationalError, ProgrammingError

BLOCK_SIZE = 256 << 10

_COMPRESSED = r"(\.(gz|bz2|zst|zstd|xz))?$"
_DATA_NAME = re.compile(
    rf"\.(csv|tsv|psv|tab|tbl|zip|parquet|pq|arrow|arrows|feather|ipc)(\.\d+)?{_COMPRESSED}", re.I
)
_TYPED_NAME = re.compile(rf"\.(parquet|pq|arrow|arrows|feather|ipc){_COMPRESSED}", re.I)
_PARTITION = re.compile(r"([^=]+)=([^=]*)")
_POSSIBLE_DATA_NAME = re.compile(rf"(^[^.]+|\.txt|\.dat|\.data){_COMPRESSED}", re.I)
_DOCUMENT_NAME = re.compile(r"read_?me|licen[cs]e", re.I)
_ZIP_MAGIC = (b"PK\3\4", b"PK\5\6")
_BZIP2_MAGIC = re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P)")
_MAGIC_SIZE = 10


class TruncatedError(DataError):
    """A compressed stream ended early. What came before is sound."""


class InputFile:
    """A file, or a member of a zip archive. `size` is its bytes on disk."""

    def __init__(
        self, label: str, path: str, member: "tuple[_Archives, zipfile.ZipInfo] | None" = None
    ) -> None:
        self.label = label
        self.path = path
        self.bytes_read = 0
        # Of a pipe or a packed file, in a temporary file.
        self.is_copy = False
        self._member = member
        with _opening(label):
            self._version = self._current_version()
            self.size = member[1].compress_size if member else self._version[0]
            self.format = "csv" if member else _format_of(path)

    def blocks(self) -> Generator[bytes, None, None]:
        """Yields the uncompressed bytes. Its DataErrors leave it to the caller to name the file."""
        with _opening(self.label), _decompressing(), ExitStack() as stack:
            if self._member:
                archives, info = self._member
                raw: Any = stack.enter_context(archives.open(self.path).open(info))
                length = info.file_size
            else:
                raw, length = stack.enter_context(open(self.path, "rb")), self.size
            stream = stack.enter_context(_uncompressed(raw))
            # `read` would drop what it has gathered when the stream turns out to be cut short.
            while block := stream.read1(BLOCK_SIZE):
                self.bytes_read = min(self.size, raw.tell() * self.size // max(length, 1))
                yield block

    def require_unchanged(self) -> None:
        with _opening(self.label):
            if self._current_version() != self._version:
                raise OperationalError(f"{self.label} changed while it was being loaded")

    def close(self) -> None:
        if self._member:
            self._member[0].close()

    def __getstate__(self) -> dict[str, Any]:
        """Another process has its own working directory."""
        return vars(self) | {"path": os.path.join(os.getcwd(), self.path)}

    def _current_version(self) -> tuple[int, int]:
        status = os.stat(self.path)
        return status.st_size, status.st_mtime_ns


class _Archives:
    """Keeps the latest archive open, so that its directory is read once for all its members."""

    def __init__(self) -> None:
        self._latest: zipfile.ZipFile | None = None

    def open(self, path: str) -> zipfile.ZipFile:
        if self._latest is None or self._latest.filename != path:
            self.close()
            self._latest = zipfile.ZipFile(path)
        return self._latest

    def close(self) -> None:
        if self._latest is not None:
            self._latest.close()
            self._latest = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _Archives, ()


def names_files(source: object) -> bool:
    return isinstance(source, str | os.PathLike | list | tuple)


@contextmanager
def find_files(source: Any, warnings: list[str]) -> Iterator[list[InputFile]]:
    """Expands paths, globs, folders and archives. Pipes are copied to temporary files."""
    given = list(source) if isinstance(source, list | tuple) else [source]
    if not given or not all(isinstance(each, str | os.PathLike) for each in given):
        raise ProgrammingError("a list to load must hold one or more paths, and nothing else")
    with ExitStack() as stack:
        archives = _Archives()
        stack.callback(archives.close)
        files = []
        for pattern in map(os.fsdecode, given):
            for path in _expand(pattern, warnings):
                if path != "-" and os.path.isfile(path):
                    file = InputFile(path, path)
                else:
                    file = _spooled(path, stack)
                found = _members(file, archives, warnings) if file.format == "zip" else [file]
                for each in found:
                    each.is_copy = file.path != path
                    is_packed = each.format == "csv" and _TYPED_NAME.search(each.label)
                    files.append(_unpacked(each, stack) if is_packed else each)
        for file in files:
            if file.format != "parquet" and (keys := list(partition_of(file.label))):
                warnings.append(
                    f"{file.label}: left out {listed(keys)}, as folder names give columns to "
                    "Parquet files only"
                )
                break
        yield files


def partition_of(path: str) -> dict[str, str]:
    """Returns the columns that folders such as `year=2020` stand for, as Hive writes them."""
    matches = map(_PARTITION.fullmatch, PurePath(path).parent.parts)
    return {unquote(match[1]): unquote(match[2]) for match in matches if match}


def _expand(pattern: str, warnings: list[str]) -> Iterator[str]:
    if "\0" in pattern:
        raise ProgrammingError(f"{pattern!r} is not a path")
    if pattern == "-" or os.path.exists(pattern):
        paths = [pattern]
    else:
        paths = sorted(glob.glob(os.path.expanduser(pattern), recursive=True), key=_natural_order)
        # A glob such as `**` matches folders as well as the files in them.
        paths = [path for path in paths if not os.path.isdir(path)] or paths
    if not paths:
        problem = "no file matches" if re.search(r"[*?\[]", pattern) else "there is no file"
        raise OperationalError(f"{problem} {pattern}")
    for path in paths:
        if path != "-" and os.path.isdir(path):
            with _opening(path):
                names = sorted(_names_in_folder(path), key=_natural_order)
            yield from (os.path.join(path, name) for name in _data_names(path, names, warnings))
        else:
            yield path


def _names_in_folder(folder: str) -> Iterator[str]:
    def fail(error: OSError) -> None:
        raise error

    for parent, _, names in os.walk(folder, onerror=fail):
        yield from (os.path.relpath(os.path.join(parent, name), folder) for name in names)


def _natural_order(name: str) -> list[Any]:
    """Puts 2007_2 before 2007_10."""
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"([0-9]+)", name))]


def _data_names(container: str, names: Sequence[str], warnings: list[str]) -> list[str]:
    """Picks the data files of a folder or an archive."""
    visible = [
        name
        for name in names
        if not any(
            part.startswith((".", "__MACOSX", "_temporary")) for part in PurePath(name).parts
        )
        and PurePath(name).name != "_SUCCESS"
    ]
    certain = [name for name in visible if _DATA_NAME.search(name)]
    others = [name for name in visible if not _DOCUMENT_NAME.match(PurePath(name).name)]
    chosen = certain or [name for name in others if _POSSIBLE_DATA_NAME.search(PurePath(name).name)]
    if not chosen:
        raise DataError(f"{container} holds no CSV, Parquet or Arrow file")
    if left_out := sorted(set(others) - set(chosen)):
        warnings.append(f"{container}: left out {listed(left_out)}, as not named like data")
    return chosen


def listed(names: Sequence[str], most: int = 8) -> str:
    """Quotes names for a message."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + rest


def _spooled(path: str, stack: ExitStack) -> InputFile:
    label = "standard input" if path == "-" else path
    with _opening(label):
        copy = stack.enter_context(tempfile.NamedTemporaryFile(prefix="vecdb-"))  # noqa: SIM115
        if path == "-":
            if sys.stdin is None:
                raise OperationalError("standard input is closed")
            shutil.copyfileobj(sys.stdin.buffer, copy)
        else:
            with open(path, "rb") as pipe:
                shutil.copyfileobj(pipe, copy)
        copy.flush()
    return InputFile(label, copy.name)


def _unpacked(file: InputFile, stack: ExitStack) -> InputFile:
    """Parquet and Arrow files are not read from start to end, so they need a plain copy."""
    with _opening(file.label):
        descriptor, path = tempfile.mkstemp(prefix="vecdb-")
        stack.callback(os.unlink, path)
        try:
            with open(descriptor, "wb") as copy:
                copy.writelines(file.blocks())
        except DataError as error:
            raise DataError(f"{file.label}: {error}") from error
    unpacked = InputFile(file.label, path)
    unpacked.is_copy = True
    return unpacked


def _members(archive: InputFile, archives: _Archives, warnings: list[str]) -> list[InputFile]:
    try:
        with _opening(archive.label):
            entries = archives.open(archive.path).infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise DataError(
            f"{archive.label}: the zip archive is truncated or damaged ({error})"
        ) from error
    names = [entry.filename for entry in entries if not entry.is_dir()]
    if "[Content_Types].xml" in names or "content.xml" in names:
        raise NotSupportedError(f"{archive.label} is a spreadsheet or document; save it as CSV")
    chosen = set(_data_names(archive.label, names, warnings))
    members = [entry for entry in entries if entry.filename in chosen]
    if any(member.flag_bits & 1 for member in members):
        raise NotSupportedError(f"{archive.label} is encrypted; unpack it first")
    return [
        InputFile(f"{archive.label}/{member.filename}", archive.path, (archives, member))
        for member in sorted(members, key=lambda member: _natural_order(member.filename))
    ]


def _format_of(path: str) -> str:
    with open(path, "rb") as file:
        head = file.read(_MAGIC_SIZE)
    if head.startswith(_ZIP_MAGIC):
        return "zip"
    # A CSV file may start with these letters too, but goes on as text.
    is_binary = re.search(rb"[\0-\x08\x0e-\x1f]", head) is not None
    if (head.startswith(b"PAR1") and is_binary) or path.lower().endswith(".parquet"):
        return "parquet"
    return "arrow" if head.startswith((b"ARROW1\0", b"\xff\xff\xff\xff")) else "csv"


def _uncompressed(raw: Any) -> Any:
    head = raw.peek(_MAGIC_SIZE)
    if head.startswith(b"\x1f\x8b"):
        return gzip.open(raw)
    if _BZIP2_MAGIC.match(head):
        return bz2.open(raw)
    if head.startswith(b"\xfd7zXZ\0"):
        return lzma.open(raw)
    if head.startswith((b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18")):
        return _zstandard(raw)
    return raw


def _zstandard(raw: IO[bytes]) -> Any:
    import pyarrow as pa

    return pa.CompressedInputStream(raw, "zstd")


@contextmanager
def _opening(label: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OperationalError(f"can't read {label}: {error.strerror or error}") from error


@contextmanager
def _decompressing() -> Iterator[None]:
    try:
        yield
    except NotImplementedError as error:
        raise DataError(f"the archive can't be unpacked ({error})") from error
    except (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        # A damaged offset in an archive makes a seek fail.
        if getattr(error, "errno", None) not in (None, errno.EINVAL):
            raise
        if isinstance(error, EOFError) or "Truncated" in str(error):
            raise TruncatedError("the compressed file is truncated") from error
        raise DataError(f"the compressed file is damaged ({error})") from error
