import os
import pty
import subprocess
import sys
from contextlib import suppress
from typing import NamedTuple

import pytest

from vecdb.cli import main

COMMAND = [sys.executable, "-m", "vecdb"]


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cli(capsys):
    """Runs a command in this process."""

    def run(*arguments):
        try:
            status = main(list(map(str, arguments)))
        except SystemExit as exit:
            status = exit.code
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def start():
    """Starts a command as a process, with pipes."""

    def start(*arguments, **streams):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        return subprocess.Popen([*COMMAND, *arguments], **pipes | streams)

    return start


@pytest.fixture
def on_terminal(start, monkeypatch):
    """Runs a command in a pseudo-terminal, and returns all that it wrote there."""
    monkeypatch.setenv("TERM", "xterm")

    def run(*arguments):
        ours, theirs = pty.openpty()
        with start(*arguments, stdout=theirs, stderr=theirs):
            os.close(theirs)
            screen = b""
            # Linux reports the other side's end as an error.
            with suppress(OSError):
                while more := os.read(ours, 65536):
                    screen += more
        os.close(ours)
        return screen.decode()

    return run
