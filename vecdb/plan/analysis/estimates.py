"""Cardinality estimation: how many rows each node gives, from the sources' statistics.

It assumes that values are uniformly distributed, and that columns are independent.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from vecdb.plan.building import key_sides, leftward
from vecdb.plan.expressions import (
    MIRRORED,
    And,
    ColumnRef,
    Compare,
    Comparison,
    Constant,
    Expr,
    InSet,
    IsNull,
    Not,
    Or,
    column_ids,
    conjuncts,
)
from vecdb.plan.nodes import (
    Aggregate,
    AsOfJoin,
    Filter,
    Join,
    Node,
    Project,
    Recursion,
    Scan,
    Series,
    Shared,
    Unary,
    UnionAll,
    Values,
)
from vecdb.plan.nodes.base import Leaf
from vecdb.primitives.values import Value

# Default selectivities, for predicates about which the statistics say nothing.
_UNKNOWN_RANGE = 0.3
_UNKNOWN_TEST = 0.1
_LEAST_UNMATCHED = 0.1
# If the other side of a join overlaps at most this share of a key's range, its domain is reduced.
_NARROW_OVERLAP = 0.25
# Nothing tells how a recursion will grow.
_ROUNDS = 10
# Keeps the product of many cross joins finite.
MOST_ROWS = 1e100


class Profile(NamedTuple):
    """What is estimated about one column.

    `domain` is the number of distinct values that the column draws from. Only a predicate on the
    column itself narrows it, so a filtered table's key still tells what share of a join's rows
    match.
    """

    domain: float
    null_share: float = 0.0
    low: Value = None
    high: Value = None

    @property
    def span(self) -> tuple[int, int] | None:
        low, high = self.low, self.high
        return (low, high) if isinstance(low, int) and isinstance(high, int) else None


Profiles: TypeAlias = Mapping[int, Profile]


@dataclass(slots=True)
class Estimate:
    rows: float
    columns: Profiles
    # The rows before any predicate, which bound the domain of a key of several columns.
    unfiltered_rows: float

    def domain(self, expression: Expr) -> float:
        if type(expression) is ColumnRef and expression.id in self.columns:
            return self.columns[expression.id].domain
        ids = column_ids(expression)
        if not ids <= self.columns.keys():
            return self.rows
        return min(self.unfiltered_rows, math.prod(self.columns[id].domain for id in ids))

    def profile(self, expression: Expr) -> Profile:
        known = self.columns.get(expression.id) if type(expression) is ColumnRef else None
        return known or Profile(self.domain(expression))

    def matching_domain(self, key: Expr, partners: Iterable[Profile]) -> float:
        """The domain of a key that is joined to columns with these profiles.

        A date dimension may span centuries, and the fact table only a few years. A filter on such a
        dimension is assumed to keep rows that the fact table refers to.
        """
        own = self.profile(key)
        if own.span is None:
            return own.domain
        low, high = own.span
        spans = [own.span, *(span for partner in partners if (span := partner.span))]
        overlap = min(end for _, end in spans) - max(start for start, _ in spans) + 1
        share = overlap / max(high - low + 1, 1)
        if share > _NARROW_OVERLAP:
            return own.domain
        return max(own.domain * share, min(self.rows, own.domain))

    def joint_domain(self, expressions: Iterable[Expr]) -> float:
        domains = [self.domain(expression) for expression in expressions]
        return max(min(math.prod(domains), self.unfiltered_rows), *domains, 1.0)

    def distinct(self, expressions: Iterable[Expr]) -> float:
        """The number of different combinations that the rows are expected to hold."""
        domain = self.joint_domain(expressions)
        if domain >= 0.9 * self.unfiltered_rows:
            return min(self.rows, domain)
        return max(1.0, -domain * math.expm1(-self.rows / domain))


class Estimator:
    def __init__(self) -> None:
        # Keyed by id(). Each entry holds its node, so that the id can't be reused.
        self._known: dict[int, tuple[Node, Estimate]] = {}

    def __call__(self, node: Node) -> Estimate:
        if id(node) not in self._known:
            estimate = self._estimate(node)
            estimate.rows = min(max(estimate.rows, 1.0), MOST_ROWS)
            estimate.unfiltered_rows = min(max(estimate.unfiltered_rows, estimate.rows), MOST_ROWS)
            self._known[id(node)] = node, estimate
        return self._known[id(node)][1]

    def _estimate(self, node: Node) -> Estimate:
        match node:
            case Scan():
                return _scan(node)
            case Values() | Series():
                return _distinct_rows(
                    node, len(node.rows) if isinstance(node, Values) else node.length
                )
            case Shared():
                return self._by_position(node, [node.plan])
            case UnionAll():
                return self._by_position(node, node.inputs)
            case Join():
                node = leftward(node)
                return _join(node, self(node.left), self(node.right))
            case AsOfJoin():
                left, right = map(self, node.children)
                rows = left.rows + right.rows * (node.kind in ("right", "full"))
                return Estimate(rows, {**left.columns, **right.columns}, left.unfiltered_rows)
            case Leaf():
                return _distinct_rows(node, node.expected_rows())
            case Recursion():
                return _distinct_rows(node, self(node.anchor).rows + _ROUNDS * self(node.step).rows)
        below = self(node.children[0])
        rows, columns = below.rows, dict(below.columns)
        match node:
            case Filter():
                rows *= narrow(columns, node.predicate, below)
            case Project():
                for output, expression in zip(node.outputs, node.expressions, strict=True):
                    columns[output.id] = below.profile(expression)
            case Aggregate():
                rows = below.distinct(node.keys) if node.keys else 1.0
                columns.update((call.output.id, Profile(rows)) for call in node.calls)
                return Estimate(rows, columns, below.joint_domain(node.keys))
            case Unary():
                rows = node.expected_rows(rows)
        return Estimate(rows, columns, below.unfiltered_rows)

    def _by_position(self, node: Node, inputs: Sequence[Node]) -> Estimate:
        parts = [(self(part), part.columns) for part in inputs]
        columns = {
            column.id: _covering([estimate.profile(own[place]) for estimate, own in parts])
            for place, column in enumerate(node.columns)
        }
        rows = sum(estimate.rows for estimate, _ in parts)
        return Estimate(rows, columns, sum(estimate.unfiltered_rows for estimate, _ in parts))


def _distinct_rows(node: Node, rows: float) -> Estimate:
    return Estimate(rows, {c.id: Profile(float(max(rows, 1))) for c in node.columns}, rows)


def _covering(profiles: Sequence[Profile]) -> Profile:
    if len(profiles) == 1:
        return profiles[0]
    domain = max(profile.domain for profile in profiles)
    spans = [span for profile in profiles if (span := profile.span)]
    if len(spans) < len(profiles):
        return Profile(domain)
    return Profile(domain, 0.0, min(low for low, _ in spans), max(high for _, high in spans))


def _scan(scan: Scan) -> Estimate:
    rows = max(scan.source.rows, 1)
    columns = {}
    for column, index in zip(scan.columns, scan.indexes, strict=True):
        known = scan.source.estimates(index)
        domain = float(min(max(known.distinct_count, 1), rows))
        columns[column.id] = Profile(domain, known.null_count / rows, known.minimum, known.maximum)
    return Estimate(rows, columns, rows)


def side_by_side(estimates: Sequence[Estimate]) -> Estimate:
    """The columns of several inputs, for judging a predicate that spans them."""
    columns = {id: profile for part in estimates for id, profile in part.columns.items()}
    rows = max(part.rows for part in estimates)
    return Estimate(rows, columns, max(part.unfiltered_rows for part in estimates))


def _join(node: Join, left: Estimate, right: Estimate) -> Estimate:
    rows = left.rows * rows_per_left_row(node, left, right)
    unfiltered_rows = max(left.unfiltered_rows, right.unfiltered_rows)
    return Estimate(rows, {**left.columns, **right.columns}, unfiltered_rows)


def rows_per_left_row(join: Join, left: Estimate, right: Estimate) -> float:
    left_ids = set(left.columns)
    keys, others = [], []
    for term in conjuncts(join.condition):
        if sides := key_sides(term, left_ids):
            keys.append(sides)
        else:
            others.append(term)
    passing = 1.0
    if others:
        both = side_by_side([left, right])
        passing = math.prod(selectivity(term, both) for term in others)
    left_keys, right_keys = [key for key, _ in keys], [key for _, key in keys]
    domain = key_domain(left, left_keys, right, right_keys)
    matches = right.rows / domain * passing
    if join.kind in ("semi", "anti"):
        matched = min(1.0, right.distinct(right_keys) / domain, matches)
        return matched if join.kind == "semi" else max(1 - matched, _LEAST_UNMATCHED)
    if join.kind in ("mark", "single"):
        return 1.0
    return matches if join.kind == "inner" else max(matches, 1.0)


def key_domain(
    left: Estimate, left_keys: Sequence[Expr], right: Estimate, right_keys: Sequence[Expr]
) -> float:
    """The inverse of an equi-join's selectivity: one in this many pairs has equal keys.

    A composite key is assumed to be at most the primary key of the smaller table.
    """
    pairs = zip(left_keys, right_keys, strict=True)
    domains = [
        max(
            left.matching_domain(first, [right.profile(second)]),
            right.matching_domain(second, [left.profile(first)]),
        )
        for first, second in pairs
    ]
    return max(min(math.prod(domains), left.unfiltered_rows, right.unfiltered_rows), *domains, 1.0)


def selectivity(predicate: Expr, input: Estimate) -> float:
    """The share of rows that pass."""
    own = {id: input.columns[id] for id in column_ids(predicate) if id in input.columns}
    return narrow(own, predicate, input)


def narrow(columns: dict[int, Profile], predicate: Expr, input: Estimate) -> float:
    """Returns the share of rows that pass, and leaves their profiles in `columns`."""
    match predicate:
        case And():
            return math.prod(narrow(columns, term, input) for term in predicate.terms)
        case Or():
            return 1 - math.prod(1 - selectivity(term, input) for term in predicate.terms)
        case Not():
            return 1 - selectivity(predicate.operand, input)
        case IsNull(ColumnRef(id)) if id in columns:
            return min(columns[id].null_share, 1.0)
        case Compare(operator, Constant() as constant, ColumnRef() as column):
            return narrow(columns, Compare(MIRRORED[operator], column, constant), input)
        case Compare(operator, ColumnRef(id), Constant(value)) if id in columns:
            share, columns[id] = _compared(columns[id], operator, value)
            return share
        case InSet(ColumnRef(id), values) if id in columns:
            share, columns[id] = _reduced(columns[id], len(values) / columns[id].domain)
            return share
        case InSet(operand, values):
            return min(len(values) * max(1 / input.domain(operand), _UNKNOWN_TEST / 4), 1.0)
        case Compare("eq" | "same" | "ne" as operator, left, right):
            equal = 1 / max(input.domain(left), input.domain(right), 1.0)
            if Constant in (type(left), type(right)):
                # A function of a column often has far fewer values than the column.
                equal = max(equal, _UNKNOWN_TEST / 4)
            return 1 - equal if operator == "ne" else equal
        case Compare():
            return _UNKNOWN_RANGE
    return _UNKNOWN_TEST


def _reduced(profile: Profile, share: float) -> tuple[float, Profile]:
    share = min(max(share, 1 / profile.domain), 1.0)
    narrowed = Profile(profile.domain * share, 0.0, profile.low, profile.high)
    return share * max(1 - profile.null_share, 0.0), narrowed


def _compared(profile: Profile, operator: Comparison, value: Value) -> tuple[float, Profile]:
    if operator in ("eq", "same", "ne"):
        return _reduced(profile, 1 - 1 / profile.domain if operator == "ne" else 0.0)
    low, high = profile.low, profile.high
    if not (
        isinstance(low, int | float)
        and isinstance(high, int | float)
        and isinstance(value, int | float)
        and math.isfinite(high - low + value)
    ):
        return _reduced(profile, _UNKNOWN_RANGE)
    step = 1 if isinstance(value, int) else 0
    span = high - low + step
    if operator in ("lt", "le"):
        high = min(high, value - step * (operator == "lt"))
    else:
        low = max(low, value + step * (operator == "gt"))
    share = (high - low + step) / span if span > 0 else 1.0
    return _reduced(profile._replace(low=low, high=high), share)
