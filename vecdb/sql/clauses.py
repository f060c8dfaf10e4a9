"""Turns sqlglot's tree of a query's clauses into our syntax tree.

sqlglot accepts the clauses of many dialects, so each node's parts are checked against a list.
"""

from collections import Counter
from collections.abc import Iterable
from typing import Any, Literal, cast

from sqlglot import exp
from sqlglot.tokenizer_core import Token

from vecdb.algebra import syntax
from vecdb.algebra.syntax import NOWHERE, Expression, Relation
from vecdb.plan.binder.errors import PlacedError, invalid, unsupported

_TAIL = frozenset({"with_", "order", "limit", "offset"})
_HANDLED: dict[type, frozenset[str]] = {
    exp.Select: _TAIL
    | {"expressions", "from_", "joins", "where", "group", "having", "windows", "qualify"}
    | {"distinct", "sample"},
    **dict.fromkeys(
        (exp.Union, exp.Intersect, exp.Except),
        _TAIL | {"this", "expression", "distinct", "by_name"},
    ),
    exp.Subquery: _TAIL | {"this", "alias", "joins"},
    exp.Values: _TAIL | {"expressions", "alias", "joins"},
    exp.Table: frozenset({"this", "db", "alias", "joins"}),
    exp.Lateral: frozenset({"this", "alias", "joins"}),
    exp.With: frozenset({"expressions", "recursive"}),
    exp.CTE: frozenset({"this", "alias", "materialized"}),
    exp.Group: frozenset({"expressions", "all"}),
    exp.Order: frozenset({"expressions"}),
    exp.Limit: frozenset({"expression"}),
    exp.Offset: frozenset({"expression"}),
    exp.Fetch: frozenset({"direction", "count", "limit_options"}),
    exp.LimitOptions: frozenset({"rows"}),
    exp.Window: frozenset({"this", "partition_by", "order", "spec", "alias", "over"}),
    exp.WindowSpec: frozenset({"kind", "start", "start_side", "end", "end_side"}),
}
_CLAUSE_NAMES = {
    "catalog": "a database's name before a table",
    "key_expressions": "USING KEY",
    "view": "LATERAL VIEW",
    "with_ties": "WITH TIES",
}
_GROUPINGS: dict[type, Literal["sets", "rollup", "cube"]] = {
    exp.GroupingSets: "sets",
    exp.Rollup: "rollup",
    exp.Cube: "cube",
}
_SET_OPERATIONS: dict[type, Literal["union", "intersect", "except"]] = {
    exp.Union: "union",
    exp.Intersect: "intersect",
    exp.Except: "except",
}
_BOUND_RANKS = {"preceding": 0, "current": 1, "following": 2}
_QUERIES = (syntax.Select, syntax.SetOperation, syntax.Sort, syntax.Limit, syntax.With)


def leaf(content: object) -> exp.Expr:
    """Carries a finished piece of our syntax tree inside sqlglot's."""
    return exp.Var(this=content)


class Clauses:
    """Serves one statement."""

    def __init__(self, tokens: list[Token]) -> None:
        self._tokens = tokens
        self._places: dict[str, int] = {}
        self._table_uses: Counter[str] = Counter()
        self._commons: list[syntax.Common] = []

    def finish(self) -> None:
        for common in self._commons:
            common.reused = self._table_uses[common.name.lower()] > 1

    def _place(self, words: str) -> int:
        """sqlglot's clauses carry no position, so look for their first word."""
        first = words.split()[0]
        if first not in self._places:
            found = (token.start for token in self._tokens if token.text.upper().startswith(first))
            self._places[first] = next(found, NOWHERE)
        return self._places[first]

    def _refusal(self, key: str) -> PlacedError:
        name = _CLAUSE_NAMES.get(key) or key.rstrip("_").upper()
        return unsupported(name, self._place(name))

    def _parts(self, node: exp.Expr) -> dict[str, Any]:
        handled = _HANDLED.get(type(node))
        if handled is None:
            raise self._refusal(node.key)
        for key, part in node.args.items():
            if part and key not in handled:
                raise self._refusal(key)
        return node.args

    def _value(self, node: exp.Expr | None) -> Any:
        """What a leaf carries, also when it is the one part of a clause."""
        if node is None:
            return None
        content = node.args["this"]
        return content if type(node) is exp.Var else self._value(content)

    def _values(self, nodes: Iterable[exp.Expr] | None) -> tuple[Any, ...]:
        return tuple([self._value(node) for node in nodes]) if nodes else ()

    def relation(self, node: exp.Expr) -> Relation:
        if type(node) in (exp.Var, exp.Describe):
            return cast(Relation, self._value(node))
        parts = self._parts(node)
        if type(node) is exp.Select:
            found = self._select(parts)
        else:
            if type(node) is exp.Table:
                found = self._table(parts)
            elif type(node) is exp.Values:
                found = syntax.Values(self._values(parts["expressions"]), self._place("VALUES"))
            elif type(node) in _SET_OPERATIONS:
                found = self._set_operation(node)
            else:
                found = self.relation(parts["this"])
            if alias := parts.get("alias"):
                found = self._aliased(found, alias)
            found = self._joined(found, parts.get("joins"))
            if order := parts.get("order"):
                found = syntax.Sort(found, self.ordering(order))
        if parts.get("limit") or parts.get("offset"):
            found = syntax.Limit(
                found, *map(self._count, (parts.get("limit"), parts.get("offset")))
            )
        return self._with(parts["with_"], found) if parts.get("with_") else found

    def _aliased(self, relation: Relation, alias: exp.Expr) -> syntax.Aliased:
        return syntax.Aliased(relation, alias.this, *self._value(alias.args["columns"]))

    def _source(self, node: exp.Expr) -> Relation:
        """A query in FROM is a table, with distinct column names, even without an alias."""
        found = self.relation(node)
        return syntax.Aliased(found, None) if isinstance(found, _QUERIES) else found

    def _table(self, parts: dict[str, Any]) -> Relation:
        name, schema = parts["this"], parts.get("db")
        if schema and schema.name.lower() != "main":
            is_catalog = schema.name.lower() in ("information_schema", "pg_catalog")
            feature = f"{schema.name} (use SHOW TABLES or DESCRIBE)" if is_catalog else "a schema"
            raise unsupported(feature, schema.meta.get("start", NOWHERE))
        if type(name) is not exp.Identifier:
            return self.relation(name)
        self._table_uses[name.this.lower()] += 1
        return syntax.Table(name.this, name.meta.get("start", NOWHERE), is_stored=bool(schema))

    def tables(self, first: exp.Expr, joins: list[exp.Join] | None) -> Relation:
        """What follows a FROM."""
        return self._joined(self._source(first), joins)

    def _joined(self, first: Relation, joins: list[exp.Join] | None) -> Relation:
        """sqlglot lists joins flat, but a comma binds less tightly than JOIN."""
        if not joins:
            return first
        listed = [first]
        for node in joins:
            right, join = self._source(node.this), node.args.get("on")
            if join is None:
                listed.append(right)
            else:
                listed[-1] = join.this(listed[-1], right)
        found = listed[0]
        for right in listed[1:]:
            found = syntax.Join("inner", found, right)
        return found

    def _select(self, parts: dict[str, Any]) -> Relation:
        get = parts.get
        source = None
        if get("from_"):
            source = self.tables(parts["from_"].this, get("joins"))
        elif get("joins"):
            raise invalid("syntax error: JOIN without FROM", self._place("JOIN"))
        if get("sample"):
            if source is None:
                raise invalid("USING SAMPLE needs a FROM clause", self._place("USING"))
            source = parts["sample"].this(source)
        items = parts["expressions"]
        select = syntax.Select(
            syntax.EVERYTHING if type(items[0]) is exp.Star else self._values(items),
            source,
            where=self._value(get("where")),
            having=self._value(get("having")),
            qualify=self._value(get("qualify")),
        )
        if get("group"):
            select.group = self._group(parts["group"])
        if get("order"):
            select.order = self.ordering(parts["order"])
        if get("windows"):
            select.windows = tuple((each.name, self.window(each)) for each in parts["windows"])
            self._refuse_repeats("the window", [name for name, _ in select.windows], "WINDOW")
        if get("distinct"):
            select.distinct_on = self._value(parts["distinct"].args.get("on")) or ()
            select.distinct = not select.distinct_on
        return select

    def _group(self, node: exp.Expr) -> syntax.Grouping:
        parts = self._parts(node)
        elements = parts.get("expressions")
        if bool(elements) == bool(parts.get("all")):
            raise invalid("syntax error: GROUP BY takes ALL or a list", self._place("GROUP"))
        if not elements:
            return syntax.Grouping("all")
        return syntax.Grouping("product", tuple(map(self._grouping, elements)))

    def _grouping(self, node: exp.Expr) -> syntax.Grouping | Expression:
        if type(node) is not exp.Var:
            parts = tuple(map(self._grouping, node.expressions))
            return syntax.Grouping(_GROUPINGS[type(node)], parts)
        key: Expression = node.this
        if type(key) is syntax.Call and key.name == "row":
            return syntax.Grouping("product", key.arguments)
        return key

    def ordering(self, node: exp.Expr) -> tuple[syntax.Ordering, ...]:
        return self._values(self._parts(node)["expressions"])

    def _count(self, node: exp.Expr | None) -> Expression | None:
        if node is None:
            return None
        parts = self._parts(node)
        if type(node) is not exp.Fetch:
            return cast(Expression, self._value(parts["expression"]))
        if options := parts.get("limit_options"):
            self._parts(options)
        count = parts.get("count") or exp.Literal.number(1)
        if not count.is_number:
            raise unsupported("FETCH without a plain number", self._place("FETCH"))
        return syntax.Number(count.name)

    def _set_operation(self, node: exp.Expr) -> Relation:
        """Makes one node of a chain of the same UNION, however long."""

        def style(operation: exp.Expr) -> tuple[bool, bool]:
            return not operation.args["distinct"], bool(operation.args.get("by_name"))

        operands, left = [node.expression], node.this
        while (
            type(node) is type(left) is exp.Union
            and style(left) == style(node)
            and not any(map(self._parts(left).get, _TAIL))
        ):
            operands.append(left.expression)
            left = left.this
        kind = _SET_OPERATIONS[type(node)]
        for operand in (left, *operands):
            if type(operand) is exp.Select and (
                operand.args.get("order") or operand.args.get("limit")
            ):
                message = f"syntax error: ORDER BY or LIMIT before {kind.upper()} needs parentheses"
                raise invalid(message, self._place(kind.upper()))
        inputs = tuple([self.relation(operand) for operand in (left, *reversed(operands))])
        return syntax.SetOperation(kind, inputs, *style(node), at=self._place(kind.upper()))

    def _with(self, node: exp.Expr, body: Relation) -> Relation:
        commons = []
        for parts in map(self._parts, self._parts(node)["expressions"]):
            named = self._aliased(self.relation(parts["this"]), parts["alias"])
            commons.append(
                syntax.Common(parts["alias"].this, named if named.columns else named.input)
            )
        self._refuse_repeats("the WITH query", [common.name for common in commons], "WITH")
        self._commons += commons
        return syntax.With(tuple(commons), body, bool(node.args.get("recursive")))

    def _refuse_repeats(self, what: str, names: Iterable[str], clause: str) -> None:
        for name, count in Counter(map(str.lower, names)).items():
            if count > 1:
                raise invalid(f"{what} {name!r} is defined twice", self._place(clause))

    def window(self, node: exp.Expr) -> syntax.Over:
        parts = self._parts(node)
        return syntax.Over(
            self._values(parts.get("partition_by")),
            self.ordering(parts["order"]) if parts.get("order") else (),
            self._frame(self._parts(parts["spec"])) if parts.get("spec") else None,
            parts["alias"].name if parts.get("alias") else None,
        )

    def _frame(self, parts: dict[str, Any]) -> syntax.Frame:
        unit = parts["kind"].lower()
        sides, bounds = [], []
        for key, open_side in (("start", "preceding"), ("end", "following")):
            value, side = parts[key] or "CURRENT ROW", (parts[f"{key}_side"] or "current").lower()
            if (value == "CURRENT ROW") != (side == "current") or (
                value == "UNBOUNDED" and side != open_side
            ):
                raise invalid(f"the frame's {key} is not valid", self._place(unit.upper()))
            kind: Any = "unbounded" if value == "UNBOUNDED" else side
            sides.append(_BOUND_RANKS[side])
            bounds.append(
                syntax.Bound(kind, None if isinstance(value, str) else self._value(value))
            )
        if sides[0] > sides[1]:
            raise invalid("the frame ends before it starts", self._place(unit.upper()))
        return syntax.Frame(unit, *bounds)
