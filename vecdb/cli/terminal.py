"""Messages and progress bars, with nothing in them that a terminal would act on."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from vecdb.primitives.printable import printable

if TYPE_CHECKING:
    from rich.progress import Progress, ProgressColumn

    from vecdb.connection import Connection
    from vecdb.io.load.report import LoadProgress

# A query that ends sooner shows no bar.
_SECONDS_BEFORE_BAR = 0.5
_SECONDS_BETWEEN_FRAMES = 0.1


def say(message: str) -> None:
    """Writes to standard error. The message may have several lines."""
    print(*map(printable, message.split("\n")), sep="\n", file=sys.stderr)


def say_notice(notice: str) -> None:
    say(f"notice: {printable(notice)}")


def warn_of_rollback(connection: Connection) -> None:
    if connection.in_transaction:
        say("warning: the open transaction is rolled back")


def byte_size(size: float) -> str:
    from rich.filesize import decimal

    return decimal(int(size))


@contextmanager
def load_progress(
    label: str, total_rows: int | None = None
) -> Iterator[Callable[[LoadProgress], None] | None]:
    """Gives a load's `progress` option: a bar on a terminal, and None in a pipe."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress

    def advance(state: LoadProgress) -> None:
        done, total = (
            (state.bytes_read, state.total_bytes)
            if total_rows is None
            else (state.rows, total_rows)
        )
        bar.update(task, completed=done, total=total or None, rows=state.rows)

    rows = progress.TextColumn("{task.fields[rows]:,} rows")
    with _bar(rows, progress.TimeRemainingColumn()) as bar:
        task = bar.add_task(printable(label), total=None, rows=0)
        yield advance


@contextmanager
def query_progress(connection: Connection) -> Iterator[None]:
    """Shows a bar on a terminal if the block takes long. Print nothing there meanwhile."""
    if not sys.stderr.isatty():
        yield
        return
    from vecdb.connection import progress_of

    ended = threading.Event()

    def show() -> None:
        if ended.wait(_SECONDS_BEFORE_BAR):
            return
        from rich.progress import TimeElapsedColumn

        with _bar(TimeElapsedColumn()) as bar:
            task = bar.add_task("Running", total=None)
            while not ended.wait(_SECONDS_BETWEEN_FRAMES):
                if (share := progress_of(connection)) is not None:
                    # A bar that reached its total would stop its clock for the later pipelines.
                    bar.update(task, completed=min(share, 0.99), total=1)

    thread = threading.Thread(target=show, name="vecdb-progress", daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


def _bar(*details: ProgressColumn) -> Progress:
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        *details,
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
