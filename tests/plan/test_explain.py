from support.plans import SHOP

from vecdb.plan.explain import render
from vecdb.plan.nodes import Scan


def test_a_plan_is_drawn_as_a_tree_with_annotations():
    plan = SHOP.plan(
        "SELECT brand, count(*) AS n FROM sales JOIN items ON s_item = item "
        "WHERE code IN ('a', 'it''s') GROUP BY brand ORDER BY n DESC LIMIT 3"
    )
    text = render(plan, lambda node: [f"rows: {node.source.rows}"] if type(node) is Scan else [])
    assert text.splitlines() == [
        "TopN 3 by [n DESC]",
        "└─ Aggregate [n = count_rows()] by [brand]",
        "   └─ Join inner on s_item = item",
        "      ├─ Scan sales [s_item]",
        "      │       rows: 10000000",
        "      └─ Filter code IN ('a', 'it''s')",
        "         └─ Scan items [item, code, brand]",
        "                 rows: 20000",
    ]


def test_users_text_cannot_steer_a_terminal():
    text = render(SHOP.plan("SELECT sale + 1 AS \"\x1b[2J\" FROM sales WHERE note = 'a\nb\x07'"))
    assert all(line.isprintable() for line in text.split("\n"))
    assert "'a\\nb\\x07'" in text


def test_a_long_list_is_cut_short():
    items = ", ".join(map(str, range(1000)))
    assert "8, 9, and 990 more)" in render(SHOP.plan(f"FROM sales WHERE sale IN ({items})"))


def test_a_shared_plan_is_drawn_once():
    text = render(SHOP.plan("WITH c AS (SELECT max(sale) FROM sales) FROM c x, c y"))
    assert (text.count("Shared 1"), text.count("Scan sales")) == (2, 1)
