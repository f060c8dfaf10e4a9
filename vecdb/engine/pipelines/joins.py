"""Builds joins: the right side is materialized and indexed, and the left side streams past."""

from dataclasses import dataclass, field
from functools import cache

from vecdb.engine.expression import Expression, PerEntry
from vecdb.engine.join import HashIndex, JoinTable, KeyIndex, NoKey, Probe, SortedIndex
from vecdb.engine.key_table import KeyLayout
from vecdb.engine.materialize import morsels_for
from vecdb.engine.pipelines.expression_trees import TreeBuilder
from vecdb.engine.pipelines.key_indexes import fill, integer_set, lookup_in
from vecdb.engine.pipelines.query import Lane, Query, Relation, Stream, used
from vecdb.engine.pipelines.relations import materialize, read
from vecdb.engine.pipelines.row_wise import compute
from vecdb.engine.sort import MAX_ROWS
from vecdb.errors import OperationalError
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import (
    ColumnRef,
    Compare,
    Constant,
    Expr,
    column_ids,
    conjunction,
    conjuncts,
)
from vecdb.plan.functions import can_fail, is_volatile
from vecdb.plan.nodes import Join
from vecdb.primitives.types import Physical
from vecdb.primitives.workspace import Workspace

_GIVES_PAIRS = ("inner", "left", "right", "full", "single")
_GIVES_BUILD_ROWS = ("right", "full", "right_semi", "right_anti")
_DROPS_UNMATCHED_PROBES = ("inner", "semi", "right", "right_semi", "right_anti")


@dataclass(slots=True)
class _Condition:
    left_keys: list[Expr] = field(default_factory=list)
    right_keys: list[Expr] = field(default_factory=list)
    null_matches: list[bool] = field(default_factory=list)
    residual: list[Expr] = field(default_factory=list)


def _split(node: Join) -> _Condition:
    left = {column.id for column in node.left.columns}
    condition = _Condition()
    for term in conjuncts(node.condition):
        # A key is computed for every row, so one that can fail must have no guard.
        is_movable = not (condition.residual and can_fail(term)) and not is_volatile(term)
        if isinstance(term, Compare) and term.operator in ("eq", "same") and is_movable:
            a, b = term.left, term.right
            a_ids, b_ids = column_ids(a), column_ids(b)
            if b_ids <= left:
                a, b, a_ids, b_ids = b, a, b_ids, a_ids
            if a_ids and b_ids and a_ids <= left and left.isdisjoint(b_ids):
                condition.left_keys.append(a)
                condition.right_keys.append(b)
                condition.null_matches.append(term.operator == "same")
                continue
        condition.residual.append(term)
    return condition


def build_join(query: Query, node: Join, needed: set[int]) -> list[Stream]:
    query.dictionaries.note_comparisons(node.condition)
    return _JoinBuilder(query, node, needed).streams()


class _JoinBuilder:
    def __init__(self, query: Query, node: Join, needed: set[int]) -> None:
        self._query = query
        self._node = node
        self._condition = _split(node)
        self._needed = needed & {column.id for column in node.columns}
        in_residual = column_ids(*self._condition.residual)
        in_pairs = in_residual | self._needed if node.kind in _GIVES_PAIRS else in_residual
        self._left_in_pairs = used(node.left.columns, in_pairs)
        self._right_in_pairs = used(node.right.columns, in_pairs)
        self._inputs = self._needed | column_ids(node.condition)
        self._index: KeyIndex = NoKey()
        self._table: JoinTable | None = None
        self._build = Relation(0)

    def streams(self) -> list[Stream]:
        query, node = self._query, self._node
        keys = self._materialize_build_side()
        streams = []
        if self._build.rows or node.kind not in _DROPS_UNMATCHED_PROBES:
            streams = query.streams(node.left, self._inputs)
        with query.timing(node):
            self._make_index(keys, streams)
        # What the index did not copy is all that the pairs and the leftover rows use.
        kept = {column.id for column in self._right_in_pairs} | self._needed
        self._build.columns = {id: c for id, c in self._build.columns.items() if id in kept}

        streams = [stream.then(self._add_probe) for stream in streams]
        if node.kind in ("left", "full", "single"):
            query.facts.add_padding(node.right.columns)
        if node.kind in ("right", "full"):
            query.facts.add_padding(node.left.columns)
        if node.kind in _GIVES_BUILD_ROWS:
            for stream in streams:
                stream.scan = None
            return [*streams, self._build_rows()]
        return streams or [self._padded(read(node, self._build, self._right_outputs()))]

    def _materialize_build_side(self) -> list[ColumnRef]:
        query, node = self._query, self._node
        keys, computed = [], []
        for key in self._condition.right_keys:
            keys.append(key if type(key) is ColumnRef else new_column(key.type, "key"))
            if keys[-1] is not key:
                computed.append((keys[-1], key))
        streams = query.streams(node.right, self._inputs)
        if computed:
            streams = compute(node, streams, computed, is_output=False)
        ids = self._needed | {column.id for column in (*keys, *self._right_in_pairs)}
        self._build = materialize(query, node, streams, used((*node.right.columns, *keys), ids))
        if self._build.rows >= MAX_ROWS:
            raise OperationalError(f"a join can hold at most {MAX_ROWS - 1:,} rows of one side")
        return keys

    def _make_index(self, keys: list[ColumnRef], probes: list[Stream]) -> None:
        query, node, condition = self._query, self._node, self._condition
        columns, rows = self._build.columns_of(keys), self._build.rows
        may_drop = node.kind in _DROPS_UNMATCHED_PROBES and query.options.early_probing
        for column, key, null_matches in zip(
            columns, condition.left_keys, condition.null_matches, strict=True
        ):
            scans = [s.scan for s in probes if may_drop and s.scan is not None and key in s.scan]
            if null_matches or not (scans or len(keys) == 1):
                continue
            if (integers := integer_set(query, column)) is not None:
                for scan in scans:
                    assert isinstance(key, ColumnRef)
                    scan.probe_early(key, integers)
                if len(keys) == 1 and integers.is_exact:
                    self._index = integers
        if keys and node.merge and not any(condition.null_matches):
            self._index = SortedIndex(columns, rows, query.account)
        elif keys and isinstance(self._index, NoKey):
            self._index = HashIndex(self._layout(), min(rows, 1 << 22), query.account)
        only_tests = node.kind in ("semi", "anti", "mark") and not condition.residual and keys
        if not only_tests or isinstance(self._index, HashIndex):
            table = fill(query, self._index, columns, rows, condition.null_matches)
            self._table = None if only_tests else table
        if self._table is not None and node.kind in _GIVES_BUILD_ROWS:
            self._table.track_matches()

    def _layout(self) -> KeyLayout:
        condition, facts = self._condition, self._query.facts
        keys = zip(condition.left_keys, condition.right_keys, condition.null_matches, strict=True)
        return KeyLayout(
            self._query.account,
            [(a.type.physical, facts.bounds(a, b), null_matches) for a, b, null_matches in keys],
        )

    def _add_probe(self, lane: Lane) -> None:
        node, table = self._node, self._table
        site = lane.site()
        workspace = site.workspace
        lookup = self._lookup(lane, workspace)
        outside = dict(lane.vectors)
        copied = self._left_in_pairs if table is not None and not table.is_unique else []
        sources, copies = lane.vectors_of(copied), lane.new_vectors(copied, workspace)
        payloads = lane.new_vectors(self._right_in_pairs, workspace)
        residual = None
        if self._condition.residual:
            trees = TreeBuilder(self._query, workspace, lane.vectors)
            residual = trees.build(conjunction(self._condition.residual))
        if node.kind not in _GIVES_PAIRS:
            lane.vectors = outside
        mark = None if node.mark is None else lane.new_vectors([node.mark], workspace)[0]
        if node.kind in ("right_semi", "right_anti"):
            # No batch leaves the probe, but the operators above still need something to bind to.
            lane.new_vectors(self._right_outputs(), workspace)
        columns = self._build.columns_of(self._right_in_pairs)
        probe = Probe(
            site, node.kind, table, lookup, residual, sources, copies, columns, payloads, mark
        )
        lane.push(node, probe)

    def _lookup(self, lane: Lane, workspace: Workspace) -> Expression:
        condition = self._condition
        trees = TreeBuilder(self._query, workspace, lane.vectors)
        keys = [trees.build(key) for key in condition.left_keys]
        gives_ids = self._table is not None
        lookup = lookup_in(
            self._index, workspace, keys, condition.null_matches, gives_ids=gives_ids
        )
        match condition.left_keys:
            case [ColumnRef() as key] if key.type.physical is Physical.STR:
                return PerEntry(workspace, lane.vectors[key.id], lookup)
        return lookup

    def _build_rows(self) -> Stream:
        """The build rows that come out by whether they matched, once all probes are done."""
        node, table = self._node, self._table
        assert table is not None
        columns = self._right_outputs()
        build = self._build
        order = cache(lambda: table.rows_by_match(node.kind == "right_semi"))

        def step(lane: Lane) -> None:
            read(node, build, columns, order()).steps[0](lane)

        return self._padded(Stream(morsels_for(build.rows), (step,)))

    def _right_outputs(self) -> list[ColumnRef]:
        return used(self._node.right.columns, self._needed)

    def _padded(self, stream: Stream) -> Stream:
        columns = used(self._node.left.columns, self._needed)
        nulls = [(column, Constant(None, column.type)) for column in columns]
        return compute(self._node, [stream], nulls, is_output=False)[0]
