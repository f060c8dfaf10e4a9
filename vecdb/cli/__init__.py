"""The `vecdb` command. Results go to standard output, and all else to standard error.

May import every other layer.
"""

import argparse
import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from textwrap import indent
from typing import Any, NoReturn

import vecdb
from vecdb.cli.terminal import say
from vecdb.errors import Error
from vecdb.primitives.printable import printable

# Each is a module with a docstring, `EXAMPLES`, `add_arguments` and `run`.
COMMANDS = ("load", "sql", "shell", "ontime", "info", "check")
FAILED = 1
# What a shell reports for a process that a signal ended.
SIGNALLED = 128
EXAMPLES = """\
vecdb                                  # opens the shell
vecdb sql "FROM 'sales.csv' LIMIT 5"   # queries a file where it lies
vecdb load shop.vdb sales sales.csv    # keeps it as a compressed table
vecdb sql shop.vdb "SUMMARIZE sales"
vecdb sql --help                       # each command has its own examples"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, *, examples: str, **options: Any) -> None:
        # A new flag could make an abbreviation ambiguous, and break the scripts that use it.
        super().__init__(
            allow_abbrev=False,
            epilog=f"examples:\n{indent(examples, '  ')}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            **options,
        )

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {printable(message)} (see {self.prog} --help)\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="vecdb", description="An analytical database in a folder.", examples=EXAMPLES
    )
    parser.add_argument("--version", action="version", version=f"vecdb {vecdb.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND", parser_class=_Parser)
    for name in COMMANDS:
        module = import_module(f"{__name__}.{name}")
        command = commands.add_parser(
            name, help=module.__doc__, description=module.__doc__, examples=module.EXAMPLES
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run, refuse=command.error)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Runs a command and returns its exit status."""
    _prepare_streams()
    try:
        arguments = build_parser().parse_args((sys.argv[1:] if argv is None else argv) or ["shell"])
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            arguments.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        _drop_output()
        return SIGNALLED + signal.SIGPIPE
    except KeyboardInterrupt:
        say("vecdb: interrupted")
        return SIGNALLED + signal.SIGINT
    except Exception as error:
        if os.environ.get("VECDB_TRACEBACK"):
            raise
        say(f"vecdb: {_describe(error)}")
        try:
            sys.stdout.flush()
        except OSError:
            _drop_output()
        return FAILED
    return 0


def _prepare_streams() -> None:
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        # Python gives None for a stream that the process was started without.
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, mode))  # noqa: SIM115
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _describe(error: Exception) -> str:
    if isinstance(error, Error | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory"
    return f"internal error: {error!r}; set VECDB_TRACEBACK=1 to see where"


def _drop_output() -> None:
    """Python flushes standard output at exit, and would report the same failure again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
