"""Tells what SQL text holds, without running it."""

from vecdb import syntax
from vecdb.syntax.parser import parse
from vecdb.syntax.traversal import descendants


class Statement(str):
    """The text of one statement, with the names or the numbers of its parameters."""

    query: str
    named_parameters: set[str]


def statements_of(script: str) -> list[Statement]:
    statements = []
    for parsed in parse(script):
        statement = Statement(parsed.own_text)
        statement.query = parsed.own_text
        statement.named_parameters = set(map(str, parsed.parameters))
        statements.append(statement)
    return statements


def tables_in(script: str) -> list[syntax.Table]:
    """The names that no WITH clause defines."""
    defined: set[int] = set()
    tables: dict[int, syntax.Table] = {}
    for node in descendants(tuple(parsed.statement for parsed in parse(script))):
        if isinstance(node, syntax.Table):
            tables[id(node)] = node
        elif isinstance(node, syntax.With):
            for place, common in enumerate(node.commons):
                readers = node.commons if node.recursive else node.commons[place + 1 :]
                defined.update(map(id, _mentions((*readers, node.body), common.name)))
    return [table for key, table in tables.items() if key not in defined]


def _mentions(root: object, name: str) -> list[syntax.Table]:
    tables = (node for node in descendants(root) if isinstance(node, syntax.Table))
    return [each for each in tables if not each.qualifiers and each.name.lower() == name.lower()]
