"""The one way from a URL to its store."""

from __future__ import annotations

from collections.abc import Callable
from contextvars import ContextVar
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from vecdb.io.stores.registry import FileSystems
from vecdb.primitives.memory import Account
from vecdb.primitives.urls import Url, parse_url

if TYPE_CHECKING:
    from vecdb.io.stores.prefetch import BlockCache
    from vecdb.io.stores.requests import Requests
    from vecdb.io.stores.store import Store

_MOST_CACHED_BYTES = 128 << 20
# Bytes that were fetched ahead take at most one of so many parts of the memory limit.
_MEMORY_SHARE = 8

_current: ContextVar[Access | None] = ContextVar("access", default=None)


class Location(NamedTuple):
    """A file, a folder or a glob in a store."""

    access: Access
    store: Store
    key: str

    @property
    def label(self) -> str:
        return self.store.root + self.key


class Access:
    """What one statement can reach. Within its `with` block, `locate` goes by it.

    `check` raises once the statement is to stop, and `at_end` takes what is to run at its end.
    """

    def __init__(
        self,
        filesystems: FileSystems,
        check: Callable[[], None] = lambda: None,
        at_end: Callable[[Callable[[], None]], None] = lambda _: None,
        memory_limit: int = 0,
        account: Account | None = None,
    ) -> None:
        self._filesystems = filesystems
        self._check = check
        self._at_end = at_end
        self.account = account or Account()
        # What the cache may hold, and so may the requests of one long read.
        share = memory_limit // _MEMORY_SHARE or _MOST_CACHED_BYTES
        self.buffer_bytes = min(share, _MOST_CACHED_BYTES)

    def __enter__(self) -> None:
        self._token = _current.set(self)

    def __exit__(self, *details: object) -> None:
        _current.reset(self._token)

    @cached_property
    def requests(self) -> Requests:
        from vecdb.io.stores.requests import Requests

        self._at_end(self._close)
        return Requests(self._check)

    @cached_property
    def cache(self) -> BlockCache:
        from vecdb.io.stores.prefetch import BlockCache

        return BlockCache(self.buffer_bytes)

    def _close(self) -> None:
        self.requests.is_closed = True
        vars(self).pop("cache", None)

    def _open(self, url: Url) -> tuple[Store, str]:
        if (filesystem := self._filesystems.find(url.scheme)) is not None:
            from vecdb.io.stores.filesystems import open_filesystem

            return open_filesystem(filesystem, url)
        from vecdb.io.stores.cloud import open_cloud

        return open_cloud(url)


def locate(path: str) -> Location | str:
    """Returns a path for what lies on this machine's disk. It makes no request."""
    if (url := parse_url(path)) is None:
        return path
    if url.scheme == "file":
        return path[len("file://") :].removeprefix("localhost")
    access = _current.get() or Access(FileSystems())
    store, key = access._open(url)
    return store.local_path(key) or Location(access, store, key)
