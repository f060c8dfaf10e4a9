"""The table functions `histogram` and `histogram_values`, which choose the bins themselves.

FROM histogram(flights, delay, bin_count := 5)
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.binder.errors import invalid
from vecdb.binder.file_options import value_of
from vecdb.binder.scope import Scope

if TYPE_CHECKING:
    from vecdb.binder.expressions import Expressions

_OPTIONS = ("bin_count", "technique")
_MOST_BINS = 10_000
_ROWS = "binned rows"
_BINS = {
    "sample": "approx_top_k(x, {count})",
    "equi-height": "quantile_disc(x, [n / {count} FOR n IN generate_series(1, {count})])",
    "equi-width": "equi_width_bins(min(x), max(x), {count}, false)",
    "equi-width-nice": "equi_width_bins(min(x), max(x), {count}, true)",
}
_COUNTS = f"""
SELECT unnest(map_keys(counts)) AS bin, unnest(map_values(counts)) AS count
FROM (SELECT {{aggregate}}(x, bins) AS counts
      FROM "{_ROWS}", (SELECT {{bins}} AS bins FROM "{_ROWS}") WHERE x IS NOT NULL)
"""
_RANGE = "concat(lag(bin::VARCHAR) OVER () || ' < ', 'x <= ', bin)"
_CHART = """
SELECT CASE WHEN is_histogram_other_bin(bin) THEN '(other values)' ELSE {label} END AS bin,
  count, bar(count, 0, max(count) OVER ()) AS bar
FROM ({counts})
"""


def bind_histogram(clause: Expressions, node: syntax.TableFunction) -> Scope:
    if not 2 <= len(node.arguments) <= 2 + len(_OPTIONS):
        raise invalid(f"{node.name} takes a table and an expression of its columns", node.at)
    source, value, *others = node.arguments
    count, technique = _options(clause, node, dict(zip(_OPTIONS, others, strict=False)))
    rows = syntax.Select((syntax.Item(value, "x"),), _table(clause, source))
    if technique == "auto":
        type = clause.binder.bind(rows).result()[0].columns[0].type
        technique = "equi-width-nice" if type.is_numeric or type.infinity else "sample"
    is_exact = technique == "sample"
    text = _COUNTS.format(
        aggregate="histogram_exact" if is_exact else "histogram",
        bins=_BINS[technique].format(count=count),
    )
    if node.name == "histogram":
        text = _CHART.format(label="bin::VARCHAR" if is_exact else _RANGE, counts=text)
    query = syntax.With((syntax.Common(_ROWS, rows),), clause.context.parse_view(text))
    return Scope.of(*clause.binder.bind(query).result(), node.name)


def _options(
    clause: Expressions, node: syntax.TableFunction, given: dict[str, syntax.Expression]
) -> tuple[int, str]:
    for name, option in node.options:
        if name not in _OPTIONS or name in given:
            raise invalid(f"{node.name} takes bin_count and technique, each once", option.at)
        given[name] = option
    values = {name: value_of(clause, option) for name, option in given.items()}
    count, technique = values.get("bin_count", 10), values.get("technique", "auto")
    if type(count) is not int or not 1 <= count <= _MOST_BINS:
        raise invalid(f"bin_count must be from 1 to {_MOST_BINS:,}", node.at)
    if technique not in ("auto", *_BINS):
        raise invalid(f"technique must be one of auto, {', '.join(_BINS)}", node.at)
    return count, technique


def _table(clause: Expressions, node: syntax.Expression) -> syntax.Table:
    if isinstance(node, syntax.Name):
        qualifiers = (*node.qualifiers, node.table) if node.table else ()
        return syntax.Table(node.name, node.at, qualifiers)
    name = value_of(clause, node)
    if not isinstance(name, str):
        raise invalid("a histogram's first argument must name a table or a file", node.at)
    return syntax.Table(name, node.at)
