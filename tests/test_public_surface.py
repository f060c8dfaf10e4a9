"""Users rely on every line of public_surface.txt. Lines may be added, but none may go."""

import argparse
import dataclasses
import inspect
import re
import tomllib
from pathlib import Path

import pytest

import vecdb
from vecdb.cli import build_parser
from vecdb.cli.arguments import LOAD_OPTIONS
from vecdb.cli.shell.session import COMMANDS
from vecdb.io.load.options import OPTION_NAMES, LoadKeywords
from vecdb.io.load.report import SkippedRow
from vecdb.settings import PublicSettings

HERE = Path(__file__).parent
MANUAL = "\n".join(page.read_text() for page in (HERE.parent / "docs").glob("*.md"))
# PEP 249 describes these.
STANDARD = """apilevel paramstyle threadsafety BINARY ROWID Date Time Timestamp DateFromTicks
    TimeFromTicks TimestampFromTicks arraysize setinputsizes setoutputsize""".split()
NOT_PROMISED = {"__init__", "__del__", "__repr__", "__annotate_func__"}


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return str(inspect.Signature(bare))


def members(name, kind):
    if dataclasses.is_dataclass(kind):
        fields = (field.name for field in dataclasses.fields(kind))
        yield from (f"{name}.{field}" for field in fields if not field.startswith("_"))
        return
    bases = [kind] if issubclass(kind, vecdb.Operator) else kind.__mro__[-2::-1]
    for member, value in {key: each for base in bases for key, each in vars(base).items()}.items():
        if re.match("_[^_]", member) or member in NOT_PROMISED:
            continue
        if inspect.isfunction(value):
            yield f"{name}.{member}{'' if member.startswith('_') else signature(value)}"
        elif not member.startswith("_"):
            yield f"{name}.{member}"


def python_surface():
    for name in vecdb.__all__:
        value = getattr(vecdb, name)
        if inspect.isfunction(value):
            yield name + signature(value)
        elif name.startswith("DuckDBPy") or not (
            inspect.isclass(value) and value.__module__.startswith("vecdb")
        ):
            yield name
        elif issubclass(value, Exception):
            yield f"{name} < {value.__base__.__name__}"
        else:
            yield name + (signature(value) if value.__base__ is vecdb.Operator else "")
            yield from members(name, value)
    yield from members("LoadReport.skipped[]", SkippedRow)
    with vecdb.connect() as db:
        for each in (db, db.cursor(), db.execute("SELECT 1"), vecdb.col("a"), vecdb.Scan("t")):
            names = (
                (name for name in vars(each) if name[0] != "_") if hasattr(each, "__dict__") else ()
            )
            yield from (f"{type(each).__name__}.{name}" for name in names)
    yield from (f"setting {name}" for name in PublicSettings.__annotations__)
    yield from (f"load option {name}" for name in LoadKeywords.__annotations__)


def command_surface(parser):
    positional = []
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from command_surface(command)
        elif not action.option_strings:
            positional.append(action.metavar + (action.nargs or "?" * (not action.required)))
        elif action.dest != "help":
            choices = f" {'|'.join(action.choices)}" if action.choices else ""
            yield from (f"{parser.prog} {flag}{choices}" for flag in action.option_strings)
    yield " ".join([parser.prog, *positional])


def surface():
    commands = (f"shell command {name}" for name in COMMANDS)
    return sorted({*python_surface(), *command_surface(build_parser()), *commands})


def test_the_surface_is_the_promised_one():
    assert surface() == (HERE / "public_surface.txt").read_text().splitlines()


def test_the_manual_names_all_of_it():
    names = {re.findall(r"[\w-]+", re.split(r"\(| <| \w+\|", line)[0])[-1] for line in surface()}
    words = {*re.findall(r"[\w-]+", MANUAL), *STANDARD}
    assert {name for name in names - words if not name.startswith("__")} == set()


def test_the_lists_of_options_agree():
    fields = set(OPTION_NAMES)
    assert LoadKeywords.__annotations__.keys() == LOAD_OPTIONS.keys() == fields
    assert all(f"`{name}`" in vecdb.Connection.load.__doc__ for name in fields)
    assert all(f"`{name}`" in vecdb.connect.__doc__ for name in PublicSettings.__annotations__)
    vecdb.connect(**dict.fromkeys(PublicSettings.__annotations__)).close()


def test_the_version_is_the_distributions():
    project = tomllib.loads((HERE.parent / "pyproject.toml").read_text())["project"]
    assert vecdb.__version__ == project["version"]


def test_completion_offers_public_names_only():
    assert {name for name in dir(vecdb) if not name.startswith("__")} == set(vecdb.__all__)
    with pytest.raises(AttributeError, match="no attribute 'conect'"):
        vecdb.conect()
