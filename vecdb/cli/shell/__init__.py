"""Type SQL at a prompt, or run a script from standard input."""

import argparse
import sys

import vecdb
from vecdb.cli.arguments import PRINTED_FORMATS, add_settings, settings_of
from vecdb.cli.sql import read_query
from vecdb.cli.terminal import say_notice, warn_of_rollback
from vecdb.connection import listen_for_notices

FORMATS = ("preview", *PRINTED_FORMATS)
EXAMPLES = """\
vecdb shell                        # on a temporary database, as vecdb alone
vecdb shell shop.vdb --read-only
vecdb shell shop.vdb --format csv < report.sql"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "database", metavar="DB", nargs="?", help="a folder, created if there is none"
    )
    parser.add_argument(
        "--format", choices=FORMATS, help="default: preview at a prompt, and table for a script"
    )
    parser.add_argument("--read-only", action="store_true", help="refuse writes")
    add_settings(parser)


def run(arguments: argparse.Namespace) -> None:
    from vecdb.cli.shell.session import Session

    settings = {"read_only": arguments.read_only} | settings_of(arguments)
    with vecdb.connect(arguments.database, **settings) as connection:
        listen_for_notices(connection, say_notice)
        if sys.stdin.isatty():
            from vecdb.cli.shell.prompt import converse

            session = Session(connection, arguments.format or "preview", shows_time=True)
            converse(session, arguments.database)
        else:
            session = Session(connection, arguments.format or "table", shows_time=False)
            session.run_script(read_query())
        warn_of_rollback(connection)
