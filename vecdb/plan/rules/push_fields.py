"""Makes a struct's field a scanned column, where the source offers it.

    SELECT sum(s.a) FROM t WHERE s.b = 1     reads `s.a` and `s.b`, and never assembles `s`

Likewise `s IS NULL` and the length of a list read only the value's outline. Each node asks its
inputs for the paths that it or its parents use, and passes on the columns that it gets. A field of
a struct that a Project packs is that item. `prune_columns` then drops the unused structs.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from vecdb.plan.building import projected
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import Call, Cast, ColumnRef, Expr, IsNull, Pack, map_operands, unique
from vecdb.plan.functions import is_volatile
from vecdb.plan.functions.items import as_field, field_of, item_count
from vecdb.plan.nodes import Aggregate, Join, Node, Project, Scan, Shared, Unary, UnionAll
from vecdb.plan.source import OffersSubcolumns
from vecdb.plan.traversal import bottom_up, map_expressions, shared_uses
from vecdb.primitives.types import INTEGER
from vecdb.storage.buffer.subcolumns import OUTLINE, Steps, name_after, subcolumn, type_after


class _Path(NamedTuple):
    column: ColumnRef
    steps: Steps

    def new_column(self) -> ColumnRef:
        type, name = self.column.type, self.column.name
        return new_column(type_after(type, self.steps), name_after(name, type, self.steps))

    def computed(self) -> Expr:
        value: Expr = self.column
        for step in self.steps:
            value = Cast(item_count(value), INTEGER) if step == OUTLINE else field_of(value, step)
        return value


# The paths that a node gives as columns of their own.
_Given: TypeAlias = dict[_Path, ColumnRef]


def push_fields(plan: Node) -> Node:
    pusher = _Pusher()
    return pusher.widen_shared(pusher.exactly(plan, ()))


def takes_apart(expression: Expr) -> bool:
    """Whether the rule may have work to do on this operation."""
    if type(expression) is IsNull:
        return expression.operand.type.is_nested
    return _is_count(expression) or as_field(expression) is not None


class _Pusher:
    def __init__(self) -> None:
        # For each shared plan the paths that any use asks for, from the plan's own columns.
        self._shared_paths: dict[int, dict[_Path, None]] = {}
        # What each column that a use has gained stands for.
        self._gained: dict[ColumnRef, _Path] = {}

    def exactly(self, node: Node, paths: Sequence[_Path]) -> Node:
        """The node's columns and then one for each path, for a parent that reads by position."""
        pushed, given = self._visit(node, paths)
        if not paths:
            return projected(pushed, node.columns)
        values = [given.get(path) or path.computed() for path in paths]
        outputs = [path.new_column() for path in paths]
        return Project(pushed, (*node.columns, *outputs), (*node.columns, *values))

    def widen_shared(self, plan: Node) -> Node:
        """Gives each shared plan the paths that were asked of it, and each use a column for all."""
        uses, plans = shared_uses(plan), {}
        for key, use in reversed(uses.items()):
            plans[key] = self.exactly(use.plan, list(self._shared_paths.get(key, ())))

        def link(node: Node) -> Node:
            if type(node) is not Shared:
                return node
            own = [column for column in node.columns if column not in self._gained]
            gained = {self._gained[c]: c for c in node.columns if c in self._gained}
            paths = self._shared_paths.get(node.key, ())
            added = [gained.get(path) or path.new_column() for path in paths]
            # Without the columns of other uses, as a parent may read by position.
            return projected(Shared(node.key, plans[node.key], (*own, *added)), node.columns)

        for key in uses:
            plans[key] = bottom_up(plans[key], link)
        return bottom_up(plan, link)

    def _visit(self, node: Node, asked: Iterable[_Path]) -> tuple[Node, _Given]:
        """Returns a node that has the same columns, and perhaps more, in any order."""
        asked = [path for path in dict.fromkeys(asked) if node.place_of(path.column) is not None]
        match node:
            case Scan():
                return _scan(node, asked)
            case Shared():
                return self._shared(node, asked)
            case Project():
                return self._project(node, asked)
            case UnionAll():
                inputs = [
                    self.exactly(each, _in_terms_of(each, node, asked)) for each in node.inputs
                ]
                given = {path: path.new_column() for path in asked}
                return UnionAll(tuple(inputs), (*node.columns, *given.values())), given
            case Aggregate():
                return self._passing(node, [])
            case Unary() | Join():
                return self._passing(node, asked)
        return node.with_children([self.exactly(child, ()) for child in node.children]), {}

    def _passing(self, node: Node, asked: list[_Path]) -> tuple[Node, _Given]:
        wanted = [*asked, *_paths_in(node.own_expressions())]
        visits = [self._visit(child, wanted) for child in node.children]
        below = {path: column for _, given in visits for path, column in given.items()}
        node = node.with_children([child for child, _ in visits])
        node = map_expressions(node, lambda expression: _using(below, expression))
        return node, {path: c for path, c in below.items() if node.place_of(c) is not None}

    def _project(self, node: Project, asked: list[_Path]) -> tuple[Node, _Given]:
        items: dict[_Path, Expr] = {}
        forwarded: dict[_Path, _Path] = {}
        for path in asked:
            value, steps = node.expressions[node.outputs.index(path.column)], path.steps
            while steps and steps[0] != OUTLINE and type(value) is Pack:
                value, steps = value.items[steps[0]], steps[1:]
            if not steps and not is_volatile(value):
                items[path] = value
            elif inner := _as_path(value):
                forwarded[path] = _Path(inner.column, inner.steps + steps)
        computed = [*node.expressions, *items.values()]
        child, below = self._visit(node.child, [*forwarded.values(), *_paths_in(computed)])
        made = {path: path.new_column() for path in items}
        given = {path: below[inner] for path, inner in forwarded.items() if inner in below}
        passed = unique(given.values())
        expressions = (*[_using(below, expression) for expression in computed], *passed)
        return Project(child, (*node.outputs, *made.values(), *passed), expressions), made | given

    def _shared(self, use: Shared, asked: list[_Path]) -> tuple[Node, _Given]:
        """The use has more columns than its plan until `widen_shared`."""
        given = {path: path.new_column() for path in asked}
        inner = _in_terms_of(use.plan, use, asked)
        self._shared_paths.setdefault(use.key, {}).update(dict.fromkeys(inner))
        self._gained.update(zip(given.values(), inner, strict=True))
        return Shared(use.key, use.plan, (*use.columns, *given.values())), given


def _scan(node: Scan, asked: list[_Path]) -> tuple[Node, _Given]:
    source = node.source
    if not asked or not isinstance(source, OffersSubcolumns):
        return node, {}
    indexes = dict(zip(node.columns, node.indexes, strict=True))
    numbers = {path: subcolumn(indexes[path.column], path.steps) for path in asked}
    given = {path: path.new_column() for path in asked if source.offers(numbers[path])}
    added = [numbers[path] for path in given]
    return Scan(node.source, (*node.indexes, *added), (*node.columns, *given.values())), given


def _in_terms_of(inner: Node, outer: Node, paths: Iterable[_Path]) -> list[_Path]:
    """For two nodes whose columns match by position."""
    return [_Path(inner.columns[outer.columns.index(column)], steps) for column, steps in paths]


def _is_count(expression: Expr) -> bool:
    if type(expression) is not Call or not expression.arguments:
        return False
    value = expression.arguments[0]
    return value.type.has_elements and expression == item_count(value)


def _as_path(expression: Expr) -> _Path | None:
    steps: Steps = ()
    while field := as_field(expression):
        expression, steps = field[0], (field[1], *steps)
    return _Path(expression, steps) if type(expression) is ColumnRef else None


def _path_read_by(expression: Expr) -> _Path | None:
    if not takes_apart(expression):
        return None
    if as_field(expression):
        return _as_path(expression)
    path = _as_path(expression.children[0])
    return path and _Path(path.column, (*path.steps, OUTLINE))


def _paths_in(expressions: Iterable[Expr]) -> list[_Path]:
    paths, pending = [], list(expressions)[::-1]
    while pending:
        if path := _path_read_by(expression := pending.pop()):
            paths.append(path)
        else:
            pending += expression.children[::-1]
    return paths


def _using(given: Mapping[_Path, ColumnRef], expression: Expr) -> Expr:
    if (path := _path_read_by(expression)) is None:
        return map_operands(expression, lambda operand: _using(given, operand))
    if (column := given.get(path)) is None:
        return expression
    if path.steps[-1] != OUTLINE:
        return column
    return IsNull(column) if type(expression) is IsNull else Cast(column, expression.type)
