"""Joins in memory: the build side (right) is indexed, and the probe side (left) streams past.

    SELECT * FROM flights f JOIN airports a ON f.origin = a.code AND f.day >= a.opened

The equalities of the condition are the keys, here `origin` and `code`. The rest is the residual,
which is tested on each pair. The build side's integer keys may also bound the probe side's scan.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, reduce

from vecdb.engine.expression.builder import compute
from vecdb.engine.expression.operators import Expression, PerEntry
from vecdb.engine.expression.trees import TreeBuilder
from vecdb.engine.join.bands import BandBuilder
from vecdb.engine.join.key_indexes import fill, integer_sets, lookup_in
from vecdb.engine.join.operators import HashIndex, JoinTable, KeyIndex, NoKey, Probe, SortedIndex
from vecdb.engine.runtime.bounds import MOST_LISTED, ScanBound
from vecdb.engine.runtime.facts import Facts
from vecdb.engine.runtime.key_table import KeyLayout
from vecdb.engine.runtime.options import Options
from vecdb.engine.runtime.query import Lane, LoadedRows, Query, Stream, explains, used
from vecdb.engine.scan.reach import reaches_scan
from vecdb.engine.spill.builder import read, read_in_order
from vecdb.engine.spill.operators import morsels_for
from vecdb.engine.spill.spools import Spool
from vecdb.plan.building import across_join
from vecdb.plan.expressions import (
    ColumnRef,
    Constant,
    Expr,
    column_ids,
    conjunction,
    conjuncts,
)
from vecdb.plan.functions import can_fail, is_volatile
from vecdb.plan.nodes import Join, Node
from vecdb.plan.nodes.joins import GIVES_UNPAIRED_RIGHT
from vecdb.primitives.physical_types import Physical
from vecdb.primitives.sorting import MAX_ROWS
from vecdb.primitives.types import VARCHAR
from vecdb.primitives.workspace import Workspace

_GIVES_PAIRS = ("inner", "left", "right", "full", "single")
DROPS_UNMATCHED_PROBES = ("inner", "semi", "right", "right_semi", "right_anti")

# Bytes for each build row: its key's id and its place in the table, and at worst its hash buckets.
_TABLE_BYTES, _BUCKET_BYTES = 13, 32
# A single integer key needs only a bitmap if its range is under this many times the row count.
_DENSE_SPAN = 64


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
        # A key is computed for every row, so a term that can fail is no key if a guard precedes it.
        is_movable = not (condition.residual and can_fail(term)) and not is_volatile(term)
        found = across_join(term, left) if is_movable else None
        if found is not None and found.operator in ("eq", "same"):
            condition.left_keys.append(found.left)
            condition.right_keys.append(found.right)
            condition.null_matches.append(found.operator == "same")
        else:
            condition.residual.append(term)
    return condition


@explains(Join)
def _join_method(node: Join, facts: Facts, options: Options) -> str:
    condition = _split(node)
    keys = condition.left_keys
    plain = [key for key, nulls in zip(keys, condition.null_matches, strict=True) if not nulls]
    integers = [key for key in plain if key.type.physical.holds_word_integers]
    is_band = BandBuilder(node, condition.residual).has_inequality
    if not keys:
        search = "search of the sorted right rows by an inequality, or nested loops if they are few"
        method = search if is_band else "nested loops"
    elif node.merge and plain == keys:
        method = "merge of sorted inputs"
    else:
        is_one_integer = len(keys) == len(integers) == 1
        method = "hash table" + ", or a bitmap if the keys are dense" * is_one_integer
    if keys and is_band:
        method += "; many rows of one key are searched by an inequality"
    may_drop = node.kind in DROPS_UNMATCHED_PROBES and options.early_probing
    columns = (key for key in integers if isinstance(key, ColumnRef))
    is_bounded = may_drop and any(reaches_scan(node.left, key) for key in columns)
    return method + "; its keys bound the scan" * is_bounded


class JoinBuilder:
    """Builds one in-memory join. Call `streams` only once.

    EXPLAIN ANALYZE counts its operators toward `owner`, if there is one.
    """

    # Whether a probe row has at most one match, the nearest in its band.
    takes_nearest = False
    _probe_class = Probe

    def __init__(
        self, query: Query, node: Join, needed: set[int], owner: Node | None = None
    ) -> None:
        self._query = query
        self.node = node
        self.owner = owner or node
        self.condition = _split(node)
        self.needed = needed & {column.id for column in node.columns}
        in_residual = column_ids(*self.condition.residual)
        in_pairs = in_residual | self.needed if node.kind in _GIVES_PAIRS else in_residual
        self._left_in_pairs = used(node.left.columns, in_pairs)
        self._right_in_pairs = used(node.right.columns, in_pairs)
        self.payloads = used(node.right.columns, in_pairs | self.needed)
        # The build side's columns that its spool must have, beside the keys.
        self.stored = self.payloads
        self.inputs = self.needed | column_ids(node.condition)
        self._band = BandBuilder(node, self.condition.residual)
        self._index: KeyIndex = NoKey()
        self._table: JoinTable | None = None
        self._build = LoadedRows(0)

    def fits(self, query: Query, build: Spool, keys: Sequence[ColumnRef]) -> bool:
        return _fits(query, build, keys, may_be_bitmap=not any(self.condition.null_matches))

    def blocks(
        self, query: Query, build: Spool, keys: Sequence[ColumnRef], probe: Spool
    ) -> list[tuple[Spool, Spool]]:
        """Cuts a build side that doesn't fit into blocks that do.

        With each come those probe rows that can match nothing in the blocks before.
        """
        first, *rest = build.cut(query.allowance(), index_bytes(keys))
        return [(first, probe), *((block, probe.holding(())) for block in rest)]

    def streams(self, build: Spool, keys: list[ColumnRef], probes: list[Stream]) -> list[Stream]:
        """Indexes the build side, and appends a Probe to each probe stream. Empties `build`."""
        query = self._query
        with query.timing(self.owner):
            self._build = build.load(query, used(keys, column_ids(*keys)), self.payloads)
            if not self._band.is_possible(query, build.rows):
                build.extents.clear()
            bounds = self._make_index(keys, probes)
            if self._table is not None and (build.extents or self.takes_nearest):
                self._band.build(query, build, self._table)
            build.extents.clear()
        self._build.columns.clear()
        return self.probing([reduce(Stream.bounded, bounds, stream) for stream in probes])

    @property
    def needs_probes(self) -> bool:
        """Whether the probe side can matter, now that the build side is known."""
        return self._build.rows > 0 or self.node.kind not in DROPS_UNMATCHED_PROBES

    def probing(self, probes: list[Stream]) -> list[Stream]:
        """Joins streams with the index that `streams` has made."""
        node = self.node
        # Where build rows come out by their matches, each probe row must reach the join.
        is_row_wise = node.kind not in GIVES_UNPAIRED_RIGHT
        streams = [stream.then(self._add_probe, is_row_wise=is_row_wise) for stream in probes]
        if not is_row_wise:
            return [*streams, self._build_rows()]
        nothing = read(self.owner, LoadedRows(0), ())
        return streams or [padded(self.owner, nothing, used(node.columns, self.needed))]

    def _make_index(self, keys: list[ColumnRef], probes: list[Stream]) -> list[ScanBound]:
        """Builds the index. Returns the bounds that its keys put on the probe side's scan."""
        query, node, condition = self._query, self.node, self.condition
        columns, rows = self._build.columns_of(keys), self._build.rows
        may_drop = node.kind in DROPS_UNMATCHED_PROBES and query.options.early_probing
        wanted = []
        for column, key, null_matches in zip(
            columns, condition.left_keys, condition.null_matches, strict=True
        ):
            bounds_scan = may_drop and any(s.scan is not None and key in s.scan for s in probes)
            if not null_matches and (bounds_scan or len(keys) == 1):
                wanted.append((column, key, bounds_scan))
        sets = integer_sets(query, [column for column, _, _ in wanted], rows)
        bounds: list[ScanBound] = []
        if any(stream.scan is not None and stream.scan.pieces.keys for stream in probes):
            found = [(k, c) for c, k, bounds_scan in wanted if bounds_scan and type(k) is ColumnRef]
            bounds += (ScanBound(key, rows=tuple(found)) for key, _ in found[:1])
        for (column, key, bounds_scan), integers in zip(wanted, sets, strict=True):
            if bounds_scan and isinstance(key, ColumnRef):
                is_listed = rows <= MOST_LISTED and (integers is not None or column.type == VARCHAR)
                listed = frozenset(column.values()) - {None} if is_listed else None
                if integers is not None or listed is not None:
                    bounds.append(ScanBound(key, keys=integers, listed=listed))
            if integers is not None and len(keys) == 1 and integers.is_exact:
                self._index = integers
        if keys and node.merge and not any(condition.null_matches):
            self._index = SortedIndex(columns, rows, query.account)
        elif keys and isinstance(self._index, NoKey):
            # Threads that fill it together leave a few ids unused.
            expected = min(rows + rows // 128, 1 << 22)
            self._index = HashIndex(self._layout(), expected, query.account)
        only_tests = node.kind in ("semi", "anti", "mark") and not condition.residual
        only_tests = only_tests and bool(keys) and not self.takes_nearest
        if not only_tests or isinstance(self._index, HashIndex):
            ids = fill(query, self._index, columns, rows, condition.null_matches)
            if not only_tests:
                self._table = JoinTable(self._index, ids, query.interrupt, self.takes_nearest)
        if self._table is not None and node.kind in GIVES_UNPAIRED_RIGHT:
            self._table.track_matches()
        return bounds

    def _layout(self) -> KeyLayout:
        condition, facts = self.condition, self._query.facts
        keys = zip(condition.left_keys, condition.right_keys, condition.null_matches, strict=True)
        return KeyLayout(
            self._query.account,
            [(a.type.physical, facts.bounds(a, b), null_matches) for a, b, null_matches in keys],
        )

    def _add_probe(self, lane: Lane) -> None:
        node, table = self.node, self._table
        site = lane.site()
        workspace = site.workspace
        lookup = self._lookup(lane, workspace)
        band = self._band.search(workspace, TreeBuilder(self._query, workspace, lane.vectors))
        outside = dict(lane.vectors)
        is_expanded = table is not None and not table.is_unique and not self.takes_nearest
        copied = self._left_in_pairs if is_expanded else []
        sources, copies = lane.vectors_of(copied), lane.new_vectors(copied, workspace)
        payloads = lane.new_vectors(self._right_in_pairs, workspace)
        residual = None
        if self.condition.residual:
            trees = TreeBuilder(self._query, workspace, lane.vectors)
            residual = trees.build(conjunction(self.condition.residual))
        if node.kind not in _GIVES_PAIRS:
            lane.vectors = outside
        mark = None if node.mark is None else lane.new_vectors([node.mark], workspace)[0]
        if node.kind in ("right_semi", "right_anti"):
            # No batch leaves the probe, but the operators above still need something to bind to.
            lane.new_vectors(self._right_outputs(), workspace)
        columns = self._build.payloads_of(self._right_in_pairs)
        probe = self._probe_class(
            site, node.kind, table, lookup, residual, sources, copies, columns, payloads, mark, band
        )
        lane.push(self.owner, probe)

    def _lookup(self, lane: Lane, workspace: Workspace) -> Expression:
        condition = self.condition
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
        """The stream that follows all probes: the unmatched build rows, or for right_semi the
        matched ones.
        """
        node, owner, table = self.node, self.owner, self._table
        assert table is not None
        columns = self._right_outputs()
        build = self._build
        order = cache(lambda: table.rows_by_match(node.kind == "right_semi"))

        def step(lane: Lane) -> None:
            read_in_order(owner, build, columns, order()).steps[0](lane)

        def forget() -> None:
            table.track_matches()
            order.cache_clear()

        stream = Stream(morsels_for(build.rows), (step,), forget=forget)
        return padded(owner, stream, used(node.left.columns, self.needed))

    def _right_outputs(self) -> list[ColumnRef]:
        return used(self.node.right.columns, self.needed)


def padded(node: Node, stream: Stream, columns: Sequence[ColumnRef]) -> Stream:
    nulls = [(column, Constant(None, column.type)) for column in columns]
    return compute(node, [stream], nulls, is_output=False)[0]


def index_bytes(keys: Sequence[ColumnRef]) -> int:
    """The bytes that a hash index may need for each row. Its array of keys doubles as it grows."""
    return _TABLE_BYTES + _BUCKET_BYTES + 2 * sum(max(key.type.physical.width, 8) for key in keys)


def _fits(query: Query, build: Spool, keys: Sequence[ColumnRef], *, may_be_bitmap: bool) -> bool:
    rows, allowance = build.rows, query.allowance()
    if rows <= 1 or rows >= MAX_ROWS:
        return rows <= 1
    if build.loaded_size(index_bytes(keys)) <= allowance:
        return True
    if not may_be_bitmap or len(keys) != 1 or not keys[0].type.physical.holds_word_integers:
        return False
    low, high = build.bounds(query, keys[0]) or (0, 0)
    # A bitmap and its ranks take 3 bytes for every 16 values.
    bitmap = (high - low) * 3 / 16
    return high - low < _DENSE_SPAN * rows and build.loaded_size(_TABLE_BYTES) + bitmap <= allowance
