"""Random typed expressions whose value is the same however they are evaluated."""

import datetime
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from random import Random
from typing import TypeAlias

from tools.fuzz.tables import FIRST_DAY, LISTS, WORDS, Kind
from tools.fuzz.text import Part, Sql, fill, listed, only_in_duckdb

_FLAT: tuple[Kind, ...] = ("int", "int", "int", "text", "text", "decimal", "double", "date", "bool")
KINDS: Sequence[Kind] = (*_FLAT * 2, "list", "list", "struct", "map")
COMPARISONS = ("=", "=", "<>", "<", "<=", ">", ">=")
_NULLS: dict[Kind, str] = {
    "int": "CAST(NULL AS INTEGER)",
    "decimal": "CAST(NULL AS DECIMAL(8,2))",
    "double": "CAST(NULL AS DOUBLE)",
    "text": "CAST(NULL AS VARCHAR)",
    "date": "CAST(NULL AS DATE)",
    "bool": "CAST(NULL AS BOOLEAN)",
    "list": "CAST(NULL AS INTEGER[])",
    "struct": "CAST(NULL AS STRUCT(p INTEGER, q VARCHAR))",
    "map": "CAST(NULL AS MAP(VARCHAR, INTEGER))",
}
# A template, and the kinds of its operands.
_Function: TypeAlias = tuple[str, *tuple[Kind, ...]]
_CONNECTIVES: list[_Function] = [("({} AND {})", "bool", "bool"), ("({} OR {})", "bool", "bool")]
_NUMBERS: Sequence[Kind] = ("int", "double", "decimal")
_FUNCTIONS: dict[Kind, list[_Function]] = {
    "int": [
        ("({} + {})", "int", "int"),
        ("({} - {})", "int", "int"),
        ("({} * {})", "int", "int"),
        ("({} // 3)", "int"),
        ("({} % 4)", "int"),
        ("abs({})", "int"),
        ("CAST({} AS BIGINT)", "int"),
        ("CAST({} AS INTEGER)", "decimal"),
        ("CAST({} AS INTEGER)", "bool"),
        ("TRY_CAST({} AS INTEGER)", "text"),
        ("length({})", "text"),
        ("month({})", "date"),
        ("({} - {})", "date", "date"),
        ("({})[{}]", "list", "int"),
        ("len({})", "list"),
        ("CAST(TRY_CAST({} AS UTINYINT) AS INTEGER)", "int"),
        ("CAST(TRY_CAST({} AS UBIGINT) AS BIGINT)", "int"),
        ("list_max({})", "list"),
        ("({}).p", "struct"),
        ("({})[{}]", "map", "text"),
    ],
    "decimal": [
        ("({} + {})", "decimal", "decimal"),
        ("({} - {})", "decimal", "int"),
        ("({} * {})", "decimal", "int"),
        ("({} * {})", "decimal", "decimal"),
        ("CAST({} AS DECIMAL(12,3))", "int"),
        # With its scale, since DuckDB rounds what meets a DECIMAL(38,0), and vecdb does not.
        ("CAST(round({}) AS DECIMAL(18,2))", "decimal"),
    ],
    "double": [
        ("({} + {})", "double", "double"),
        ("({} - {})", "double", "int"),
        ("({} * {})", "double", "double"),
        ("({} / 4)", "int"),
        ("CAST({} AS DOUBLE)", "decimal"),
        ("floor({})", "double"),
    ],
    "text": [
        ("({} || {})", "text", "text"),
        ("upper({})", "text"),
        ("trim({})", "text"),
        ("substring({}, 2, 3)", "text"),
        ("replace({}, 'a', 'bb')", "text"),
        ("CAST({} AS VARCHAR)", "int"),
        ("CAST({} AS VARCHAR)", "date"),
        ("({}).q", "struct"),
        ("CAST(encode({}) AS VARCHAR)", "text"),
        ("CAST(CAST(md5({}) AS UUID) AS VARCHAR)", "text"),
        ("CAST(TRY_CAST({} AS ENUM('b', 'a', '12')) AS VARCHAR)", "text"),
        ("(to_json({}) ->> 'q')", "struct"),
        ("CAST({} AS VARCHAR)", "struct"),
        ("map_keys({})[1]", "map"),
    ],
    "date": [
        ("({} + 12)", "date"),
        ("CAST({} + INTERVAL 1 MONTH AS DATE)", "date"),
        ("CAST(CAST({} AS TIMESTAMPTZ) AT TIME ZONE 'America/Lima' AS DATE)", "date"),
        ("CAST(CAST({} AS TIMESTAMP_NS) AS DATE)", "date"),
    ],
    "list": [
        ("[{}, {}]", "int", "int"),
        ("list_concat({}, {})", "list", "list"),
        ("({})[2:]", "list"),
        ("list_sort({})", "list"),
        ("list_transform({}, lambda e: e + 1)", "list"),
        ("list_filter({}, lambda e: e > 1)", "list"),
        ("CAST(CAST({} AS VARCHAR) AS BIGINT[])", "list"),
        ("CAST(to_json({}) AS BIGINT[])", "list"),
        ("map_values({})", "map"),
    ],
    "struct": [
        ("struct_pack(p := {}, q := {})", "int", "text"),
        ("struct_update({}, p := {})", "struct", "int"),
        ("CAST(CAST({} AS VARCHAR) AS STRUCT(p BIGINT, q VARCHAR))", "struct"),
    ],
    "map": [
        ("map(['a', 'b'], [{}, {}])", "int", "int"),
        ("map_from_entries(map_entries({}))", "map"),
        ("CAST(CAST({} AS VARCHAR) AS MAP(VARCHAR, BIGINT))", "map"),
    ],
    "bool": [
        *_CONNECTIVES * 4,
        ("(NOT {})", "bool"),
        ("({} IS NOT TRUE)", "bool"),
        ("({} LIKE 'a%')", "text"),
        ("({} NOT LIKE '%t_')", "text"),
        ("({} ILIKE '%A%')", "text"),
        ("(encode({}) < encode({}))", "text", "text"),
        ("(CAST(md5({}) AS UUID) < CAST(md5({}) AS UUID))", "text", "text"),
        ("list_contains({}, {})", "list", "int"),
        ("map_contains({}, {})", "map", "text"),
    ],
}


@dataclass(frozen=True)
class Column:
    text: str
    kind: Kind


@dataclass(frozen=True)
class Scope:
    """`subquery` makes an expression that holds a subquery, where one may stand."""

    columns: Sequence[Column]
    outer: Sequence[Column] = ()
    subquery: Callable[["Scope", Kind], Sql] | None = None

    def without_subqueries(self) -> "Scope":
        return replace(self, subquery=None)


class Expressions:
    def __init__(self, random: Random) -> None:
        self._random = random

    def chance(self, probability: float) -> bool:
        return self._random.random() < probability

    def kind(self) -> Kind:
        return self._random.choice(KINDS)

    def constant(self, kind: Kind) -> str:
        random = self._random
        if self.chance(0.04):
            return _NULLS[kind]
        match kind:
            case "int":
                return f"({value})" if (value := random.randint(-2, 8)) < 0 else str(value)
            case "decimal":
                return f"{random.randint(0, 16) / 4:.2f}"
            case "double":
                return f"{random.randint(0, 12) / 4}e0"
            case "text" if self.chance(0.15):
                return self._long_literal()
            case "text":
                return "'" + random.choice(WORDS).replace("'", "''") + "'"
            case "date":
                return f"DATE '{FIRST_DAY + datetime.timedelta(days=random.randint(0, 11) ** 2)}'"
            case "list":
                return f"CAST({str(random.choice(LISTS)).replace('None', 'NULL')} AS INTEGER[])"
            case "struct":
                return f"struct_pack(p := {self.constant('int')}, q := {self.constant('text')})"
            case "map":
                return f"map(['a'], [{self.constant('int')}])"
        return random.choice(["TRUE", "FALSE"])

    def _long_literal(self) -> str:
        """A cast of many digits, as text so that its last bit counts."""
        random = self._random
        whole, places = random.randint(1, 12), random.randint(6, 26)
        digits = f"{random.randrange(10**whole)}.{random.randrange(10**places):0{places}}"
        # DuckDB rounds correctly only from text.
        quote = only_in_duckdb("'")
        kind = random.choice(["DOUBLE", "FLOAT", "DECIMAL(20,5)", "BIGINT"])
        number = f"CAST({quote}{digits}{quote} AS {kind})"
        return f"CAST({f'CAST({number} AS DOUBLE)' if kind == 'FLOAT' else number} AS VARCHAR)"

    def column(self, columns: Sequence[Column], kind: Kind) -> str:
        texts = [column.text for column in columns if column.kind == kind]
        return self._random.choice(texts) if texts else self.constant(kind)

    def leaf(self, scope: Scope, kind: Kind) -> str:
        if self.chance(0.15):
            return self.constant(kind)
        return self.column(
            scope.outer if scope.outer and self.chance(0.15) else scope.columns, kind
        )

    def value(self, scope: Scope, kind: Kind, depth: int = 2) -> Part:
        if depth <= 0 or self.chance(0.5):
            return self.leaf(scope, kind)
        return self._compound(scope, kind, depth)

    def predicate(self, scope: Scope, depth: int = 2) -> Part:
        return self._compound(scope, "bool", depth)

    def _compound(self, scope: Scope, kind: Kind, depth: int) -> Sql:
        random = self._random
        if scope.subquery and self.chance(0.3 if kind == "bool" else 0.2):
            return Sql(scope.subquery(scope, kind), simpler=[self.leaf(scope, kind)])
        if kind == "bool" and (depth <= 1 or self.chance(0.5)):
            return Sql(self._test(scope, depth), simpler=["TRUE", "FALSE"])
        general: list[_Function] = [
            ("CASE WHEN {} THEN {} ELSE {} END", "bool", kind, kind),
            ("CASE WHEN {} THEN {} WHEN {} THEN {} END", "bool", kind, "bool", kind),
            ("coalesce({}, {})", kind, kind),
            ("nullif({}, {})", kind, kind),
            ("greatest({}, {})", kind, kind),
        ]
        template, *kinds = random.choice(general if self.chance(0.2) else _FUNCTIONS[kind])
        operands = [
            self.predicate(scope, depth - 1) if own == "bool" else self.value(scope, own, depth - 1)
            for own in kinds
        ]
        alike = [operand for operand, own in zip(operands, kinds, strict=True) if own == kind]
        return fill(template, *operands, simpler=[self.leaf(scope, kind), *alike])

    def _test(self, scope: Scope, depth: int) -> Sql:
        random, kind = self._random, self.kind()
        left = self.value(scope, kind, depth - 1)
        other = random.choice(_NUMBERS) if kind == "decimal" else kind
        right = self.constant(other) if self.chance(0.5) else self.value(scope, other, depth - 1)
        negation = random.choice(["", "NOT "])
        match random.randrange(11):
            case 0:
                return fill(f"({{}} IS {negation}NULL)", left)
            case 1:
                items = [self.constant(kind) for _ in range(random.randint(1, 5))]
                return fill(f"({{}} {negation}IN ({{}}))", left, listed([right, *items]))
            case 2:
                return fill(
                    f"({{}} {negation}BETWEEN {{}} AND {{}})", left, right, self.constant(kind)
                )
            case 3:
                return fill(f"({{}} IS {negation}DISTINCT FROM {{}})", left, right)
            case 4:
                return self._row_test(scope, negation)
        return fill(f"({{}} {random.choice(COMPARISONS)} {{}})", left, right)

    def row(self, scope: Scope, kinds: Sequence[Kind]) -> Sql:
        return fill(
            f"({', '.join(['{}'] * len(kinds))})", *(self.value(scope, k, 1) for k in kinds)
        )

    def _row_test(self, scope: Scope, negation: str) -> Sql:
        random = self._random
        kinds = [self.kind() for _ in range(random.randint(2, 3))]
        left = self.row(scope, kinds)
        if self.chance(0.4):
            return fill(f"({{}} {random.choice(COMPARISONS)} {{}})", left, self.row(scope, kinds))
        rows = [f"({', '.join(map(self.constant, kinds))})" for _ in range(random.choice([2, 20]))]
        return fill(f"({{}} {negation}IN ({{}}))", left, listed(rows))

    def link(self, first: Sequence[Column], second: Sequence[Column]) -> str:
        """Compares a column of each, most often for equality."""
        shared = {column.kind for column in first} & {column.kind for column in second}
        kind = self._random.choice([kind for kind in KINDS if kind in shared] or KINDS)
        others = [*COMPARISONS, "IS NOT DISTINCT FROM"]
        operator = "=" if self.chance(0.75) else self._random.choice(others)
        return f"({self.column(first, kind)} {operator} {self.column(second, kind)})"

    def aggregate(self, scope: Scope, kind: Kind, *, over_window: bool = False) -> Sql:
        """Its argument uses only the scope's own columns, so it belongs to that query."""
        random, scope = self._random, Scope(scope.columns)
        if not over_window and self.chance(0.12):
            return self._ordered_aggregate(scope, kind)
        names = ["min", "max"]
        if kind in ("int", "decimal", "double"):
            names += ["sum"] * 3
        names += {"int": ["count"] * 4, "bool": ["bool_and", "bool_or"]}.get(kind, [])
        name = random.choice(names)
        argument = self.value(scope, self.kind() if name == "count" else kind, 1)
        if name == "count" and self.chance(0.5):
            argument = "*"
        elif not over_window and self.chance(0.2):
            argument = Sql("DISTINCT ", argument, simpler=[argument])
        call = fill(name + "({})", argument)
        if self.chance(0.1):
            return fill("{} FILTER (WHERE {})", call, self.predicate(scope, 1), simpler=[call])
        return call

    def _ordered_aggregate(self, scope: Scope, kind: Kind) -> Sql:
        """The value is its own last key, so that no tie is left."""
        random = self._random
        value, key = self.column(scope.columns, kind), self.column(scope.columns, self.kind())
        names = {column.text for column in scope.columns}
        if value not in names:
            return Sql(f"min({value})")
        own = f"{value}{random.choice(['', ' DESC'])}"
        order = f"{key}{random.choice(['', ' DESC', ' NULLS FIRST'])}, {own}"
        order = order if key in names else own
        share = random.choice([0, 0.25, 0.5, 0.75, 1])
        calls = [f"{name}({value} ORDER BY {order})" for name in ("first", "last", "any_value")]
        calls += [f"quantile_disc({value}, {share} ORDER BY {own})"] * 2
        if kind == "text":
            calls.append(f"md5(string_agg({value}, '-' ORDER BY {order}))")
        elif kind in ("double", "decimal"):
            places = only_in_duckdb("::DECIMAL(38,12)") * (kind == "decimal")
            calls += [f"quantile_cont({value}{places}, {share} ORDER BY {own})"] * 2
        return Sql(random.choice(calls))

    def final_aggregate(self, scope: Scope) -> Sql:
        """One whose last digits depend on the order of its rows, so nothing may compute on it."""
        random, scope = self._random, Scope(scope.columns)
        name = random.choice(["avg", "avg", "avg", "var_pop", "stddev_samp", "median"])
        kind: Kind = random.choice(
            ["int", "double"] if name == "median" else ["int", "double", "decimal"]
        )
        return fill(name + "({})", self.value(scope, kind, 1))
