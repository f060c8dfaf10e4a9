"""Random queries that have just one right answer."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from random import Random

from tools.fuzz.expressions import COMPARISONS, Column, Expressions, Scope
from tools.fuzz.tables import COLUMNS, LARGE_ROWS, LARGE_TABLE, SMALL_TABLES, Kind
from tools.fuzz.text import Part, Sql, fill, listed, optional

_JOINS = ["JOIN"] * 4 + [","] * 2 + ["LEFT JOIN"] * 3
_JOINS += ["RIGHT JOIN", "FULL JOIN", "SEMI JOIN", "ANTI JOIN"]
_SET_OPERATIONS = ["UNION ALL", "UNION ALL", "UNION", "INTERSECT", "EXCEPT"]
_SET_OPERATIONS += ["INTERSECT ALL", "EXCEPT ALL"]
_FRAMES = [
    "",
    " ROWS BETWEEN 2 PRECEDING AND CURRENT ROW",
    " ROWS BETWEEN 1 PRECEDING AND 3 FOLLOWING",
    " ROWS BETWEEN 1 FOLLOWING AND UNBOUNDED FOLLOWING",
    " RANGE BETWEEN 3 PRECEDING AND 1 FOLLOWING",
]
# A template, and the number of its columns.
_UNNESTS = [
    ("unnest({})", 1),
    ("unnest({})", 1),
    ("unnest({}) WITH ORDINALITY", 2),
    ("(SELECT unnest({}), unnest([1, 2]))", 2),
]
_ORDERS = ["", "", " DESC", " NULLS FIRST", " DESC NULLS FIRST"]
# Bounds the tables of one query, and so its time.
_MOST_TABLES = 6


@dataclass(frozen=True)
class Query:
    sql: Sql
    is_ordered: bool


def random_query(random: Random) -> Query:
    return _Builder(random).query()


class _Builder:
    def __init__(self, random: Random) -> None:
        self._random = random
        self._make = Expressions(random)
        self._chance = self._make.chance
        self._names = count(1)
        self._tables_left = random.randint(1, _MOST_TABLES)
        # A CTE or a view, which the query may use several times.
        self._shared = "cte"
        self._shared_kinds: list[Kind] = []

    def query(self) -> Query:
        if self._chance(0.005):
            return Query(self._greatest_sum(), is_ordered=False)
        if self._chance(0.05):
            return Query(self._over_large_table(), is_ordered=False)
        prefix: Part = ""
        if self._tables_left > 2 and self._chance(0.25):
            kinds = self._kinds()
            rows = self._select(kinds, ())
            if self._chance(0.5):
                prefix = optional("WITH cte AS (", rows, ") ")
            else:
                self._shared = "shared"
                prefix = Sql("CREATE OR REPLACE VIEW shared AS ", rows, "; ")
            self._shared_kinds = kinds
        kinds = self._kinds()
        if self._chance(0.3):
            return Query(Sql(prefix, self._sorted(kinds, (), self._chance(0.6))), is_ordered=True)
        return Query(Sql(prefix, self._select(kinds, (), is_final=True)), is_ordered=False)

    def _kinds(self) -> list[Kind]:
        return [self._make.kind() for _ in range(self._random.randint(1, 4))]

    def _sorted(self, kinds: list[Kind], outer: Sequence[Column], is_limited: bool) -> Sql:
        """Sorts by every column, so that a limit cuts only between rows that are the same."""
        places = self._random.sample(range(1, len(kinds) + 1), len(kinds))
        keys = ", ".join(f"{place}{self._random.choice(_ORDERS)}" for place in places)
        limit = f" LIMIT {self._random.choice([0, 1, 1, 2, 3, 5, 8, 20])}" + self._random.choice(
            ["", "", " OFFSET 2"]
        )
        rows = self._select(kinds, outer, is_fixed=True)
        return Sql(rows, f" ORDER BY {keys}", optional(limit) if is_limited else "")

    def _nested(self, kinds: list[Kind], outer: Sequence[Column]) -> Sql:
        if self._chance(0.12):
            return self._sorted(kinds, outer, is_limited=True)
        return self._select(kinds, outer)

    def _select(
        self,
        kinds: list[Kind],
        outer: Sequence[Column],
        *,
        is_final: bool = False,
        is_fixed: bool = False,
    ) -> Sql:
        if self._tables_left > 1 and self._chance(0.12):
            first, second = self._nested(kinds, outer), self._nested(kinds, outer)
            template = f"({{}}) {self._random.choice(_SET_OPERATIONS)} ({{}})"
            return fill(template, first, second, simpler=[] if is_fixed else [first, second])
        source, scope, row_key = self._rows(outer)
        make = self._make
        tail: Part = ""
        if self._chance(0.3):
            items, tail = self._grouped(scope, kinds, is_final)
        else:
            items = [
                self._window(scope, kind, row_key) if self._chance(0.1) else make.value(scope, kind)
                for kind in kinds
            ]
            if self._chance(0.03):
                tail = optional(" QUALIFY ", self._window(scope, "int", row_key), " < 3")
        named = [Sql(item, f" AS c{place}") for place, item in enumerate(items)]
        columns = listed(named) if is_final else fill(", ".join(["{}"] * len(named)), *named)
        distinct = optional("DISTINCT ") if len(items) == len(kinds) and self._chance(0.1) else ""
        return Sql("SELECT ", distinct, columns, source, tail)

    def _grouped(self, scope: Scope, kinds: list[Kind], is_final: bool) -> tuple[list[Part], Sql]:
        random, make = self._random, self._make
        keys = random.sample(list(scope.columns), min(random.randint(0, 3), len(scope.columns)))
        groups = Scope(keys, scope.outer, scope.subquery)
        items: list[Part] = [
            make.value(groups, kind, 1)
            if any(key.kind == kind for key in keys) and self._chance(0.7)
            else make.aggregate(scope, kind)
            for kind in kinds
        ]
        if is_final and self._chance(0.3):
            items.append(make.final_aggregate(scope))
        clause: Part = ""
        if keys:
            form = random.choice(["{}"] * 10 + ["ROLLUP ({})", "CUBE ({})"])
            clause = fill(" GROUP BY " + form, listed([key.text for key in keys]))
        having: Part = ""
        if self._chance(0.25):
            kind = make.kind()
            template = f" HAVING {{}} {random.choice(COMPARISONS)} {{}}"
            having = optional(fill(template, make.aggregate(scope, kind), make.value(groups, kind)))
        return items, Sql(clause, having)

    def _window(self, scope: Scope, kind: Kind, row_key: str | None) -> Sql:
        """Only a unique `row_key` allows the functions that tell tied rows apart."""
        random, make = self._random, self._make
        partition = optional("PARTITION BY ", make.column(scope.columns, make.kind()))
        over = Sql(partition if self._chance(0.7) else "")
        value = make.column(scope.columns, kind)
        calls: list[Part] = [make.aggregate(scope, kind, over_window=True)] * 3
        order = f" ORDER BY {random.choice(list(scope.columns)).text}{random.choice(_ORDERS)}"
        if row_key and self._chance(0.3):
            calls += [f"first_value({value})", f"last_value({value})", f"nth_value({value}, 2)"]
            order = f" ORDER BY {row_key}{random.choice(_ORDERS)}{random.choice(_FRAMES)}"
        elif row_key and self._chance(0.5):
            calls += [f"lag({value})", f"lead({value}, 2)"]
            calls += ["row_number()", "ntile(3)"] * (kind == "int")
            order += f", {row_key}"
        elif self._chance(0.5):
            calls += ["rank()", "dense_rank()"] * (kind == "int")
        else:
            order = ""
        return fill("{} OVER ({}{})", random.choice(calls), over, order, simpler=[value])

    def _rows(self, outer: Sequence[Column]) -> tuple[Sql, Scope, str | None]:
        """FROM and WHERE, the scope that they make, and a unique column if there is one."""
        random, make = self._random, self._make
        source, columns = self._table(outer)
        row_key = columns[0].text if columns[0].text.endswith(".id") else None
        parts: list[Part] = [source]
        terms: list[Part] = []
        joinable = columns
        while self._tables_left > 0 and len(parts) < 4 and self._chance(0.45):
            kind, row_key = random.choice(_JOINS), None
            table, own = self._table(outer if kind in ("JOIN", ",") else ())
            if kind == ",":
                parts.append(optional(", ", table))
                terms.append(make.link(columns, own))
                columns, joinable = columns + own, own
                continue
            condition: Part = make.link(joinable, own)
            if self._chance(0.4):
                is_inner = kind == "JOIN"
                scope = Scope(joinable + own, outer if is_inner else (), self._subquery)
                extra = make.predicate(scope if self._chance(0.3) else scope.without_subqueries())
                template = random.choice(["{} AND {}"] * 5 + ["{} OR {}"])
                condition = fill(template, condition, extra, simpler=[condition, extra])
            parts.append(optional(" ", Sql(kind, simpler=["JOIN"]), " ", table, " ON ", condition))
            if kind not in ("SEMI JOIN", "ANTI JOIN"):
                columns, joinable = columns + own, joinable + own
        if self._chance(0.15):
            unnested, own = self._unnested(Scope(joinable, outer))
            parts.append(unnested)
            columns, row_key = columns + own, None
        scope = Scope(columns, outer, self._subquery)
        terms += [make.link(columns, outer) for _ in range(random.choice([0, 1, 1, 2])) if outer]
        terms += [make.predicate(scope) for _ in range(random.choice([0, 0, 0, 0, 1, 1, 1, 2]))]
        return Sql(" FROM ", *parts, self._where(terms)), scope, row_key

    def _unnested(self, scope: Scope) -> tuple[Sql, list[Column]]:
        """A lateral join with the elements of a list, and perhaps their positions."""
        alias, values = f"a{next(self._names)}", self._make.value(scope, "list", 1)
        template, width = self._random.choice(_UNNESTS)
        kind = self._random.choice(["JOIN", "JOIN", "LEFT JOIN"])
        columns = [Column(f"{alias}.c{place}", "int") for place in range(width)]
        names = ", ".join(f"c{place}" for place in range(width))
        return optional(f" {kind} ", fill(template, values), f" {alias}({names}) ON TRUE"), columns

    def _where(self, terms: list[Part]) -> Part:
        if not terms:
            return ""
        self._random.shuffle(terms)
        first = Sql(terms[0], simpler=["TRUE"])
        return optional(" WHERE ", first, *(optional(" AND ", term) for term in terms[1:]))

    def _table(self, outer: Sequence[Column]) -> tuple[Part, list[Column]]:
        alias = f"a{next(self._names)}"
        source: Part
        if self._shared_kinds and self._chance(0.6):
            self._tables_left -= 1
            source, kinds = self._shared, self._shared_kinds
        elif self._tables_left > 0 and self._chance(0.2):
            kinds = self._kinds()
            source = fill("({})", self._nested(kinds, outer))
        else:
            self._tables_left -= 1
            return f"{self._random.choice(list(SMALL_TABLES))} {alias}", _columns_of(alias)
        columns = [Column(f"{alias}.c{place}", kind) for place, kind in enumerate(kinds)]
        return Sql(source, " ", alias), columns

    def _subquery(self, scope: Scope, kind: Kind) -> Sql:
        random, make = self._random, self._make
        if self._tables_left <= 0:
            return Sql(make.value(scope.without_subqueries(), kind))
        outer = [*scope.columns, *scope.outer] if self._chance(0.75) else []
        negation = random.choice(["", "NOT "])
        if kind == "bool" and self._chance(0.35):
            return fill(f"({negation}EXISTS ({{}}))", self._nested([make.kind()], outer))
        if kind == "bool" and self._chance(0.3):
            kinds = [make.kind() for _ in range(random.randint(2, 3))]
            row = make.row(scope, kinds)
            return fill(f"({{}} {negation}IN ({{}}))", row, self._nested(kinds, outer))
        if kind == "bool":
            own = make.kind()
            quantified = f"{random.choice(COMPARISONS)} {random.choice(['ANY', 'ALL'])}"
            test = random.choice([f"{negation}IN", f"{negation}IN", quantified])
            operand = make.value(scope, own, 1)
            return fill(f"({{}} {test} ({{}}))", operand, self._nested([own], outer))
        if self._chance(0.25):
            return fill("({} ORDER BY 1 LIMIT 1)", self._select([kind], outer, is_fixed=True))
        source, inner, _ = self._rows(outer)
        value = make.aggregate(inner, kind)
        if self._chance(0.2):
            value = fill("coalesce({}, {})", value, make.leaf(Scope(outer), kind), simpler=[value])
        return fill("(SELECT {}{})", value, source)

    def _greatest_sum(self) -> Sql:
        """Two uses of a view must agree in the last bit of sums that round."""
        key = self._random.choice(["k", "n", "w", "id % 1000"])
        sums = f"SELECT {key} AS key, sum(sqrt(id) + x / 3) AS s FROM {LARGE_TABLE} GROUP BY 1"
        greatest = "SELECT key FROM shared WHERE s = (SELECT max(s) FROM shared)"
        return Sql(f"CREATE OR REPLACE VIEW shared AS {sums}; {greatest}")

    def _over_large_table(self) -> Sql:
        """Its answer is small, and any join is on a key."""
        random, make = self._random, self._make
        columns = _columns_of("a0")
        source = f" FROM {LARGE_TABLE} a0"
        terms: list[Part] = []
        if self._chance(0.35):
            other = _columns_of("a1")
            key = random.choice(["id", "k", "n", "run", "w", "v", "d"])
            table = f"(SELECT * FROM t WHERE id < {random.randint(1, 9)}) a1"
            kind = random.choice([kind for kind in _JOINS if kind != ","])
            source += f" {kind} {table} ON a0.{key} = a1.{key}"
            columns += other if kind not in ("SEMI JOIN", "ANTI JOIN") else []
        scope = Scope([column for column in columns if column.text != "a0.id"])
        terms += [make.predicate(scope) for _ in range(random.randint(0, 2))]
        if self._chance(0.3):
            start = random.randrange(LARGE_ROWS)
            terms.append(f"a0.id BETWEEN {start} AND {start + random.choice([30, 3000, 80000])}")
        if self._chance(0.2):
            items = listed([make.value(scope, kind) for kind in self._kinds()])
            order = f" ORDER BY {random.choice(scope.columns).text}{random.choice(_ORDERS)}"
            order += ", a0.id" + ", a1.id" * (len(columns) > len(COLUMNS))
            return Sql("SELECT ", items, source, self._where(terms), order, " LIMIT 20")
        if self._chance(0.2):
            source += " JOIN unnest(a0.l) a2(c0) ON TRUE"
            scope = Scope([*scope.columns, *[Column("a2.c0", "int")] * 4])
        keys = [key.text for key in random.sample(list(scope.columns), random.randint(0, 2))]
        calls: list[Part] = [make.aggregate(scope, kind) for kind in self._kinds()]
        groups = optional(" GROUP BY ", listed(keys)) if keys else ""
        return Sql("SELECT ", listed([*calls, *keys]), source, self._where(terms), groups)


def _columns_of(alias: str) -> list[Column]:
    return [Column(f"{alias}.{name}", kind) for name, kind in COLUMNS.items()]
