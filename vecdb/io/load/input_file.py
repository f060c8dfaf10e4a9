"""One file of a load, whose bytes are read through archives and compression."""

import bz2
import errno
import gzip
import lzma
import os
import re
import time
import zipfile
import zlib
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import lru_cache
from typing import IO, Any, NamedTuple

from vecdb.errors import DataError, OperationalError

BLOCK_SIZE = 256 << 10
# The coarsest clocks of file systems tick every 2 seconds.
SETTLING_NANOSECONDS = 2_000_000_000

_ZIP_MAGIC = (b"PK\3\4", b"PK\5\6")
_OLD_OFFICE_MAGIC = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_BZIP2_MAGIC = re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P)")
_CONTROL_BYTE = re.compile(rb"[\0-\x08\x0e-\x1f]")
_MAGIC_SIZE = 10


class TruncatedError(DataError):
    """A compressed stream ended early. What came before is sound."""


class Identity(NamedTuple):
    """Differs whenever the path leads to other bytes, so that it can be the key of a cache."""

    path: str
    device: int
    # Unlike the time in `version`, a program can't set this one back.
    changed_at: int
    # The inode, the size and the time of the last write.
    version: tuple[int, int, int]


class InputFile:
    """A file, or a member of a zip archive. `size` is its bytes on disk.

    A caller that has the path's `status` can pass it on.
    """

    def __init__(
        self,
        label: str,
        path: str,
        member: "tuple[Archives, zipfile.ZipInfo] | None" = None,
        *,
        is_copy: bool = False,
        status: os.stat_result | None = None,
    ) -> None:
        self.label = label
        self.path = path
        self.bytes_read = 0
        # Whether this is a temporary copy of a pipe, a URL or a compressed file.
        self.is_copy = is_copy
        self._member = member
        if status is None:
            with opening(label):
                status = os.stat(path)
        self._version = status.st_size, status.st_mtime_ns
        self.size = member[1].compress_size if member else status.st_size
        self.identity = None if member or is_copy else _identity(path, status)
        if member:
            self.format, self.starts_as_parquet = "csv", False
        elif self.identity:
            self.format, self.starts_as_parquet = _remembered_format(self.identity)
        else:
            self.format, self.starts_as_parquet = _read_format(path, label)

    def blocks(self, size: int | None = None) -> Generator[bytes, None, None]:
        """Yields the uncompressed bytes. Its DataErrors leave it to the caller to name the file."""
        with opening(self.label), _decompressing(), ExitStack() as stack:
            if self._member:
                archives, info = self._member
                raw: Any = stack.enter_context(archives.open(self.path).open(info))
                length = info.file_size
            else:
                raw, length = stack.enter_context(open(self.path, "rb")), self.size
            stream = stack.enter_context(_uncompressed(raw))
            # `read` would drop what it has gathered when the stream turns out to be cut short.
            while block := stream.read1(size or BLOCK_SIZE):
                self.bytes_read = min(self.size, raw.tell() * self.size // max(length, 1))
                yield block

    def head(self, size: int) -> bytes:
        """The first uncompressed bytes. Damage is left for the load to report."""
        head = b""
        with suppress(DataError), closing(self.blocks(size)) as blocks:
            while len(head) < size and (block := next(blocks, b"")):
                head += block
        self.bytes_read = 0
        return head[:size]

    def require_unchanged(self) -> None:
        with opening(self.label):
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


class Archives:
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
        return Archives, ()


def _identity(path: str, status: os.stat_result) -> Identity | None:
    """A file that has just been written has none: it could change again within the same tick."""
    if time.time_ns() - status.st_ctime_ns < SETTLING_NANOSECONDS:
        return None
    version = status.st_ino, status.st_size, status.st_mtime_ns
    return Identity(path, status.st_dev, status.st_ctime_ns, version)


def _read_format(path: str, label: str) -> tuple[str, bool]:
    """Also says whether the file starts as Parquet does."""
    with opening(label), open(path, "rb", buffering=0) as file:
        magic = file.read(_MAGIC_SIZE)
    return _format_of(path, magic), typed_format(magic) == "parquet"


@lru_cache(maxsize=16_384)
def _remembered_format(identity: Identity) -> tuple[str, bool]:
    return _read_format(identity.path, identity.path)


def _format_of(path: str, head: bytes) -> str:
    if head.startswith(_ZIP_MAGIC):
        return "workbook" if _is_zipped_workbook(path) else "zip"
    if head.startswith(_OLD_OFFICE_MAGIC):
        return "workbook"
    return "parquet" if path.lower().endswith(".parquet") else typed_format(head) or "csv"


def _is_zipped_workbook(path: str) -> bool:
    """A damaged archive is reported when its members are listed."""
    with (
        suppress(zipfile.BadZipFile, NotImplementedError, ValueError, RuntimeError, zlib.error),
        zipfile.ZipFile(path) as archive,
    ):
        names = set(archive.namelist())
        if {"mimetype", "content.xml"} <= names:
            with archive.open("mimetype") as mimetype:
                return b".spreadsheet" in mimetype.read(100)
        return "[Content_Types].xml" in names and any(n.startswith("xl/") for n in names)
    return False


def typed_format(head: bytes) -> str | None:
    """Returns "parquet" or "arrow" for a file that starts as one."""
    # A CSV file may start with these letters too, but goes on as text.
    if head.startswith(b"PAR1") and _CONTROL_BYTE.search(head, 0, _MAGIC_SIZE):
        return "parquet"
    return "arrow" if head.startswith((b"ARROW1\0", b"\xff\xff\xff\xff")) else None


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
def opening(label: str) -> Iterator[None]:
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
