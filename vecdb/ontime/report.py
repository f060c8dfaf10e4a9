"""One HTML page with charts of the suite's answers and times. It needs no script and no network."""

import calendar
import html
import math
from collections.abc import Iterable, Mapping, Sequence
from textwrap import dedent

from vecdb.ontime.comparison import EXPLANATIONS, Outcome, findings, total_seconds
from vecdb.primitives.printable import printable

_WEEKDAYS = dict(enumerate(calendar.day_name, 1))
_MEASURES = {
    "flights": "Flights",
    "per_mille": "Late flights in 1,000",
    "origins": "Cities of origin",
}
_STYLE = """
:root { color-scheme: light dark; --page: #f5f6f8; --card: #fff; --ink: #1b2430; --soft: #5b6675;
  --line: #dde1e7; --bar: #2a6fdb; --other: #9db9e6; --peer: #d9912b }
@media (prefers-color-scheme: dark) { :root { --page: #12161c; --card: #1b212a; --ink: #e6eaf0;
  --soft: #9aa5b4; --line: #323b48; --bar: #5c9bff; --other: #3d5780 } }
body { margin: 0 auto; max-width: 72rem; padding: 1rem 1.25rem 3rem; background: var(--page);
  color: var(--ink); font: 15px/1.45 system-ui, sans-serif }
h1 { font-size: 1.7rem; margin-bottom: .3rem }
h2 { font-size: 1.1rem; margin: 0 0 .8rem }
h3, p, summary { color: var(--soft) }
h3 { font-size: .85rem; font-weight: 600; margin: 0 0 .4rem }
section { background: var(--card); border: 1px solid var(--line); border-radius: 8px;
  margin-top: 1rem; padding: 1rem 1.25rem; break-inside: avoid }
.pair { display: grid; gap: 1rem 2.5rem;
  grid-template-columns: repeat(auto-fit, minmax(min(24rem, 100%), 1fr)) }
.pair > div { min-width: 0; overflow-x: auto }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { padding: .12rem .4rem; text-align: right }
th { font-weight: normal } th:first-child { text-align: left; padding-left: 0 }
.grid th, .grid td { border-bottom: 1px solid var(--line) }
.grid thead th { color: var(--soft); font-size: .85rem; vertical-align: bottom }
.bars th { width: 34%; overflow-wrap: anywhere } .bars td:last-child { width: 5.5rem }
.bar { height: .95rem; min-width: 1px; border-radius: 2px; background: var(--bar) }
.other { background: var(--other) } .peer { background: var(--peer) }
.figure { font-size: 2.4rem; font-weight: 600 }
ul { margin: 0 0 1rem; padding-left: 1.2rem }
details { margin-top: .7rem } summary { cursor: pointer; font-size: .85rem }
pre { white-space: pre-wrap; font-size: .85rem }
"""


def page(title: str, method: str, outcomes: Sequence[Outcome], skipped: Sequence[str]) -> str:
    rows = ([each.query.name, *map(milliseconds, each.seconds.values())] for each in outcomes)
    totals = total_seconds(outcomes)
    summary = _pair(
        _times(totals, f"All {len(outcomes)} queries, in milliseconds"),
        _table(["Milliseconds", *totals], rows),
    )
    note = f" Skipped for lack of a column: {', '.join(skipped)}." if skipped else ""
    found = "".join(f"<li>{_text(sentence)}</li>" for sentence in findings(outcomes))
    explained = _pair(*(f"<h3>{term}</h3>{_text(text)}" for term, text in EXPLANATIONS.items()))
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{_text(title)}</title>
<style>{_STYLE}</style>
</head>
<body>
<h1>{_text(title)}</h1>
<p>Ten questions about delays of US flights. {_text(method + note)}</p>
<section><h2>Times</h2><ul>{found}</ul>{summary}</section>
<section><h2>Two ways of working on compressed data</h2>{explained}</section>
{"".join(map(_section, outcomes))}
</body>
</html>
"""


def milliseconds(seconds: float) -> str:
    return f"{seconds * 1000:,.1f}"


def _section(outcome: Outcome) -> str:
    query = outcome.query
    rows = ([_label(row[0]), *map(_number, row[1:])] for row in outcome.rows)
    details = f"<pre>{html.escape(dedent(query.sql).strip())}</pre>{_table(outcome.names, rows)}"
    return (
        f"<section><h2>{query.name}: {_text(query.question)}</h2>"
        f"{_pair(_answer(outcome), _times(outcome.seconds, 'Milliseconds'))}"
        f"<details><summary>The query and its rows</summary>{details}</details></section>\n"
    )


def _answer(outcome: Outcome) -> str:
    if not outcome.rows:
        return "<p>No flight matches.</p>"
    if len(outcome.names) == 1:
        return f'<h3>Flights</h3><div class="figure">{_number(outcome.rows[0][0])}</div>'
    names = _WEEKDAYS if outcome.names[0].lower() == "dayofweek" else {}
    bars = [
        (names.get(row[0]) or _label(row[0]), row[-1] or 0, _number(row[-1]), "")
        for row in outcome.rows
    ]
    return _bars(_MEASURES[outcome.names[-1]], bars)


def _times(seconds: Mapping[str, float], heading: str) -> str:
    first = next(iter(seconds))
    kinds = {first: "", "DuckDB": "peer"}
    bars = [(name, s, milliseconds(s), kinds.get(name, "other")) for name, s in seconds.items()]
    return _bars(heading, bars)


def _bars(heading: str, bars: Sequence[tuple[str, float, str, str]]) -> str:
    """Each bar has a label, a length, a caption and a class."""
    longest = max(length for _, length, _, _ in bars) or math.inf
    rows = "".join(
        f'<tr><th scope="row">{_text(label)}</th>'
        f'<td><div class="bar {kind}" style="width:{100 * length / longest:.1f}%"></div></td>'
        f"<td>{caption}</td></tr>"
        for label, length, caption, kind in bars
    )
    return f'<h3>{heading}</h3><table class="bars">{rows}</table>'


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Sequence[str], tag: str) -> str:
        rest = "".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in cells[1:])
        return f"<tr><th>{_text(cells[0])}</th>{rest}</tr>"

    body = "".join(line(row, "td") for row in rows)
    return f'<table class="grid"><thead>{line(header, "th")}</thead><tbody>{body}</tbody></table>'


def _pair(left: str, right: str) -> str:
    return f'<div class="pair"><div>{left}</div><div>{right}</div></div>'


def _label(value: object) -> str:
    return "NULL" if value is None else str(value)


def _number(value: float | None) -> str:
    return "NULL" if value is None else f"{value:,.1f}" if type(value) is float else f"{value:,}"


def _text(text: str) -> str:
    return html.escape(printable(text))
