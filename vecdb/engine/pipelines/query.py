"""The state that all of one query's pipelines share."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

from vecdb.engine.operator import Interrupt, Operator, Site
from vecdb.engine.options import Options
from vecdb.engine.pipelines.facts import Facts
from vecdb.engine.pipelines.shared_dictionaries import SharedDictionaries
from vecdb.engine.profile import Profile
from vecdb.plan.expressions import ColumnRef
from vecdb.plan.nodes import Node
from vecdb.plan.stack import with_stack
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.primitives.vector import Vector
from vecdb.primitives.workspace import Workspace

if TYPE_CHECKING:
    from vecdb.engine.join import KeyIndex
    from vecdb.engine.pipelines.scanning import ScanStep
    from vecdb.engine.scan import RangePredicate

# Builds a node's streams, given the ids of the columns that someone uses.
Builder: TypeAlias = Callable[["Query", Any, set[int]], "list[Stream]"]


class Query:
    def __init__(
        self,
        builders: Mapping[type[Node], Builder],
        options: Options,
        account: Account,
        profile: Profile | None,
    ) -> None:
        self._builders = builders
        self.options = options
        self.account = account
        self.profile = profile
        self.interrupt = Interrupt()
        self.facts = Facts()
        self.dictionaries = SharedDictionaries(options, account)
        self.shared: dict[int, Relation] = {}
        self.value_sets: dict[object, KeyIndex] = {}

    def streams(self, node: Node, needed: set[int]) -> list[Stream]:
        """Runs the breakers under a node. Its rows are those of the streams, one after another."""
        return self._builders[type(node)](self, node, needed)

    def timing(self, node: Node) -> AbstractContextManager[object]:
        """Counts work between pipelines, such as sorting, toward a node's time."""
        return nullcontext() if self.profile is None else self.profile.timing(node)

    def workspace(self) -> Workspace:
        return Workspace(self.account, self.options.vector_size, self.profile is not None)


class Lane:
    """One thread's operators for one pipeline."""

    def __init__(self, query: Query) -> None:
        self.query = query
        self.top: Operator | None = None
        self.vectors: dict[int, Vector] = {}
        # The scan's predicate that a TopN tightens.
        self.cutoff: RangePredicate | None = None

    def site(self) -> Site:
        return Site(self.top, self.query.workspace(), self.query.interrupt)

    def push(self, node: Node, operator: Operator, *, is_output: bool = True) -> None:
        """Puts an operator on top. Its rows count as the node's if it `is_output`."""
        self.top = operator
        if self.query.profile is not None:
            self.query.profile.watch(node, operator, is_output)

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
class Stream:
    """The recipe for a pipeline that lacks only its sink."""

    morsels: int
    steps: tuple[Step, ...]
    # The scan at the bottom, while dropping its rows only drops the output that comes from them.
    scan: ScanStep | None = None
    # Whether each step treats equal rows alike and passes weights on.
    takes_weights: bool = False

    def then(self, step: Step, *, takes_weights: bool = False) -> Stream:
        takes_weights = takes_weights and self.takes_weights
        return Stream(self.morsels, (*self.steps, step), self.scan, takes_weights)

    def open(self, query: Query) -> Lane:
        return with_stack(self._open, query)

    def _open(self, query: Query) -> Lane:
        lane = Lane(query)
        for step in self.steps:
            step(lane)
        return lane


@dataclass(slots=True)
class Relation:
    """Rows in memory, by column id."""

    rows: int
    columns: dict[int, Column] = field(default_factory=dict)

    def columns_of(self, columns: Iterable[ColumnRef]) -> list[Column]:
        return [self.columns[column.id] for column in columns]


def used(columns: Sequence[ColumnRef], needed: set[int]) -> list[ColumnRef]:
    """The needed columns, each once."""
    return list({column.id: column for column in columns if column.id in needed}.values())
