"""A query's shared state, and the streams and lanes from which its pipelines are made.

A node's builder returns streams. A `Stream` is a recipe: a number of morsels, and steps that each
add an operator. Every thread runs the steps on a `Lane` of its own:

    Stream    scan step -> filter step -> probe step
    Lane 1    Scan      -> Select      -> Probe      -> sink
    Lane 2    Scan      -> Select      -> Probe      -> sink
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from copy import copy
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

from vecdb.engine.runtime.bounds import ScanBound
from vecdb.engine.runtime.facts import Facts
from vecdb.engine.runtime.key_table import KeyLayout
from vecdb.engine.runtime.operator import Operator, Site
from vecdb.engine.runtime.options import Options
from vecdb.engine.runtime.profile import Profile
from vecdb.engine.runtime.shared_dictionaries import SharedDictionaries
from vecdb.engine.spill.operators import Payload
from vecdb.plan.expressions import ColumnRef
from vecdb.plan.nodes import Node
from vecdb.primitives.column import Column
from vecdb.primitives.interrupt import Interrupt
from vecdb.primitives.memory import Account
from vecdb.primitives.stack import with_stack
from vecdb.primitives.vector import Vector
from vecdb.primitives.workspace import Workspace

if TYPE_CHECKING:
    from vecdb.engine.expression.python_calls import Memo
    from vecdb.engine.join.operators import KeyIndex
    from vecdb.engine.scan.builder import ScanStep
    from vecdb.engine.scan.operators import Predicate
    from vecdb.engine.spill.spools import Spool

# Builds a node's streams, given the ids of the columns that the nodes above need.
Builder: TypeAlias = Callable[["Query", Any, set[int]], "list[Stream]"]
Explainer: TypeAlias = Callable[[Any, Facts, Options], str | None]

# The memory limit allows a thread (but at least two), and a dictionary entry, per so many bytes.
BYTES_PER_THREAD = 32 << 20
BYTES_PER_ENTRY = 8 << 10

_BUILDERS: dict[type[Node], Builder] = {}
_EXPLAINERS: dict[type[Node], Explainer] = {}


def builds(kind: type[Node]) -> Callable[[Builder], Builder]:
    """Marks the function that builds a kind of node."""
    return partial(_BUILDERS.setdefault, kind)


def explains(kind: type[Node]) -> Callable[[Explainer], Explainer]:
    """Marks the function that tells EXPLAIN by which method a kind of node will run."""
    return partial(_EXPLAINERS.setdefault, kind)


def method_of(node: Node, facts: Facts, options: Options) -> str | None:
    explainer = _EXPLAINERS.get(type(node))
    return None if explainer is None else explainer(node, facts, options)


class Progress:
    """How far a query has come. Each pipeline sets `share` when it starts."""

    def __init__(self) -> None:
        self.share: Callable[[], float | None] = lambda: None
        # For each of the result's streams, by id: the morsels that are not yet done.
        self.morsels_left: dict[int, int] = {}


class Query:
    def __init__(
        self,
        account: Account,
        profile: Profile | None,
        interrupt: Interrupt,
        progress: Progress,
        spill_folder: str | None,
        options: Options,
    ) -> None:
        self.spill_folder = spill_folder
        self._limited = [each for each in _lineage(account) if each.limit]
        for limited in self._limited:
            threads = min(options.threads, max(limited.limit // BYTES_PER_THREAD, 2))
            entries = min(options.dictionary_size, limited.limit // BYTES_PER_ENTRY)
            if (threads, entries) != (options.threads, options.dictionary_size):
                options = replace(options, threads=threads, dictionary_size=entries)
        self.options = options
        self.account = account
        self.profile = profile
        self.interrupt = interrupt
        self.progress = progress
        self.facts = Facts()
        self.dictionaries = SharedDictionaries(options, account)
        self.shared: dict[int, Spool] = {}
        self.value_sets: dict[object, KeyIndex] = {}
        self.memos: dict[object, Memo] = {}
        self._builders: Mapping[int, Builder] = {}

    def streams(self, node: Node, needed: set[int]) -> list[Stream]:
        """Builds a node, which runs the pipeline breakers at and below it.

        The node's rows are those of the returned streams, one stream after another.
        """
        build = self._builders.get(id(node)) or _BUILDERS[type(node)]
        if self.profile is None:
            return build(self, node, needed)
        outer, own = self.account, self.profile.account_of(node)
        self.account = own
        try:
            streams = build(self, node, needed)
        finally:
            self.account = outer
        for stream in streams:
            stream.steps = tuple(
                step if isinstance(step, _Charged) else _Charged(step, own) for step in stream.steps
            )
        return streams

    def building(self, builders: Mapping[int, Builder]) -> Query:
        """A copy in which single nodes, by their id(), have builders of their own."""
        other = copy(self)
        other._builders = {**self._builders, **builders}
        return other

    def allowance(self) -> int:
        """The bytes that an operator which starts now may hold before it must spill.

        That is two thirds of what is free, after a quarter of the limit is set aside for pinned
        pages, vectors and the operators that come later.
        """
        shares = (
            max((account.room() - account.limit // 4) * 2 // 3, account.limit // 32)
            for account in self._limited
        )
        return self.options.operator_memory or min(shares, default=1 << 60)

    @contextmanager
    def bounded(self) -> Iterator[Account]:
        """An account that raises OutOfMemory beyond the allowance, until the block ends."""
        account = Account(self.account, self.allowance())
        try:
            yield account
        finally:
            account.limit = 0

    def for_one_thread(self) -> Query:
        """A copy with one thread and its share of the allowance, to work on one partition."""
        alone, share = copy(self), max(self.allowance() // self.options.threads, 1)
        alone.options = replace(self.options, threads=1, operator_memory=share)
        return alone

    def timing(self, node: Node) -> AbstractContextManager[object]:
        """Counts work between pipelines, such as sorting, toward a node's time."""
        return nullcontext() if self.profile is None else self.profile.timing(node)

    def count(self, node: Node, name: str, count: int) -> None:
        """Adds to one of a node's figures in EXPLAIN ANALYZE."""
        if self.profile is not None:
            self.profile.add_count(node, name, count)

    def key_layout(self, keys: Iterable[ColumnRef]) -> KeyLayout:
        """Packs the keys as tightly as the facts so far allow."""
        facts = self.facts
        fields = [(key.type.physical, facts.bounds(key), facts.can_be_null(key)) for key in keys]
        return KeyLayout(self.account, fields)

    def workspace(self, account: Account | None = None) -> Workspace:
        profiling = self.profile is not None
        return Workspace(account or self.account, self.options.vector_size, profiling)


def _lineage(account: Account | None) -> Iterator[Account]:
    while account is not None:
        yield account
        account = account.parent


class Lane:
    """One thread's operators for one pipeline."""

    def __init__(self, query: Query) -> None:
        self.query = query
        self.account = query.account
        self._watched: list[tuple[Node, Operator, bool]] = []
        self.top: Operator | None = None
        self.vectors: dict[int, Vector] = {}
        # The scan's predicate for each moving bound that it has taken.
        self.bounds: dict[ScanBound, Predicate] = {}

    def site(self) -> Site:
        return Site(self.top, self.query.workspace(self.account), self.query.interrupt)

    def push(self, node: Node, operator: Operator, *, is_output: bool = True) -> None:
        """Puts an operator on top. Its rows count as the node's if it `is_output`."""
        self.top = operator
        if self.query.profile is not None:
            self._watched.append((node, operator, is_output))

    def report(self) -> None:
        """Adds the operators' figures to the profile, once they have run."""
        while self._watched and self.query.profile is not None:
            self.query.profile.add_operator(*self._watched.pop())

    def new_vectors(self, columns: Iterable[ColumnRef], workspace: Workspace) -> list[Vector]:
        """Makes the vectors through which the operators above will see these columns."""
        vectors = []
        for column in columns:
            vectors.append(Vector(column.type, workspace))
            self.vectors[column.id] = vectors[-1]
        return vectors

    def vectors_of(self, columns: Iterable[ColumnRef]) -> list[Vector]:
        return [self.vectors[column.id] for column in columns]


Step: TypeAlias = Callable[[Lane], None]


@dataclass(slots=True)
class _Charged:
    """A step whose memory counts toward its own node, whichever node's pipeline it runs in."""

    step: Step
    account: Account

    def __call__(self, lane: Lane) -> None:
        outer, lane.account = lane.account, self.account
        self.step(lane)
        lane.account = outer


@dataclass(slots=True)
class Stream:
    """The recipe for a pipeline that lacks only its sink. After `rewind`, it can run again."""

    morsels: int
    steps: tuple[Step, ...]
    # The scan at the bottom, as long as dropping a scanned row drops only that row's own output.
    scan: ScanStep | None = None
    # Whether each step treats equal rows alike and passes weights on.
    takes_weights: bool = False
    # Resets state that earlier streams left for this one, such as a join's match flags.
    forget: Callable[[], None] | None = None
    # Whether one thread must run the morsels in turn, so that a sequence follows the rows' order.
    is_serial: bool = False

    def threads(self, query: Query) -> int:
        return 1 if self.is_serial else query.options.threads

    def then(self, step: Step, *, is_row_wise: bool = False, takes_weights: bool = False) -> Stream:
        """Appends a step. Bounds from above reach the scan only through row-wise steps."""
        scan = self.scan if is_row_wise else None
        takes_weights = takes_weights and self.takes_weights
        return Stream(
            self.morsels, (*self.steps, step), scan, takes_weights, self.forget, self.is_serial
        )

    def bounded(self, bound: ScanBound) -> Stream:
        """The stream, perhaps without some of the rows that are beyond the bound."""
        if self.scan is None or bound.column not in self.scan:
            return self
        return self.with_scan(self.scan.bounded(bound))

    def with_scan(self, scan: ScanStep) -> Stream:
        first, *rest = self.steps
        step = _Charged(scan, first.account) if isinstance(first, _Charged) else scan
        return Stream(
            scan.morsels, (step, *rest), scan, self.takes_weights, self.forget, self.is_serial
        )

    def open(self, query: Query) -> Lane:
        return with_stack(self._open, query)

    def _open(self, query: Query) -> Lane:
        lane = Lane(query)
        for step in self.steps:
            step(lane)
        return lane


def rewind(streams: Iterable[Stream]) -> None:
    """Prepares a node's streams for another run, in which random() may let other rows pass."""
    for stream in streams:
        if stream.forget is not None:
            stream.forget()


@dataclass(slots=True)
class LoadedRows:
    """Rows in memory, by column id."""

    rows: int
    columns: dict[int, Column] = field(default_factory=dict)
    payloads: dict[int, Payload] = field(default_factory=dict)

    def payloads_of(self, columns: Iterable[ColumnRef]) -> list[Payload]:
        return [self.payloads.get(c.id) or Payload.of(self.columns[c.id]) for c in columns]

    def columns_of(self, columns: Iterable[ColumnRef]) -> list[Column]:
        return [self.columns[column.id] for column in columns]


def used(columns: Sequence[ColumnRef], needed: set[int]) -> list[ColumnRef]:
    """The needed columns, each once."""
    return list({column.id: column for column in columns if column.id in needed}.values())
