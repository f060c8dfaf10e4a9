"""Turns a statement whose WITH holds writes into a chain of statements."""

from collections.abc import Mapping
from dataclasses import replace

from vecdb import syntax
from vecdb.syntax.parser.queries import WithClause
from vecdb.syntax.parser.reader import Reader


def chained(
    reader: Reader,
    clause: WithClause,
    writes: Mapping[syntax.Kept, syntax.RowChange],
    last: syntax.Read | syntax.RowChange,
) -> syntax.Chain:
    """A query before a write also runs in its turn, if it is MATERIALIZED or is used twice."""
    commons, is_recursive = clause
    links: list[tuple[syntax.Kept, syntax.Read | syntax.RowChange]] = []
    for place, common in enumerate(commons):
        before, own = commons[:place], common.query
        if isinstance(kept := own.input if type(own) is syntax.Aliased else own, syntax.Kept):
            links.append((kept, replace(writes[kept], commons=before, recursive=is_recursive)))
            if kept is next(reversed(list(writes))):
                break
        elif common.is_materialized or reader.is_reused(common):
            query = syntax.With((*before, replace(common)), syntax.Table(common.name), is_recursive)
            common.query = syntax.Kept()
            links.append((common.query, syntax.Read(query)))
    return syntax.Chain(tuple(links), last)
