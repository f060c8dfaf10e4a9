"""Loads files and data frames into a table."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from vecdb.io.destination import Destination
from vecdb.io.options import LoadOptions
from vecdb.io.report import LoadProgress, LoadReport
from vecdb.primitives.memory import Account

if TYPE_CHECKING:
    from vecdb.io.dispatch import Elsewhere


def load(
    destination: Destination,
    source: object,
    options: LoadOptions,
    *,
    account: Account,
    threads: int,
    progress: Callable[[LoadProgress], None] | None = None,
    elsewhere: "Elsewhere | None" = None,
) -> LoadReport:
    """Appends `source` to `destination`. After an error the caller must roll back.

    `source` is a path, a glob, a folder, "-" for standard input, a list of those, an object
    with the Arrow stream interface, or a dict of NumPy arrays. `progress` is called on the
    calling thread, and may raise to stop the load.
    """
    # These import the engine and the tokenizer, which `import vecdb` must not wait for.
    from vecdb.io.dispatch import run
    from vecdb.io.job import TableJob

    return run(TableJob(destination, options, account, threads, progress), source, elsewhere)
