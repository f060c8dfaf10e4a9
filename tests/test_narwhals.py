"""Narwhals runs each example on a relation and on a Polars frame. Charts are only built."""

import json
import tomllib
from datetime import datetime
from importlib.metadata import EntryPoint
from pathlib import Path

import narwhals as nw
import polars as pl
import pytest

import vecdb

FRAME = pl.DataFrame(
    {
        "id": [0, 1, 2, 3, 4],
        "k": ["a", "a", "b", None, "b"],
        "i": [7, -7, None, 3, 7],
        "x": [2.5, -0.75, None, 3.5, 1.0],
        "s": ["Zürich a.b", "", None, " -12", "aa"],
        "l": [[3, None, 1], [], None, [7], [5, 5]],
        "t": [datetime(2024, 2, 25 + n, 18, 38, 15, 250_123) for n in range(5)],
        "p": [{"a": n} for n in range(5)],
    }
)
OF_ROWS = """i+1 1-i i/2 i//2 i//-2 i//(id-1) x//0.5 x//2 i%2 i%-2 20%i x%2 -i i**2 ~(i>0)
    (i>0)^(id>1)
    i.abs() x.round() x.floor() x.abs().sqrt() x.abs().log(2) i.clip(0,5) i.is_null() x.is_nan()
    x.is_finite() i.is_in([7,None]) i.is_in([]) i.is_between(0,5) i.fill_null(id) i.cast(nw.String)
    i.cast(nw.Float32) l.cast(nw.List(nw.Float64)) x-x.mean() i.sum().over('k') nw.len().over('k')
    i.n_unique().over('k') i.rank() i.is_unique() i.cum_sum().over('k',order_by='id')
    i.shift(1).over(order_by='id') i.diff().over(order_by='x') i.first().over('k',order_by='id')
    i.rolling_mean(2,min_samples=1).over(order_by='id') i.is_first_distinct().over(order_by='id')
    i.fill_null(strategy='forward').over(order_by='id') nw.lit(1,nw.Int8) nw.coalesce(i,id)
    nw.when(i>0).then(x).otherwise(id) nw.sum_horizontal(i,id) nw.mean_horizontal(i,x)
    nw.max_horizontal(i,id) nw.concat_str(k,i,separator='-') nw.concat_str(k,i,ignore_nulls=True)
    s.str.len_chars() s.str.contains('h.a') s.str.contains('.',literal=True) s.str.slice(-3,2)
    s.str.starts_with('Z') s.str.ends_with('a') s.str.replace('a','b')
    s.str.replace_all('(a)','$1-')
    s.str.replace_all('.','!',literal=True) s.str.strip_chars() s.str.to_uppercase()
    s.str.split('.')
    s.str.head(2) s.str.zfill(3) s.str.pad_start(3,'*') t.dt.year() t.dt.weekday() t.dt.date()
    t.dt.millisecond() t.dt.truncate('1mo') t.dt.offset_by('1d') t.dt.timestamp('ms')
    t.dt.to_string('%Y/%m/%d').str.to_date('%Y/%m/%d') l.list.len() l.list.sum() l.list.contains(7)
    l.list.sort() s.str.split('.').list.get(0) p.struct.field('a')""".split()
OF_GROUPS = """nw.len() i.len() i.sum() i.mean() i.count() i.null_count() i.n_unique() i.min()
    x.std() x.var(ddof=0) x.median() x.quantile(0.3,'linear') (i>0).all() (i>0).any() (i*2).max()+1
    i.last(order_by='id')""".split()
QUERIES = [
    f"f.select('id', *named({', '.join(OF_ROWS)})).sort('id')",
    f"f.group_by('k').agg(*named({', '.join(OF_GROUPS)})).sort('k')",
    "f.group_by(id % 2, 'k', drop_null_keys=False).agg(x.sum()).sort('id', 'k')",
    "f.group_by('k', drop_null_keys=True).agg(nw.selectors.numeric().max()).sort('k')",
    "f.select(i.sum(), n=nw.len())",
    "f.select(nw.nth(0, 1)).with_columns(id + 1, j=id).rename({'k': 'key'}).drop('j').head(2)",
    "f.filter(x > x.mean(), k == 'a')",
    "f.sort('i', 'id', descending=[True, False])",
    "f.top_k(2, by='x').sort('id')",
    "f.drop_nulls(['k', 'i'])",
    "f.select('k').unique().sort('k')",
    *(
        f"f.unique('k', keep={keep!r}, order_by='x').sort('id')"
        for keep in ("first", "last", "none")
    ),
    "f.with_row_index('n', order_by='x').sort('n')",
    *(
        f"g.join(g.filter(id > 1), on='k', how={how!r}).sort('id', 'i', 'k').select(nw.all())"
        for how in ("semi", "anti")
    ),
    *(
        f"g.join(g.filter(id > 2), on='k', how={how!r}).sort('id', 'id_right')"
        for how in ("inner", "left", "full")
    ),
    "g.join(g, left_on='i', right_on='id', suffix='2')",
    "g.join(g, how='cross').sort('id', 'id_right')",
    "nw.concat([g, g]).sort('id')",
    "nw.concat([g, f.select('x', 'id')], how='diagonal').sort('id', 'x', 'k', 'i')",
    "f.select('id', 'l').explode('l', empty_as_null=True).sort('id', 'l')",
    "g.unpivot('i', index='id').sort('id')",
]


@pytest.fixture(autouse=True)
def plugin(monkeypatch):
    """The entry point is read from the project, so that an older install of it will do."""
    project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())[
        "project"
    ]
    declared = project["entry-points"]["narwhals.plugins"].items()
    points = [EntryPoint(name, module, "narwhals.plugins") for name, module in declared]
    monkeypatch.setattr("narwhals.plugins._discover_entrypoints", lambda: points)


def answer(text, native):
    frame = nw.from_native(native)
    names = {name: nw.col(name) for name in FRAME.columns}
    names["named"] = lambda *given: [each.alias(f"c{n}") for n, each in enumerate(given)]
    query = eval(text, {**names, "nw": nw, "f": frame, "g": frame.select("id", "k", "i")})
    return [
        (name, [round(each, 9) if isinstance(each, float) else each for each in values])
        for name, values in query.collect().to_dict(as_series=False).items()
    ]


@pytest.mark.parametrize("text", QUERIES, ids=lambda text: text[:60])
@pytest.mark.corpus
def test_a_query_gives_what_polars_does(db, text):
    pairs = zip(answer(text, db.from_df(FRAME)), answer(text, FRAME.lazy()), strict=True)
    assert [(ours, theirs) for ours, theirs in pairs if ours != theirs] == []


def test_a_relation_stays_lazy(db):
    frame = nw.from_native(db.sql("SELECT range AS a, error('ran')::DATE AS b FROM range(3)"))
    assert isinstance(frame, nw.LazyFrame)
    assert frame.collect_schema() == {"a": nw.Int64, "b": nw.Date}
    numbers = frame.select("a")
    assert isinstance(numbers.to_native(), vecdb.Relation)
    for backend in ("pyarrow", "pandas", "polars"):
        collected = numbers.collect(backend)
        assert (str(collected.implementation), collected.rows()) == (backend, [(0,), (1,), (2,)])


def test_mistakes_are_named(db):
    frame = nw.from_native(db.from_df(FRAME))
    with pytest.raises(nw.exceptions.ColumnNotFoundError, match="nope"):
        frame.select(nw.col("nope") + 1)
    with pytest.raises(nw.exceptions.DuplicateError, match="more than case"):
        frame.with_columns(K=nw.col("k"))
    with pytest.raises(NotImplementedError, match="to_titlecase"):
        frame.select(nw.col("s").str.to_titlecase())


@pytest.fixture
def totals(db):
    return db.sql("""SELECT k, sum(n) AS n, sum(n * 0.5) AS half, DATE '2024-01-31' AS day
        FROM (VALUES ('a', 1), ('a', 2), ('b', 5)) t(k, n) GROUP BY k ORDER BY k""")


def test_plotly_express_takes_a_relation(totals):
    import plotly.express as px

    bars = px.bar(totals, x="n", y="half", color="k", template={}).data
    assert [(bar.name, *bar.x, *bar.y) for bar in bars] == [("a", 3, 1.5), ("b", 5, 2.5)]


def test_altair_takes_a_relation(totals):
    import altair as alt

    chart = alt.Chart(totals).mark_bar().encode(x="k", y="n", color="day")
    spec = json.loads(chart.to_json(validate=False))
    kinds = {channel: each["type"] for channel, each in spec["encoding"].items()}
    assert kinds == {"x": "nominal", "y": "quantitative", "color": "temporal"}
    (rows,) = spec["datasets"].values()
    assert [(row["k"], row["n"], row["half"]) for row in rows] == [("a", 3, 1.5), ("b", 5, 2.5)]
