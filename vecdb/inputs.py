"""The methods of a connection that bring data in: loads, frames and file systems."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from typing import TYPE_CHECKING, Unpack, cast

from vecdb import syntax
from vecdb.algebra.operators import table_named
from vecdb.errors import ProgrammingError
from vecdb.io.load.options import LoadKeywords
from vecdb.relations.variables import tree_of
from vecdb.session.cluster_task import ClusterTask
from vecdb.session.session import Session

if TYPE_CHECKING:
    from vecdb.connection import Connection
    from vecdb.io import LoadProgress, LoadReport


class Inputs:
    _session: Session

    def load(
        self,
        table: str,
        source: object,
        *,
        schema: str | None = None,
        database: str | None = None,
        progress: Callable[[LoadProgress], None] | None = None,
        cluster: object = None,
        **options: Unpack[LoadKeywords],
    ) -> LoadReport:
        """Appends files or a data frame to a table, and creates the table if there is none.

        `source` is a path or a URL, a glob, a folder, a list of those, an object with the Arrow
        stream interface, or a dict of arrays. The load commits whole, or changes nothing.
        `table` is one name, whatever dots it holds. It is looked up as in SQL, with any `schema`
        and `database` before it.

        The options are `replace`, `columns`, `types`, `delimiter`, `quote`, `escape`, `comment`,
        `skip`, `null_padding`, `header`, `encoding`, `null_values`, `date_format`, `decimal`,
        `skip_bad_rows`, `sheet`, `on_conflict`, `sort_by`, `sort_within_row_groups`, `codecs` and
        `layout`. With `cluster`, a `distributed.Client`, its workers parse and compress the files.
        """
        from vecdb.session.load_identities import Identities
        from vecdb.session.loads import load_table, with_created_types

        if progress is not None and not callable(progress):
            raise ProgrammingError(f"progress must be a function, not {progress!r}")
        db = cast("Connection", self)
        session, target = db._session, syntax.Target(table_named(table, schema, database))
        with (
            closing(db._new_task(cluster)) as task,
            session.writing(target, task) as writing,
            session.reaching_stores(task),
        ):
            workers = task.workers if isinstance(task, ClusterTask) else None
            catalog = session.catalog(task, writing)
            return load_table(
                writing.transaction,
                catalog.written(target).address,
                source,
                with_created_types(options, catalog),
                task,
                progress=progress,
                workers=workers,
                identities=Identities(catalog, target, task),
            )

    def register(self, name: str, frame: object, *, lazy: bool = False) -> None:
        """Lets this connection's queries read a data frame, a dataset or a relation by name.

        An Arrow stream is read to its end now. With `lazy`, queries read it as far as they need.
        """
        self._check_open()
        if (tree := tree_of(frame, cast("Connection", self))) is not None:
            self._session.frames.register_tree(name, syntax.Aliased(tree, name))
        else:
            self._session.frames.register(name, frame, lazy=lazy)

    def unregister(self, name: str) -> None:
        """Forgets a registered frame."""
        self._check_open()
        self._session.frames.unregister(name)

    def register_filesystem(self, filesystem: object) -> None:
        """Lets URLs of its protocols name the files of an fsspec file system."""
        self._check_open()
        self._session.filesystems.register(filesystem)

    def unregister_filesystem(self, name: str) -> None:
        """Forgets the file system that has the protocol `name`."""
        self._check_open()
        self._session.filesystems.unregister(name)

    def list_filesystems(self) -> list[str]:
        """Returns the protocols of the registered file systems."""
        self._check_open()
        return self._session.filesystems.protocols()

    def filesystem_is_registered(self, name: str) -> bool:
        """Whether a registered file system has the protocol `name`."""
        self._check_open()
        return self._session.filesystems.find(name) is not None

    def _check_open(self) -> None:
        raise NotImplementedError
