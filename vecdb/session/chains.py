"""Runs a statement that writes, which may be a chain: one with further writes in its WITH.

    WITH moved AS (DELETE FROM inbox RETURNING *) INSERT INTO archive FROM moved

The links run in order and in one transaction. Each sees what those before it have done.
"""

from __future__ import annotations

from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.binder.statements.bound import BoundCopyDatabase, BoundQuery
from vecdb.errors import ProgrammingError
from vecdb.plan.nodes import Node
from vecdb.session.dumps import copy_database, import_database
from vecdb.session.outcomes import Outcome
from vecdb.session.task import Task
from vecdb.session.writes import run_writing
from vecdb.storage.tables.names import name_key
from vecdb.syntax.parser import Parsed

if TYPE_CHECKING:
    from vecdb.session.session import Parameters, Session, Writing


def run_chain(
    session: Session,
    parsed: Parsed,
    parameters: Parameters,
    task: Task,
    writing: Writing,
    outcome: Outcome,
) -> None:
    kept: dict[syntax.Kept, tuple[Node, tuple[str, ...]]] = {}

    def run(link: Parsed, result: Outcome) -> None:
        bound = session.bind(link, parameters, task, writing, kept)
        if isinstance(bound, BoundQuery):
            rows = result.returning(bound.names, [column.type for column in bound.plan.columns])
            with session.reaching_stores(task), closing(task.batches(bound.plan)) as batches:
                for batch in batches:
                    rows.add(batch)
        elif isinstance(bound, syntax.ImportDatabase):
            import_database(session, bound.path, writing, task)
        elif isinstance(bound, BoundCopyDatabase):
            copy_database(session, bound, writing, task)
        else:
            run_writing(bound, writing.transaction, task, result)

    if not isinstance(chain := parsed.statement, syntax.Chain):
        run(parsed, outcome)
        return
    path = session.catalog(task, writing).path
    for write in chain.changes:
        if name_key(other := path.written(write.target).database) != name_key(
            writing.database.name
        ):
            raise ProgrammingError(
                f'can\'t write to the database "{other}": a statement writes to one database, '
                f'and this one writes to "{writing.database.name}"'
            )
    for name, statement in chain.links:
        run(replace(parsed, statement=statement), own := Outcome(task))
        session.check_constraints(writing, task)
        kept[name] = own.as_table()
    run(replace(parsed, statement=chain.last), outcome)
