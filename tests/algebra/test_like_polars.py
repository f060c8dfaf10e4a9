"""Each example is run twice: with vecdb's `col` on a tree, and with Polars's on its frame."""

import math
import re
from datetime import date, datetime, timedelta

import polars as pl
import pytest

import vecdb
from tools import expression_methods
from vecdb import Scan, col

FRAME = pl.DataFrame(
    {
        "id": [0, 1, 2, 3, 4, 5],
        "k": ["a", "a", "b", "a", "b", None],
        "i": [3, -7, None, 3, None, 10],
        "x": [2.5, -0.125, None, 3.5, 0.25, 1234.567],
        "f": [0.5, math.nan, None, math.inf, -0.25, 0.0],
        "b": [True, False, None, True, None, True],
        "s": ["Zürich a.b", "", None, " \t-12\u2003", "-5", "a\\b$1 ab"],
        "iso": ["2024-02-29", "1969-12-31", None, "2000-01-01", "2023-01-01", "2021-01-03"],
        "l": [[3, 1, None, 3], [], None, [None], [7], [5, 4, 6]],
        "t": [
            datetime(2024, 2, 29, 18, 38, 15, 250_123),
            datetime(1969, 12, 31, 23, 59, 59, 999_999),
            None,
            datetime(2000, 1, 31),
            datetime(2023, 1, 1, 12),
            datetime(2021, 1, 3, 0, 14, 59),
        ],
        "d": [date(2024, 2, 29), date(1969, 12, 31), None, *[date(2000, 1, 31)] * 3],
        "span": [timedelta(hours=hours, microseconds=1) for hours in (0, 49.5, -49.5, 24, -1, 3)],
    }
)
OTHER = pl.DataFrame({"key": ["a", "c", None], "i": [1, 2, 3], "n": [3, 3, 0]})
SLICES = [(first, length) for first in (-30, -11, -4, -1, 0, 1, 30) for length in (None, 0, 1, 3)]
OF_ROWS = [
    *(f"s.str.slice{each}" for each in SLICES),
    *(f"l.list.slice{each}" for each in SLICES),
    *(f"s.str.{end}({n})" for end in ("head", "tail") for n in (-30, -2, 0, 2, 30)),
    *(f"l.list.{end}({n})" for end in ("head", "tail") for n in (0, 2, 9)),
    *(f"l.list.get({n}, null_on_oob=True)" for n in (-9, -1, 0, 1, 9, "id-2")),
    *(f"t.dt.epoch({unit!r})" for unit in "d s ms us ns".split()),
    *(f"t.dt.truncate({every!r})" for every in "1y 1q 1mo 1w 1d 1h 15m 10s 1ms".split()),
    *(f"i.rank({method!r})" for method in "average min max dense".split()),
    *(f"i.is_between(-7,3,{closed!r})" for closed in "both left right none".split()),
    *(f"x.{name}()" for name in "abs sign floor ceil round sin cos tan sinh cosh tanh".split()),
    *(f"x.abs().{name}()" for name in "sqrt cbrt log log10 cot degrees radians".split()),
    *(f"f.{name}()" for name in "exp is_nan is_not_nan is_finite is_infinite is_null".split()),
    *(
        f"i.cum_{name}({how})"
        for name in "sum min max count".split()
        for how in ("", "reverse=1>0")
    ),
    *(
        f"t.dt.{name}()"
        for name in """millennium century year iso_year quarter month week weekday day ordinal_day
        hour minute second millisecond microsecond nanosecond date time days_in_month month_start
        month_end""".split()
    ),
    *(f"span.dt.total_{unit}()" for unit in "days hours minutes seconds".split()),
    *(
        f"l.list.{name}()"
        for name in """len sum mean median min max std var first last reverse sort n_unique
        drop_nulls""".split()
    ),
    *(
        f"s.str.{name}()"
        for name in """len_chars len_bytes to_lowercase to_uppercase reverse strip_chars
        strip_chars_start strip_chars_end""".split()
    ),
    "(id / 100 + 0.005).round(2)",
    "(id / 10 + 1.15).round(1)",
    "f.round(2)",
    "(i + 2**60).round(2)",
    *r"""x.round(2) x.round(0,'half_away_from_zero') i.round() i.pow(2) x.abs().log(2) i.clip(0,5)
    i.clip(upper_bound=id) i.clip(x.cast(int)*0) i.fill_null(0) k.fill_null('id') f.fill_nan(1)
    i.clip('id') i.clip(None,'id') l.cast(TEXTS).list.join('+')
    b.not_() i.is_not_null() i.is_in([3]) i.cast(float) i.is_between('id',5)
    i.shift() i.shift(-2,fill_value=0) i.diff() i.rank('dense',descending=True) id.rank('ordinal')
    i.sum().over('k') (x-x.mean()).over('k') x-x.mean() i.n_unique().over('k','b')
    i.rank().over('k')
    i.cum_sum().over('k',order_by='x') i.shift().over('b',order_by='id') i.len().over(['k'])
    i.diff().over('k',order_by='id') i.cum_count().over('k',order_by='id')
    s.str.contains('a.b') s.str.contains('h.a') s.str.contains('h.a',literal=True)
    s.str.starts_with('Z') s.str.ends_with('b') s.str.split('b') s.str.replace('a.?b','<$0>')
    s.str.replace_all('(a)(.?)b','${2}$1$$\\') s.str.replace('.','\\1',literal=True)
    s.str.replace_all('a','$1',literal=True) s.str.extract('(\\d)(\\d)?',2) s.str.extract('(a).b')
    s.str.extract_all('[ab]') s.str.count_matches('a') s.str.count_matches('.',literal=True)
    s.str.strip_chars('Zb') s.str.strip_prefix('Zü') s.str.strip_suffix('b')
    s.str.strip_suffix('-5')
    s.str.pad_start(4,'*') s.str.pad_end(4) i.cast(str).str.zfill(3) iso.str.to_date()
    iso.str.to_date('%Y-%m-%d') iso.str.to_datetime('%F') s.str.to_date('%F',strict=False)
    t.dt.strftime('%F_%T%.3f_%f_%-d%b%j%%') d.dt.to_string('%d/%m/%y') d.dt.truncate('1mo')
    d.dt.weekday() d.dt.month_end() d.dt.offset_by('1mo') t.dt.offset_by('-1y2d3h')
    l.list.contains(3) l.list.contains(None) l.list.sort(descending=True,nulls_last=True)
    l.list.unique().list.sort() l.list.concat(l) l.list.std(0) s.str.split('a').list.join('+')
    """.split(),
]
OF_GROUPS = [
    *(
        f"i.{name}()"
        for name in """sum product mean median min max count len null_count n_unique std var first
        last""".split()
    ),
    *(
        f"x.quantile({share},{how!r})"
        for share in (0, 0.3, 0.5, 1)
        for how in "nearest lower higher midpoint linear".split()
    ),
    *"b.any() b.all() b.sum() x.std(0) x.sum()/x.count() (id*id).kurtosis().fill_nan(None)".split(),
]
QUERIES = [
    "t.select('k', i * 2, x.round(), y=x + 1, z='id')",
    "t.select(i.sum(), x.max() + 1)",
    "t.select('id', i.sum())",
    "t.select('id', 'k', lit(1)).rename({'k': 'key'}).head(2)",
    "t.select('i', 's').with_columns(s.str.len_chars() + 1, i=i + 1, j=i, top=i.max())",
    "t.select('id', 'k', 'x').with_columns(m=x.max().over('k')).with_columns(id.cum_sum())",
    "t.select('id', 'x').with_columns((id - x.rank()).alias('r')).filter((-id).rank() > 2)",
    "t.sort('id', descending=True).select('id', a=id.first().over('k'), z=id.last().over('k'))",
    "t.sort('id', descending=True).filter(id == id.first().over('k')).select('id')",
    "t.select(r=(-id).rank(), a=id.first().over('k'), n=k.rank('ordinal'))",
    "t.select(r=(-id).rank(), s=id.cum_sum().over('b', order_by=id * 0))",
    "t.filter(x > x.median(), i > 0).select('id').sort('id')",
    "t.group_by('k', 'b').agg(i.sum(), top=x.max()).sort('k', 'b', nulls_last=True)",
    "t.group_by('k', 'b', t_.dt.year(), odd=id % 2).len().sort(['t', 'odd', 'k'], nulls_last=True)",
    "t.sort('i', 'id', descending=[True, False], nulls_last=False).select('id')",
    "t.sort('id', descending=True).drop('l', 'f').drop_nulls()",
    "t.drop_nulls(['i', 'k']).select('id')",
    "t.unique('k').select('k').sort('k', nulls_last=True)",
    *(
        f"t.select('k', 'i'{more}).unique({subset}, keep={keep!r}, maintain_order=True)"
        for more, subset in (("", None), (", 'id'", ["k"]))
        for keep in ("first", "last", "none")
    ),
    *(
        f"t.select('id', 'k', 'i').join(u, {keys}, how={how!r}).sort('id', 'i', nulls_last=True)"
        for keys in ("left_on='k', right_on='key'", "left_on=['k', 'i'], right_on=['key', 'n']")
        for how in ("inner", "left", "semi", "anti")
    ),
    *(
        f"t.select('id', 'k', 'i').join(u, left_on='k', right_on='key', how={how!r}, suffix='2')"
        ".sort('id', 'i2', nulls_last=True)"
        for how in ("right", "full")
    ),
    "u.join(u, 'n', suffix='_b').sort('i', 'i_b')",
    "u.join(u, how='cross', suffix='_b').sort('i', 'i_b')",
]


def built(text, library, **more):
    columns = {name: library.col(name) for name in FRAME.columns}
    more["TEXTS"] = pl.List(pl.String) if library is pl else "VARCHAR[]"
    return eval(text, {**columns, "t_": columns["t"], "lit": library.lit, **more})


def comparable(value):
    if isinstance(value, float):
        return "NaN" if math.isnan(value) else float(f"{value:.11g}")
    return value


def differences(db, examples, query):
    """Runs all the examples in one query."""
    ours, theirs = ({text: built(text, each) for text in examples} for each in (vecdb, pl))
    ours = {str(place): each for place, each in enumerate(ours.values())}
    found = zip(*db.execute(query(Scan(FRAME), ours)).fetchall(), strict=True)
    expected = zip(*query(FRAME, theirs).rows(), strict=True)
    pairs = zip(["key", *theirs], found, expected, strict=True)
    return {text: (a, b) for text, a, b in pairs if [*map(comparable, a)] != [*map(comparable, b)]}


def test_expressions_of_rows(db):
    assert differences(db, OF_ROWS, lambda t, named: t.select("id", **named)) == {}


def test_aggregates(db):
    def query(table, named):
        return table.group_by("k").agg(**named).sort("k", nulls_last=True)

    assert differences(db, OF_GROUPS, query) == {}


@pytest.mark.parametrize("text", QUERIES)
def test_operators(db, text):
    result = db.execute(built(text, vecdb, t=Scan(FRAME), u=Scan(OTHER)))
    expected = built(text, pl, t=FRAME, u=OTHER)
    assert (result.columns, result.fetchall()) == (expected.columns, expected.rows())


def test_every_name_that_polars_has_too_is_compared():
    compared = " ".join(OF_ROWS + OF_GROUPS)
    # These are older, DuckDB's, or take other arguments in Polars, so that a mix-up is an error.
    apart = "alias filter where mode arg_min arg_max list.filter".split()
    for space in ("", "str", "dt", "list"):
        ours, theirs = (getattr(each.col("a"), space, each.col("a")) for each in (vecdb, pl))
        shared = {name for name in dir(ours) if name[0] != "_" and name in dir(theirs)}
        names = {f"{space}.{name}".lstrip(".") for name in shared}
        assert {n for n in names if not re.search(rf"\.{n}[(.]", compared)} <= set(apart)


def test_sql_functions_keep_their_own_meanings(db):
    s, t, numbers = col("s"), col("t"), col("l")
    tree = Scan(FRAME).select(
        a=s.str.substring(1, 2),
        b=s.str().contains("h.a"),
        c=t.dt().weekday(),
        d=t.dt.part("year"),
        e=numbers.list.extract(1),
        f=numbers.list().unique(),
        g=numbers.list.transform(lambda each: each + 1),
        h=col("i").gcd(6),
    )
    assert db.execute(tree).fetchone() == ("Zü", False, 4, 2024, 3, 2, [4, 2, None, 4], 3)


def test_an_index_outside_its_list_is_an_error(db):
    second = col("l").list.get(1)
    assert db.execute(Scan(FRAME).head(1).select(second)).fetchall() == [(1,)]
    with pytest.raises(vecdb.Error, match="a list of 0 has no index 1"):
        db.execute(Scan(FRAME).select(second)).fetchall()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("i.cum_sum().over('k')", "needs order_by"),
        ("i.shift().over('k')", "needs order_by"),
        ("i.sum().over('k', order_by='id')", "for the whole group"),
        ("i.filter(b)", "only to an aggregate"),
        ("i.std(2)", "ddof must be 0 or 1"),
        ("i.quantile(2)", "from 0 to 1"),
        ("s.str.slice(i)", "offset must be an integer"),
        ("s.str.slice(0, -1)", "must not be negative"),
        ("s.str.replace('a', '$name')", "groups"),
        ("t_.dt.strftime('%.f')", "in a format"),
        ("t_.dt.truncate('7d')", "time_bucket"),
        ("t_.dt.offset_by('soon')", "a duration is written"),
        ("t.sort('i', descending=[True, False])", "2 values for 1 keys"),
        ("t.sort(i.asc(), descending=True)", "cannot also have descending"),
        ("t.join(t, 'k', left_on='k')", "takes one of"),
        ("t.join(t, left_on='k')", "equally many"),
        ("t.unique(keep='all')", "keep must be"),
        ("t.group_by('k', maintain_order=True)", "the key maintain_order"),
    ],
)
def test_what_could_mislead_is_refused(text, message):
    with pytest.raises(vecdb.Error, match=message):
        built(text, vecdb, t=Scan(FRAME))


def test_scan_takes_a_path_or_a_frame(db, tmp_path):
    OTHER.write_csv(tmp_path / "other.csv")
    for source in (
        tmp_path / "other.csv",
        OTHER,
        OTHER.lazy(),
        OTHER.to_pandas(),
        OTHER.to_arrow(),
    ):
        assert db.execute(Scan(source).select(col("n").sum())).fetchall() == [(6,)]


def test_the_generated_methods_are_current():
    assert expression_methods.MODULE.read_text("utf-8") == expression_methods.current_module()
