"""Builds scans, and hands them the predicates that they can run on encoded data."""

from array import array
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import groupby
from typing import cast

from vecdb.engine.expression.operators import Expression
from vecdb.engine.expression.trees import TreeBuilder
from vecdb.engine.join.operators import IntegerLookup
from vecdb.engine.runtime.bounds import ScanBound
from vecdb.engine.runtime.options import Options
from vecdb.engine.runtime.query import Lane, Query, Stream, builds, used
from vecdb.engine.scan import operators
from vecdb.engine.scan.lookups import listed_keys, looked_up
from vecdb.engine.scan.operators import (
    ExpressionPredicate,
    NullPredicate,
    Predicate,
    RangePredicate,
    ScanColumn,
    most_promising_first,
    pieces_near,
    pieces_within,
)
from vecdb.engine.scan.refill import Refill
from vecdb.plan.analysis.ranges import failing_range_of, range_of
from vecdb.plan.expressions import (
    Call,
    Cast,
    ColumnRef,
    Expr,
    InSet,
    IsNull,
    Not,
    column_ids,
    conjunction,
    walk,
)
from vecdb.plan.functions import can_fail, is_volatile
from vecdb.plan.nodes import Scan
from vecdb.primitives.column import Column
from vecdb.primitives.dictionary import Dictionary
from vecdb.primitives.memory import Account
from vecdb.primitives.values import Value
from vecdb.primitives.workspace import Workspace
from vecdb.storage.buffer.column_pieces import ColumnPieces
from vecdb.storage.buffer.pieces import Demand, Parts, Pieces, Restriction
from vecdb.storage.disk.format import ROW_ID

_LEAST, _GREATEST = -(2**127), 2**127 - 1
# The readers of all threads should hold one part in this many of what an operator may.
_READERS_SHARE = 8
# A morsel has several pieces of one family, while each thread still gets this many morsels.
_MORSELS_PER_THREAD = 4
_LONGEST_MORSEL = 16


@dataclass(frozen=True, slots=True)
class ScanStep:
    """The first step of a stream. The operators above make copies that do more of their work.

    Columns go by the ids that they have in the Scan node.
    """

    node: Scan
    options: Options
    pieces: Pieces
    # The columns that have been asked of `pieces`. All copies of a step share it.
    opened: dict[int, ColumnPieces]
    # Each column with its place in the source.
    columns: Mapping[int, tuple[ColumnRef, int]]
    dictionaries: Mapping[int, Dictionary | None]
    outputs: Sequence[ColumnRef]
    sizes: "array[int]"
    # The pieces to read.
    order: "array[int]"
    account: Account
    # For a column that an operator above passes on under another id.
    aliases: Mapping[int, int] = field(default_factory=dict)
    ranges: Mapping[int, tuple[int, int]] = field(default_factory=dict)
    conditions: Mapping[int, Sequence[Expr]] = field(default_factory=dict)
    # The columns that a Filter tests. The range of any other comes from a bound.
    filtered_ids: frozenset[int] = frozenset()
    bounds: tuple[tuple[int, ScanBound], ...] = ()
    # Whether a key index has chosen the rows. They are then too few for a filter to pay.
    is_looked_up: bool = False
    is_weighted: bool = False
    # Group keys, if the weighted rows need to keep only each group's size and extremes.
    extremes_by: Sequence[ColumnRef] | None = None

    @property
    def morsels(self) -> int:
        parts = self._parts()
        return len(self._morsel_starts()) - 1 if parts is None else parts.number

    def __contains__(self, expression: Expr) -> bool:
        return type(expression) is ColumnRef and self._own_id(expression) in self.columns

    def with_aliases(self, pairs: Iterable[tuple[ColumnRef, ColumnRef]]) -> "ScanStep":
        added = {alias.id: self._own_id(column) for alias, column in pairs if alias != column}
        return replace(self, aliases={**self.aliases, **added}) if added else self

    def filtered(self, terms: Sequence[Expr], needed: set[int]) -> tuple["ScanStep", list[Expr]]:
        """Takes on the conjuncts that it can run, and returns the others."""
        ranges = dict(self.ranges)
        conditions = {id: list(each) for id, each in self.conditions.items()}
        left = []
        for term in terms:
            ids = column_ids(term)
            if not (ids <= self.columns.keys() and runs_in_scan(term)):
                left.append(term)
            elif (
                (allowed := range_of(term)) and allowed.is_exact and self.options.encoded_predicates
            ):
                low, high = cast(int | None, allowed.low), cast(int | None, allowed.high)
                self._narrow(ranges, conditions, min(ids), low, high)
            else:
                conditions.setdefault(min(ids), []).append(term)
        outputs = used(self.node.columns, needed | column_ids(*left))
        step = replace(self, ranges=ranges, conditions=conditions, outputs=outputs)
        return replace(step, filtered_ids=self.filtered_ids | column_ids(*terms)), left

    def pruned(self) -> "ScanStep":
        """Without the pieces that the predicates so far rule out.

        A point look-up is then one morsel, for which no other thread is woken.
        """
        if not self.options.block_skipping:
            return self
        order, tested = self._within_bounds(self.order), {*self.ranges, *self.conditions}
        if sum(self._column(id).refine_statistics(order) for id in tested):
            order = self._within_bounds(order)
        lists: list[tuple[int, Collection[Value]]]
        lists = [(id, [low]) for id, (low, high) in self.ranges.items() if low == high]
        for id, conditions in self.conditions.items():
            lists += ((id, listed) for listed in map(_listed_values, conditions) if listed)
        for id, listed in lists:
            order = self._column(id).pieces_with(order, listed)
        places = {self.columns[id][1]: (self.columns[id][0].type, each) for id, each in lists}
        return self._looked_up(order, listed_keys(self.pieces, places, self.account))

    def _looked_up(self, order: "array[int]", wanted: Mapping[int, Column]) -> "ScanStep":
        pieces, order = looked_up(self.pieces, order, wanted if order else {}, self.account)
        is_looked_up = self.is_looked_up or pieces is not self.pieces
        return replace(self, pieces=pieces, order=order, is_looked_up=is_looked_up)

    def after(self, rows: int) -> tuple["ScanStep", int]:
        """Without the pieces within the first rows of a scan that has no predicate.

        Also returns the number of live rows in those pieces.
        """
        masks = self.pieces.live_rows
        count = skipped = 0
        for piece in self.order:
            mask = masks[piece] if masks else None
            live = self.sizes[piece] if mask is None else mask.live
            if skipped + live > rows:
                break
            count, skipped = count + 1, skipped + live
        return replace(self, order=self.order[count:]), skipped

    def bounded(self, bound: ScanBound) -> "ScanStep":
        if bound.rows:
            pairs = bound.rows if self.options.block_skipping else ()
            wanted = {self.columns[self._own_id(c)][1]: each for c, each in pairs if c in self}
            return self._looked_up(self.order, wanted)
        if self.is_looked_up and not bound.moves and bound.order is None:
            return self
        id, order = self._own_id(bound.column), self.order
        column = self._column(id)
        ranges = dict(self.ranges)
        conditions = {id: list(each) for id, each in self.conditions.items()}
        if bound.keys is not None:
            self._narrow(ranges, conditions, id, bound.keys.low, bound.keys.high)
        if self.options.block_skipping:
            order = _within_bound(column, order, bound)
        if bound.order == "stored":
            order = _counting(len(self.sizes))
        elif bound.order is not None:
            physical, descending = bound.column.type.physical, bound.order == "highest first"
            ranked = most_promising_first(column, physical, descending)
            order = array("i", filter(set(order).__contains__, ranked))
        bounds = (*self.bounds, (id, bound))
        return replace(self, order=order, ranges=ranges, conditions=conditions, bounds=bounds)

    def pieces_of(self, column: ColumnRef) -> ColumnPieces:
        return self._column(self._own_id(column))

    def with_pieces(self, column: ColumnRef, pieces: ColumnPieces) -> "ScanStep":
        """Reads these in place of the column's own."""
        return replace(self, opened={**self.opened, self._own_id(column): pieces})

    def _own_id(self, column: ColumnRef) -> int:
        return self.aliases.get(column.id, column.id)

    def _column(self, id: int) -> ColumnPieces:
        if id not in self.opened:
            self.opened.setdefault(id, self.pieces.column(self.columns[id][1]))
        return self.opened[id]

    def _parts(self) -> Parts | None:
        if self.pieces.parts is None:
            return None
        found = [Restriction(self.columns[id][1], *ends) for id, ends in self.ranges.items()]
        for id, conditions in self.conditions.items():
            found += (
                Restriction(self.columns[id][1], *allowed[:2], tuple(_listed_values(condition)))
                for condition in conditions
                if (allowed := range_of(condition))
            )
        return self.pieces.parts(tuple(found) if self.options.block_skipping else ())

    def _within_bounds(self, order: "array[int]") -> "array[int]":
        for id, ends in self.ranges.items():
            order = pieces_within(self._column(id), order, *ends)
        for id, conditions in self.conditions.items():
            if self.columns[id][0].type.physical.holds_word_integers:
                for listed in filter(None, map(_listed_values, conditions)):
                    integers = array("q", sorted(cast(Collection[int], listed)))
                    order = pieces_near(self._column(id), order, integers)
        return order

    def _morsel_starts(self) -> "array[int]":
        """The place in `order` where each morsel starts, and the end of the last."""
        order, families = self.order, self.pieces.families
        if not families or any(bound.order == "stored" for _, bound in self.bounds):
            return _counting(len(order) + 1)
        fair_share = len(order) // (_MORSELS_PER_THREAD * self.options.threads)
        longest = min(max(fair_share, 1), _LONGEST_MORSEL)
        if longest == 1 or len(set(families)) == len(families):
            return _counting(len(order) + 1)
        starts = array("i", [0])
        for _, relatives in groupby(order, families.__getitem__):
            first, count = starts[-1], len(list(relatives))
            morsels = -(-count // longest)
            starts.extend(first + count * part // morsels for part in range(1, morsels + 1))
        return starts

    def _narrow(
        self,
        ranges: dict[int, tuple[int, int]],
        conditions: dict[int, list[Expr]],
        id: int,
        low: int | None,
        high: int | None,
    ) -> None:
        old_low, old_high = ranges.get(id, (_LEAST, _GREATEST))
        low = old_low if low is None else max(low, old_low)
        high = old_high if high is None else min(high, old_high)
        if low > high:
            # No row passes both this and a range.
            conditions[id] = [IsNull(self.columns[id][0])]
            low, high = old_low, old_high
        ranges[id] = low, high

    def __call__(self, lane: Lane) -> None:
        if (parts := self._parts()) is None:
            self._add_scan(lane)
            return
        feed, sizes = parts.new_feed(lane.query.account), array("i", [1])
        pieces = Pieces(sizes, feed.column)
        own = replace(self, pieces=pieces, opened={}, sizes=sizes, order=_counting(1))
        own._add_scan(lane)
        refill = Refill(lane.site(), feed, sizes, list(own.opened.values()))
        lane.push(self.node, refill, is_output=False)

    def _add_scan(self, lane: Lane) -> None:
        site = lane.site()
        outputs = [column.id for column in self.outputs if column.id in self.columns]
        moving = (id for id, bound in self.bounds if bound.moves)
        ids = {*outputs, *self.ranges, *self.conditions, *moving}
        row_ids = [column for column in self.node.columns if column.id not in self.columns]
        columns = {}
        for id in ids:
            type, dictionary = self.columns[id][0].type, self.dictionaries[id]
            columns[id] = ScanColumn(
                site.workspace, self._column(id), type, dictionary, self.options
            )
            lane.vectors[id] = columns[id].vector
        predicates = self._predicates(lane, site.workspace, columns)
        scan = operators.Scan(
            site,
            self.sizes,
            self.order,
            self._morsel_starts(),
            list(columns.values()),
            [columns[id] for id in outputs],
            predicates,
            self.options,
            self.is_weighted,
            self.pieces.live_rows,
            next(iter(lane.new_vectors(row_ids, site.workspace)), None),
            None if self.extremes_by is None else [columns[key.id] for key in self.extremes_by],
        )
        lane.push(self.node, scan)

    def _predicates(
        self, lane: Lane, workspace: Workspace, columns: dict[int, ScanColumn]
    ) -> list[Predicate]:
        predicates: list[Predicate] = []
        trees = TreeBuilder(lane.query, workspace, lane.vectors)
        for id, bound in self.bounds:
            if bound.bar is not None:
                bar, test = bound.bar
                lane.new_vectors([bar], workspace)
                tree = trees.build(test(self.columns[id][0]), per_entry=False)
                lane.bounds[bound] = ExpressionPredicate(
                    columns[id], tree, self.options, is_fixed=False
                )
            elif bound.moves:
                lane.bounds[bound] = RangePredicate(columns[id])
        predicates += lane.bounds.values()
        for id, (low, high) in self.ranges.items():
            # A join's range often covers the column, which only exact statistics can show.
            is_optional = id not in self.filtered_ids and not self._column(id).is_exact
            predicates.append(RangePredicate(columns[id], is_optional))
            predicates[-1].bound(low, high)
        for id, conditions in self.conditions.items():
            predicates += self._for_conditions(columns[id], conditions, trees)
        for id, bound in self.bounds:
            keys = bound.keys
            # Keys that fill their range need no more than that range.
            if keys is None or (keys.is_exact and keys.key_count > keys.high - keys.low):
                continue
            key = Expression(workspace, columns[id].vector)
            lookup = IntegerLookup(workspace, keys, [key], False)
            predicates.append(
                ExpressionPredicate(columns[id], lookup, self.options, is_optional=True)
            )
        return predicates

    def _for_conditions(
        self, column: ScanColumn, conditions: Sequence[Expr], trees: TreeBuilder
    ) -> list[Predicate]:
        predicates: list[Predicate] = []
        others = []
        for condition in conditions:
            test = condition.operand if isinstance(condition, Not) else condition
            if isinstance(test, IsNull) and type(test.operand) is ColumnRef:
                predicates.append(NullPredicate(column, wants_null=test is condition))
            else:
                others.append(condition)
        if others:
            whole = conjunction(others)
            # Merging a piece's dictionary costs more than comparing each of its entries.
            per_entry = any(isinstance(part, Call | Cast) for part in walk(whole))
            tree = trees.build(whole, per_entry=per_entry)
            predicate = ExpressionPredicate(column, tree, self.options, per_entry)
            predicates.append(predicate)
            if failing := failing_range_of(whole):
                predicate.bound_failures(*(end if _is_bound(end) else None for end in failing[:2]))
            ranges = [found for other in others if (found := range_of(other))]
            predicate.bound(
                next((found.low for found in ranges if _is_bound(found.low)), None),
                next((found.high for found in ranges if _is_bound(found.high)), None),
            )
        return predicates


def runs_in_scan(predicate: Expr) -> bool:
    """Whether a conjunct is about one column, and may run in any order."""
    return len(column_ids(predicate)) == 1 and not (can_fail(predicate) or is_volatile(predicate))


def _within_bound(column: ColumnPieces, order: "array[int]", bound: ScanBound) -> "array[int]":
    """Leaves out pieces before the scan starts, asking the cheapest statistics first."""
    keys, listed = bound.keys, bound.listed
    if keys is not None and not column.is_exact:
        order = pieces_within(column, order, keys.low, keys.high)
    column.refine_statistics(order)
    if keys is not None and keys.low == keys.high:
        listed = frozenset([keys.low])
    if keys is not None and listed is not None and not column.is_exact:
        order = pieces_near(column, order, array("q", sorted(cast(Collection[int], listed))))
    return order if listed is None else column.pieces_with(order, listed)


def _listed_values(condition: Expr) -> Collection[Value]:
    """The only values that can pass, if the condition is an IN list or an equality with text."""
    if isinstance(condition, InSet):
        return condition.values if type(condition.operand) is ColumnRef else ()
    allowed = range_of(condition)
    is_one_text = allowed and isinstance(allowed.low, str | bytes) and allowed.low == allowed.high
    return [allowed.low] if allowed and is_one_text else ()


def _is_bound(value: object) -> bool:
    return _LEAST <= value <= _GREATEST if isinstance(value, int) else value is not None


@lru_cache(maxsize=64)
def _counting(count: int) -> "array[int]":
    return array("i", range(count))


@builds(Scan)
def build_scan(query: Query, node: Scan, needed: set[int]) -> list[Stream]:
    query.facts.add_scan(node)
    dictionaries = {column.id: query.dictionaries.of(column) for column in node.columns}
    if query.profile is not None:
        query.profile.watch_dictionaries(node, dictionaries)
    pairs = zip(node.columns, node.indexes, strict=True)
    columns = {column.id: (column, index) for column, index in pairs if index != ROW_ID}
    memory = query.allowance() // (_READERS_SHARE * query.options.threads)
    places = [index for _, index in columns.values()]
    pieces = node.source.pieces(Demand(places, memory, node.wanted_rows))
    sizes = array("i", pieces.sizes)
    outputs, order = used(node.columns, needed), _counting(len(sizes))
    step = ScanStep(
        node, query.options, pieces, {}, columns, dictionaries, outputs, sizes, order, query.account
    )
    return [Stream(step.morsels, (step,), step, takes_weights=True)]
