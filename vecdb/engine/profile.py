"""What EXPLAIN ANALYZE reports for each node of a plan."""

import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

from vecdb.engine.operator import Operator
from vecdb.plan.nodes import Node
from vecdb.primitives.dictionary import Dictionary


@dataclass
class _Record:
    # Each with whether its rows are the node's output.
    operators: list[tuple[Operator, bool]] = field(default_factory=list)
    dictionaries: dict[str, Dictionary] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    rows: int = 0
    nanoseconds: int = 0


class Profile:
    def __init__(self) -> None:
        self._records: defaultdict[int, _Record] = defaultdict(_Record)

    def watch(self, node: Node, operator: Operator, is_output: bool) -> None:
        self._records[id(node)].operators.append((operator, is_output))

    def watch_dictionaries(self, node: Node, by_id: Mapping[int, Dictionary | None]) -> None:
        for column in node.columns:
            if (dictionary := by_id[column.id]) is not None:
                self._records[id(node)].dictionaries[column.name] = dictionary

    def note(self, node: Node, text: str) -> None:
        self._records[id(node)].notes.append(text)

    def add_rows(self, node: Node, rows: int) -> None:
        self._records[id(node)].rows += rows

    @contextmanager
    def timing(self, node: Node) -> Iterator[None]:
        start = time.perf_counter_ns()
        yield
        self._records[id(node)].nanoseconds += time.perf_counter_ns() - start

    def describe(self, node: Node) -> list[str]:
        """Times leave out the node's inputs, and are summed over the threads."""
        record = self._records.get(id(node))
        if record is None:
            return ["not run"]
        if record.notes:
            return record.notes
        rows, nanoseconds = record.rows, record.nanoseconds
        counters: Counter[str] = Counter()
        calls: Counter[str] = Counter()
        for operator, is_output in record.operators:
            below = 0 if operator.child is None else operator.child.nanoseconds
            nanoseconds += max(operator.nanoseconds - below, 0)
            rows += operator.produced if is_output else 0
            counters.update(operator.counters())
            calls.update(operator.workspace.calls())
        lines = [f"time: {nanoseconds / 1e6:.3f} ms, rows: {rows:,}"]
        values, constant_values = counters.pop("values", 0), counters.pop("constant values", 0)
        if counters:
            lines.append(", ".join(f"{name}: {count:,}" for name, count in counters.items()))
        if values:
            lines.append(f"constant vectors: {constant_values / values:.1%} of values")
        for name, dictionary in record.dictionaries.items():
            overflow = ", overflowed" if dictionary.has_overflowed else ""
            lines.append(f"dictionary of {name}: {dictionary.size:,} entries{overflow}")
        return lines + [f"{signature}: {count:,} calls" for signature, count in calls.most_common()]
