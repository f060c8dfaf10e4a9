"""The functions on lists, against DuckDB."""

import pytest
from support.list_rows import assert_same_columns, both_with_lists
from support.oracle import assert_same_answer

import vecdb

ROWS = "FROM lists ORDER BY i"
MAKING = [
    *("ns || [n]", "ss || ss", "concat(ns, NULL, [i])", "list_concat(ps, ps)", "ss + [s]"),
    *("list_append(ns, 1.5)", "list_prepend(s, ss)", "array_push_front(xs, x)", "flatten(ps)"),
    *("ns[n:i % 5]", "ss[:n]", "xs[n:]", "ns[n:-2:2]", "ss[i % 9:n:-2]", "ps[:-:-1]", "ns[n:-:-1]"),
    *("list_slice(ns, 2, 9, CASE WHEN n <> 0 THEN n END)", "list_reverse(ss)", "repeat(ss, n)"),
    *("array_pop_back(ns)", "array_pop_front(ss)", "list_resize(ns, abs(n), 7)"),
    *("list_resize(ss, 3)", "list_select(ss, [i % 4, 1, -1])", "list_zip(ns, ss)"),
    *("list_zip(xs, ss, n > 0)", "list_where(ns, [i % 2 = 0, true, false, true])"),
    *("range(n)", "range(i, n, -9)", "generate_series(n, 4, i % 3)", "array_length(ns, 1)"),
    "range(DATE '2020-01-31', DATE '2020-04-29' + n, INTERVAL 1 MONTH)",
    "generate_series(DATE '2020-01-09', DATE '2020-01-01', to_days(n))",
    *("array_to_string(ns, '-')", "array_to_string(ss[1:1], '')", "ARRAY[n]", "ARRAY[n, i]"),
]
SEARCHING = [
    *("n IN ns[1:] || [9]", "list_contains(xs || [7], x)", "contains(ps || [[9]], [n, 1])"),
    *("list_position(ns, n)", "list_position(xs, -x)", "list_position(ss, s)"),
    *("ns && [n, 1]", "ns @> [n]", "[x, 0] <@ xs", "list_has_any(ss, [s])"),
    *(f"n {sign} {kind}(ns)" for sign in ("=", "<>", "<", ">=") for kind in ("ANY", "ALL")),
    *(f"list_sort({each})" for each in ("ns", "ss", "xs", "ps")),
    *("list_sort(ss, 'desc', 'nulls first')", "list_reverse_sort(ns)", "list_grade_up(xs, 'DESC')"),
    *(f"list_sort(list_distinct({each}))" for each in ("ns", "ss", "xs")),
    *("list_unique(xs)", "list_sort(list_intersect(ns, [n, 1, NULL, 2]))"),
]
LAMBDAS = [
    *("list_transform(ns, lambda e: e * n + 1)", "list_apply(ss, lambda e, p: e || p || s)"),
    *("list_filter(ns, lambda n, i: n > 0 OR i % 3 = 0)", "list_filter(ss, lambda e: e > s)"),
    *("[e + p FOR e, p IN ns IF e <> n]", "[[e * f + i FOR f IN p] FOR p, e IN ps]"),
    *("[p.a FOR p IN [{'a': s}, NULL]]", "[lists.n + n FOR n IN ns]", "[7 FOR e IN xs]"),
    "list_sum([e * n + p FOR e, p IN ns IF e > 0])",
    "list_first(list_filter(ss, lambda e: e > s))",
    "len(list_filter(list_transform(ns, lambda e: e + n), lambda e: e > 1))",
    "[f || s FOR f IN [upper(e) FOR e IN ss IF e <> s]]",
    "[f + p FOR f, p IN list_filter(ns, lambda e: e > n)]",
    "[6 // f FOR f IN list_filter(ns, lambda e: e <> 0) IF 6 // f > i % 3]",
    "list_reduce(ns || [1], lambda a, b, p: coalesce(a, 0) + b * p)",
    "list_reduce(ss, lambda a, b: concat(b, '|', a[1:40]), s)",
    "list_reduce(ns, lambda a, b: list_prepend(b, a), [])",
    "list_reduce(ns, lambda a, b: a, n)",
    "list_reduce([i + 1, 2], lambda a, b: a / b)",
]
AGGREGATING = [
    *(f"list_{name}(ns)" for name in "sum avg min count first last any_value median".split()),
    *(f"list_{name}(ss)" for name in ("max", "last", "string_agg")),
    *("list_sum(xs)", "list_max(xs)", "list_min(ps)", "list_bit_xor(ns)", "list_var_pop(ns)"),
    *("list_mode([n, 1, n, 2])", "list_aggregate(ns, 'quantile_disc', [0.5, 1])"),
    *("list_aggregate(ss, 'list')", "list_aggr(ns, 'max', 2)", "list_bool_or([n > 0, NULL])"),
    *("list_histogram(ns)", "list_approx_count_distinct([n, 1, 1])"),
]
DISTANCES = [
    *("[i, 2] <-> [3, i % 5]", "[i, 2] <=> [3, i % 5]", "list_dot_product([i]::FLOAT[], [1.5])"),
    *("list_cosine_similarity(range(n), range(n))", "list_negative_inner_product([i], [2])"),
    "array_distance([i, 1]::FLOAT[2], [2, 0.5]::FLOAT[2])",
    "array_cross_product([i, 1, 2]::DOUBLE[3], [3, i, 5]::DOUBLE[3])",
]
PATTERNS = ["", "b", "b*", "$", "b|", r"\b", r"\w*$", "^a", "(?m)^", "a|$", "é?"]
TEXTS = ["", "abbc", "bab", "é", "ab cd\nb", "aaé b"]


@pytest.fixture(scope="module")
def both():
    with both_with_lists() as pair:
        yield pair


@pytest.mark.parametrize("expressions", [MAKING, SEARCHING, LAMBDAS, AGGREGATING, DISTANCES])
def test_functions_equal_duckdbs(both, expressions):
    assert_same_columns(both, expressions, ROWS)


def test_constant_and_selected_rows(both):
    expressions = MAKING[:9] + SEARCHING[:8] + LAMBDAS + AGGREGATING[:12]
    row = "SELECT 5::BIGINT i, 2 n, 'a' s, 0e0 x, [3, NULL, 2] ns, ['b'] ss, [1e0] xs, [[1]] ps"
    for source in (f"({row}) lists", "lists WHERE i % 3 = 1 ORDER BY i"):
        assert_same_columns(both, expressions, f"FROM {source}", with_types=False)


def test_texts_are_cut_as_in_duckdb(both):
    calls = "regexp_split_to_array(t, p), regexp_extract_all(t, p), string_split(t, p)"
    groups = [r"'(a)|(b)', 2", r"'(\w)(b*)', 2", r"'(A)(b)?', ['x', 'y'], 'i'", "'((b)|c)*', 2"]
    calls += "".join(f", regexp_extract_all(t, {each})" for each in groups)
    query = f"SELECT t, p, {calls}, split(t, NULL) FROM unnest(?) a(t), unnest(?) b(p)"
    assert_same_answer(*both, query, [[*TEXTS, "a\0b" * 100], PATTERNS])


@pytest.mark.parametrize(
    "query",
    [
        "SELECT ARRAY(SELECT s FROM flat WHERE i < 9 ORDER BY -i), ARRAY(SELECT 1 WHERE false)",
        "SELECT ARRAY(SELECT i + a.k FROM flat WHERE n = a.n ORDER BY s, i DESC) FROM flat a",
        "SELECT ARRAY(SELECT i FROM flat WHERE n = a.n ORDER BY i DESC LIMIT 3) FROM flat a",
        "SELECT k + 1, [k + 1 FOR k IN [5]], [e + sum(n) FOR e IN [1]] FROM flat GROUP BY k + 1",
        "SELECT list_where([i + 1], (SELECT list(n > 9) FROM flat WHERE i = 1)) FROM flat",
        "SELECT i + 1 = ANY((SELECT list(k) FROM flat)[1:n:k + 1]) FROM flat WHERE i < 9",
        "SELECT [n FOR n IN [1]], count(*), list_concat(NULL, NULL) FROM range(0) GROUP BY ALL",
        "SELECT n + 1 AS m, [m + n FOR n IN [10]] FROM flat",
        "SELECT [e + row_number() OVER (ORDER BY i) FOR e IN [i]] FROM flat",
        "SELECT (SELECT list_sum([e + a.n FOR e IN list(k)]) FROM flat) FROM flat a WHERE i < 5",
    ],
)
def test_names_and_subqueries_resolve_as_in_duckdb(both, query):
    assert_same_answer(*both, query)


def test_steps_over_the_same_elements_make_no_list_between_them(both):
    query = "EXPLAIN SELECT list_sum([2 * e FOR e IN list_filter(ns, lambda e: e > n)]) FROM lists"
    assert str(both[0].execute(query).fetchall()).count("FOR element") == 1


@pytest.mark.parametrize("type", ["TINYINT", "INTEGER", "HUGEINT", "FLOAT", "DOUBLE"])
def test_lists_of_every_length_are_rebuilt_whole(db, type):
    values = f"[(e % 100)::{type} FOR e IN range(i * i % 1300 // (1 + i % 3 * 50))]"
    query = f"SELECT *, list_sum(l), l = l[:] FROM (SELECT i, {values} l FROM range(150) t(i))"
    for i, found, total, is_canonical in db.execute(query).fetchall():
        wanted = [e % 100 for e in range(i * i % 1300 // (1 + i % 3 * 50))]
        assert (found, total or 0, is_canonical) == (wanted, sum(wanted), True)


def test_older_meanings_stay(both):
    query = 'SELECT array[2], 1 <@ -2, lambda x FROM (SELECT \'ab\' AS "array", 3 AS "lambda")'
    assert both[0].execute(query).fetchall() == [("b", True, 3)]


def test_each_element_gets_a_random_value_of_its_own(both):
    query = "SELECT min(list_unique([random() FOR e IN [1, 2, 3]])) FROM flat"
    assert both[0].execute(query).fetchall() == [(3,)]


def test_an_operator_tree_takes_python_lambdas(both):
    from vecdb import Project, Range, col, function

    def scaled(values, factor):
        return function("list_transform", values, lambda x: x * factor + col("x"))

    sums = function("list_apply", [1, 2], lambda x: function("list_sum", scaled([10, 20], x)))
    tree = Project(Project(Range(1), {"x": 100}), {"sums": sums})
    assert both[0].execute(tree).fetchall() == [([230, 260],)]


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("list_transform(ns, e -> e)", "not with ->"),
        ("list_filter(ns, lambda a, b, c: true)", "1 or 2 parameters"),
        ("abs(lambda e: e)", "can only follow the list"),
        ("[sum(n) FOR n IN ns]", "parameter of a lambda"),
        ("[(SELECT e) FOR e IN ns]", "subquery in a lambda"),
        ("list_reduce(ns, lambda a, b: a)", "needs an initial value"),
        ("list_reduce([1.5], lambda a, b: a * b)", "add a CAST"),
        ("ns[1:2:0]", "step of a slice"),
        ("s[1:2:2]", "text with a step"),
        ("ns || 1", "not all lists"),
        ("list_select(ns, [n])", "can't hold a NULL"),
        ("list_resize(ns, -1)", "resized to -1"),
        ("range(i << 50)", "limit of 1 GiB"),
        ("repeat(ns, 9223372036854775807)", "limit of 1 GiB"),
        ("list_sort(ns, 'up')", "'ASC' or 'DESC'"),
        ("[1] <-> [1, i]", "differ in length"),
        ("[1] <-> [n]", "NULL element"),
        ("list_aggregate(ns, 'abs')", "no aggregate 'abs'"),
        ("regexp_split_to_array('aé', '\\B')", "inside a character"),
        ("regexp_extract_all(s, 'a', 1)", "no group 1"),
        ("regexp_extract_all(s, 'a|(c*)', 1)", "optional group"),
    ],
)
def test_mistakes_are_named(both, expression, message):
    with pytest.raises(vecdb.Error, match=message):
        both[0].execute(f"SELECT {expression} FROM lists").fetchall()
