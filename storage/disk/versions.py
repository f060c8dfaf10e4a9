"""Reads and makes commits: a manifest, and the records of its log."""

import weakref
from contextlib import suppress
from typing import NamedTuple

from vecdb.errors import Error, OperationalError
from vecdb.storage.buffer.manager import BufferPool
from vecdb.storage.disk import changes, files, log
from vecdb.storage.disk.data_file import Extent, Part
from vecdb.storage.disk.folder import Folder, Pin
from vecdb.storage.disk.format import FORMAT_VERSION, NONSENSE, damaged
from vecdb.storage.tables.features import UnknownFeatures
from vecdb.storage.tables.manifest import Catalog

# Every process that opens the database replays this many commits at most.
MOST_LOG_RECORDS = 4096


class Version(NamedTuple):
    """One commit. The catalog must not be changed."""

    generation: int
    header: bytes
    catalog: Catalog
    log_end: int = log.START
    log_records: int = 0
    # Whether a table has a `fault`.
    has_faults: bool = False

    def has_room_for(self, size: int) -> bool:
        end = log.end_after(self.log_end, [b""]) + size
        return end <= log.LARGEST_LOG and self.log_records < MOST_LOG_RECORDS


class Versions:
    """Remembers the last version that it saw, and so reads only what is new. For any thread."""

    def __init__(self, folder: Folder, pool: BufferPool) -> None:
        self.folder = folder
        self.pool = pool
        # Snapshots find each other's parts here, so pages stay cached across commits.
        self._parts: weakref.WeakValueDictionary[Extent, Part] = weakref.WeakValueDictionary()
        self._latest: Version | None = None
        self._durable_header = b""
        # The files of each manifest in use at the last `collect`, so that none is decoded again.
        self._files_by_header: dict[bytes, set[str]] = {}

    def forget(self) -> None:
        self._latest = None

    def open_part(self, extent: Extent) -> Part:
        part = self._parts.get(extent)
        if part is None:
            part = self._parts[extent] = Part(extent, self.folder.data_path(extent.file), self.pool)
        return part

    def latest(self, pin: Pin, *, is_writer: bool = False) -> Version:
        version = self._latest = self._replayed(self._known(pin), None, is_writer=is_writer)
        return version

    def at(self, pin: Pin, log_end: int) -> Version:
        known = self._known(pin)
        return self._replayed(known if known.log_end <= log_end else self._read(pin), log_end)

    def publish(self, base: Version, catalog: Catalog) -> None:
        """Commits by a new manifest. The catalog has no hot rows, and its deletions are stored."""
        with files.reported(f"commit to the database {self.folder.path}"):
            header = self._write_manifest(base.generation + 1, catalog)
        self._latest = Version(base.generation + 1, header, catalog)

    def append(self, base: Version, body: bytes, catalog: Catalog) -> None:
        """Commits by a log record, whose changes turn the base into `catalog`."""
        folder, generation, header = self.folder, base.generation, base.header
        try:
            if catalog.log is not None:
                if self._durable_header != header:
                    # Its writer may have been killed before the manifest's name was on disk.
                    folder.sync_manifests()
                log.append(self.log_path(catalog), base.log_end, body, durable=folder.durable)
            else:
                manifest = base.catalog.copy()
                manifest.log = catalog.log = folder.new_log_name()
                log.create(self.log_path(catalog), body, durable=folder.durable)
                generation += 1
                header = self._write_manifest(generation, manifest)
        except OSError as error:
            raise files.failure(f"commit to the database {folder.path}", error) from error
        self._durable_header = header
        end = log.end_after(base.log_end, [body])
        records = base.log_records + 1
        self._latest = Version(generation, header, catalog, end, records, base.has_faults)

    def collect(self, *, is_synced: bool = False) -> None:
        """Removes unneeded files, for the holder of the lock. A failure only postpones that."""
        known, self._files_by_header = self._files_by_header, {}

        def files_of(pin: Pin) -> set[str]:
            names = known.get(pin.header)
            if names is None:
                names = self._known(pin).catalog.file_names()
            self._files_by_header[pin.header] = names
            return names

        with suppress(OSError, Error):
            self.folder.collect(files_of, is_synced=is_synced)

    def log_path(self, catalog: Catalog) -> str:
        return "" if catalog.log is None else self.folder.data_path(catalog.log)

    def _write_manifest(self, generation: int, catalog: Catalog) -> bytes:
        body = catalog.encode()
        return self.folder.publish(generation, body, FORMAT_VERSION if catalog.features else 1)

    def _known(self, pin: Pin) -> Version:
        latest = self._latest
        # A fault may be temporary, so the log is then replayed from its start.
        if latest is None or latest.has_faults:
            return self._read(pin)
        is_same = latest.header == pin.header and latest.generation == pin.generation
        return latest if is_same else self._read(pin)

    def _read(self, pin: Pin) -> Version:
        body = self.folder.read_manifest(pin)
        try:
            catalog = Catalog.decode(body, self.open_part)
            self.log_path(catalog)
        except UnknownFeatures as error:
            raise OperationalError(
                f"the database {self.folder.path} uses features that this vecdb lacks: "
                f"{', '.join(map(repr, error.args))}; upgrade vecdb to open it"
            ) from None
        except NONSENSE as error:
            path = self.folder.manifest_path(pin.generation)
            raise damaged(path, f"its contents make no sense ({error})") from error
        return Version(pin.generation, pin.header, catalog)

    def _replayed(self, base: Version, stop: int | None, *, is_writer: bool = False) -> Version:
        if base.catalog.log is None:
            return base
        path = self.log_path(base.catalog)
        try:
            bodies = log.read(path, base.log_end, stop, is_writer=is_writer)
        except OSError as error:
            raise files.failure(f"read the log {path}", error) from error
        if not bodies:
            return base
        catalog = base.catalog.copy()
        try:
            for body in bodies:
                changes.replay(catalog, body, path, self.pool)
        except NONSENSE as error:
            raise damaged(path, f"its contents make no sense ({error})") from error
        end, records = log.end_after(base.log_end, bodies), base.log_records + len(bodies)
        return Version(base.generation, base.header, catalog, end, records, bool(catalog.faults()))
