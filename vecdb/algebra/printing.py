"""Draws an operator tree, an operator a line."""

from collections.abc import Iterable, Sequence

from vecdb import syntax
from vecdb.primitives.printable import printable
from vecdb.syntax.spelling import spell, spell_key

# An operator that is used twice is drawn twice, so a small tree can have very many lines.
MOST_LINES = 200
LONGEST_LINE = 200


def draw(root: syntax.TableExpression) -> str:
    lines: list[str] = []
    pending = [(root, "", "")]
    while pending and len(lines) < MOST_LINES:
        node, branch, margin = pending.pop()
        label, inputs = _describe(node)
        label = printable(label)
        lines.append(branch + (label if len(label) <= LONGEST_LINE else label[:LONGEST_LINE] + "…"))
        for place, child in enumerate(reversed(inputs)):
            marks = ("├─ ", "│  ") if place else ("└─ ", "   ")
            pending.append((child, margin + marks[0], margin + marks[1]))
    return "\n".join(lines + ["…"] * bool(pending))


def _describe(node: syntax.TableExpression) -> tuple[str, Sequence[syntax.TableExpression]]:
    match node:
        case syntax.Data(_, name):
            return f"Scan {name}", ()
        case syntax.Embedded(_, text):
            return f"SQL {' '.join(text.split())}", ()
        case syntax.Table():
            return f"Scan {node}", ()
        case syntax.Aliased(
            syntax.Select(items, syntax.Table(name) as table, group=None, distinct=False), alias
        ) if alias == name:
            return f"Scan {table} {_items(items)}", ()
        case syntax.Aliased(syntax.Values(rows), None, names):
            return f"Values {len(rows):,} x {len(rows[0])}" + f" {_listed(names)}" * bool(names), ()
        case syntax.Aliased(input, name):
            return f"Alias {name}", [input]
        case syntax.TableFunction(name, arguments):
            return f"{name.title()} {', '.join(map(_spelled, arguments))}", ()
        case syntax.Filter(input, predicate):
            return f"Select {_spelled(predicate)}", [input]
        case syntax.Select(input=source) if source is not None:
            return _select(node), [source]
        case syntax.Sort(input, order):
            return f"Sort by {_order(order)}", [input]
        case syntax.Limit(syntax.Sort(input, order), limit) if limit is not None:
            return f"TopN {_limit(node)} by {_order(order)}", [input]
        case syntax.Limit(input):
            return f"Limit {_limit(node)}", [input]
        case syntax.Join():
            return _join(node), [node.left, node.right]
        case syntax.SetOperation(kind, inputs, is_all, by_name):
            return kind.title() + " all" * is_all + " by name" * by_name, inputs
        case syntax.Pivot(input, axes, aggregates, groups):
            on = _listed(_spelled(each) for axis in axes for each in axis.expressions)
            by = "" if groups is None else f" by {_listed(map(_spelled, groups))}"
            return f"Pivot {_items(aggregates)} on {on}{by}", [input]
        case syntax.Unpivot(input, entries):
            return f"Unpivot {_items(entries)}", [input]
        case syntax.Recursion(_, anchor, step, is_all, key=key):
            return "Recursion" + " all" * is_all + f" by key {_items(key)}" * bool(key), [
                anchor,
                step,
            ]
        case syntax.WorkingTable(_, is_recurring):
            return "WorkingTable" + " recurring" * is_recurring, ()
        case syntax.Sample(input, size, is_percent, method, seed):
            text = f"Sample {_spelled(size)}{'%' * is_percent}" + f" {method}" * bool(method)
            return text + (f" seed {_spelled(seed)}" if seed else ""), [input]
        case syntax.Common(_, query):
            return "Shared", [query]
    return type(node).__name__, ()


def _select(node: syntax.Select) -> str:
    if node.distinct:
        return "Distinct"
    if node.distinct_on:
        return f"Distinct on {_listed(map(_spelled, node.distinct_on))}"
    if node.qualify is not None:
        return f"Select {_spelled(node.qualify)}"
    if node.suffix is not None:
        return f"Suffix {node.suffix}"
    if node.group is not None:
        return f"Aggr {_items(node.items)}" + f" by {_group(node.group)}" * bool(node.group.parts)
    first = node.items[0].expression
    if not isinstance(first, syntax.Star):
        return f"Project {_items(node.items)}"
    if first.rename:
        return f"Rename {_listed(f'{old.name} AS {new}' for old, new in first.rename)}"
    if first.exclude:
        return f"Drop {_listed(map(_spelled, first.exclude))}"
    return f"Window {_items(node.items[1:])}"


def _group(part: syntax.Grouping | syntax.Expression) -> str:
    if not isinstance(part, syntax.Grouping):
        return _spelled(part)
    return f"{part.kind} " * (part.kind != "product") + _listed(map(_group, part.parts))


def _join(node: syntax.Join) -> str:
    if node.on is None and not node.using:
        return "PositionalJoin" if node.pairing else "CartProd"
    condition = _listed(map(_spelled, node.using)) if node.on is None else _spelled(node.on)
    name = "AsOfJoin" if node.pairing else "MergeJoin" if node.merge else "HashJoin"
    return f"{name} {node.kind} on {condition}"


def _limit(node: syntax.Limit) -> str:
    count = "all" if node.limit is None else _spelled(node.limit) + "%" * node.is_percent
    offset = "0" if node.offset is None else _spelled(node.offset)
    return count if offset == "0" else f"{count} offset {offset}"


def _items(items: Iterable[syntax.Item]) -> str:
    return _listed(
        _spelled(item.expression) + f" AS {item.alias}" * (item.alias is not None) for item in items
    )


def _order(keys: Iterable[syntax.Ordering]) -> str:
    return _listed(spell_key(key, _spelled(key.expression)) for key in keys)


def _listed(parts: Iterable[str]) -> str:
    return f"[{', '.join(parts)}]"


def _spelled(node: syntax.Expression) -> str:
    try:
        return node.name if type(node) is syntax.Name and not node.table else spell(node)
    except RecursionError:
        return "…"
