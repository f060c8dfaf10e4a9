"""Hashes, likeness, paths, bases, graphemes and sort keys, against DuckDB and plain Python."""

import hashlib
import random

import pyarrow as pa
import pytest
from support.scalars import oracle

import vecdb

_RANDOM = random.Random(17)


def _words(letters, count, longest, shortest=0):
    sizes = [_RANDOM.randint(shortest, longest) for _ in range(count)]
    return ["".join(_RANDOM.choices(letters, k=size)) for size in sizes]


@pytest.fixture(scope="module")
def db():
    with vecdb.connect() as connection:
        yield connection


def check(db, items, source="range(1)", **columns):
    """Both engines give the same types and texts. A row that fails counts as NULL."""
    if columns:
        source = "given"
        for engine in (db, oracle()):
            engine.register("given", pa.table(columns))
    for item in items:
        query = f"SELECT try({item})::VARCHAR, typeof(try({item})) FROM {source}"
        assert db.execute(query).fetchall() == oracle().execute(query).fetchall(), item


def test_digests_at_every_length_of_padding(db):
    texts = [("é" + "x" * size)[1 - size % 2 :] for size in range(135)]
    db.register("texts", pa.table({"t": texts}))
    assert db.execute("SELECT md5(t), sha1(t), sha256(encode(t)) FROM texts").fetchall() == [
        tuple(hashlib.new(name, text.encode()).hexdigest() for name in ("md5", "sha1", "sha256"))
        for text in texts
    ]
    check(db, ["[hash(t), md5_number_lower(t), md5_number_upper(t)]"], t=[*texts, None])


_VALUES = """
    n::TINYINT; n::SMALLINT; n::INTEGER; n * 10000000000; n::HUGEINT * 10e20::HUGEINT;
    n > 0; abs(n)::UTINYINT;
    abs(n)::UINTEGER; abs(n)::UBIGINT; n::DECIMAL(4,1); n::DECIMAL(9,2); n::DECIMAL(18,2);
    n::DECIMAL(30,2); 1 / n; (-n / 7)::FLOAT; 'a' || chr(0) || n; encode(chr(1) || n);
    DATE '1970-01-01' + n::INTEGER; TIMESTAMP '1970-01-01' + to_days(n::INTEGER);
    to_hours(700 * n); ['x', 'y'][n]::ENUM('y', 'x'); md5(n::VARCHAR)::UUID; range(n % 5);
    [n, NULL]::INTEGER[2]; [[n], NULL, []]; if(n > 0, {'a': n, 'b': ['x', NULL]}, NULL);
    [{'a': n}, NULL]; MAP {'k': n}
""".split(";")
_NUMBERS = [0, 1, 2, 99, -3, None]


def test_hash_has_the_values_of_duckdb(db):
    check(db, [f"[hash({value}), hash('x', {value})]" for value in _VALUES], n=_NUMBERS)
    check(db, ["[hash(NULL), hash(-0.0::DOUBLE), hash('-nan'::DOUBLE), hash('nan'::FLOAT)]"])


def test_sort_keys_have_the_bytes_of_duckdb(db):
    orders = ["'ASC NULLS FIRST'", "'desc nulls last'"]
    keys = [f"create_sort_key({value}, {orders[n % 2]})" for n, value in enumerate(_VALUES)]
    keys += [f"create_sort_key({value}, {orders[1]}, n, {orders[0]})" for value in _VALUES[-6::2]]
    check(db, keys, n=_NUMBERS)


def test_likeness(db):
    names = "levenshtein damerau_levenshtein hamming jaccard jaro_similarity".split()
    calls = [f"{name}(a, b)" for name in names]
    calls += [f"round(jaro_winkler_similarity(a, b{cutoff}), 12)" for cutoff in ("", ", 0.76")]
    a, b = (_words("abcd", 600, 9) + _words("abcdefgh", 60, 70, 55) for _ in range(2))
    check(db, calls, a=a, b=b)


def test_likeness_counts_characters(db):
    calls = "damerau_levenshtein('äö', 'öä'), hamming('ü', 'u'), jaccard('üüa', 'üö')"
    assert db.execute(f"SELECT {calls}, jaro_similarity('ü', '|')").fetchall() == [(1, 1, 1 / 3, 0)]
    with pytest.raises(vecdb.DataError, match="up to 4096 characters"):
        db.execute("SELECT damerau_levenshtein('a', repeat('b', 4097))").fetchall()


def test_glob(db):
    pieces = [*"aab**?[]!-\\é", "[a-b]", "[!a]", "[]a]"]
    texts, patterns = _words("aab]-é", 4000, 4), _words(pieces, 4000, 4)
    check(db, ["t GLOB p", "NOT t GLOB 'a*[!b]'"], t=texts, p=patterns)


def test_paths(db):
    separators = _RANDOM.choices(["system", "backslash", "forward_slash", "other"], k=300)
    calls = [f"parse_{name}(p{more})" for name in ("dirname", "dirpath") for more in ("", ", s")]
    calls += ["parse_path(p)", "parse_path(p, 'backslash')", "parse_filename(p, true, s)"]
    check(db, [*calls, "parse_filename(p)"], p=_words("ab./\\", 300, 6), s=separators)
    roots = _RANDOM.choices(["", "", "", "/", "S3://b", "s3://b/", "file:/", "file:///"], k=600)
    paths = list(map(str.__add__, roots, _words(["a/", "b", "../", "./", "c//"], 600, 4)))
    check(db, ["path_join(a)", "path_join(a, b)", "path_join(a, 'x', b)"], a=paths, b=paths[::-1])


def test_escapes_and_graphemes(db):
    pieces = [*"a +~%.\0é", "%41", "%C3", "%bc", "e\u0301", "\u1112\u1161\u11ab", "🇩🇪", "👍🏽"]
    calls = [f"{name}(t)" for name in ("url_encode", "url_decode", "regexp_escape", "bin")]
    calls += [
        "nfc_normalize(replace(t, chr(0), 0::TEXT))",
        "length_grapheme(t)",
        "unbin(bin(t)[2:])",
    ]
    calls += ["left_grapheme(t, n)", "right_grapheme(t, n)", "substring_grapheme(t, n)"]
    calls += ["substring_grapheme(t, n, m)", "overlay(t PLACING 'é!' FROM n FOR m)"]
    n, m = (_RANDOM.choices(range(-4, 6), k=400) for _ in range(2))
    check(db, calls, t=_words(pieces, 400, 6, shortest=4), n=n, m=m)


def test_numbers_for_reports(db):
    numbers = [0, 1, -1, 999, 1000, 1023, 1024, 1_600_000, -(10**12), 2**63 - 1, -(2**63), None]
    calls = ["format_bytes(n)", "formatReadableDecimalSize(n)", "bin(n)", "bin(n::HUGEINT)"]
    calls += ["to_base(n, 36, 3)", "bar(n, 0, 1100, 7.5)", "binom((n % 3 + 129)::INTEGER, 65)"]
    calls += ["parse_formatted_bytes((n % 5000) / 8 || ' MiB')", "parse_formatted_bytes(n || 'x')"]
    check(db, [*calls, "normalized_interval(to_hours(n % 5000))"], n=numbers)


def test_bins(db):
    lows = [_RANDOM.randint(-500, 500) for _ in range(150)]
    highs = [low + _RANDOM.choice([0, 1, 7, 97, 12345, -1]) for low in lows]
    counts = _RANDOM.choices(range(13), k=150)
    calls = [f"equi_width_bins(a{by}, b{by}, n, n % 2 = 0)" for by in ("", " / 7")]
    calls += ["equi_width_bins(a * 1e15::BIGINT, b * 1e14::BIGINT, n, false)"]
    calls += ["equi_width_bins(make_timestamp(a), make_timestamp(b), n, false)"]
    check(db, calls, a=lows, b=highs, n=counts)


def test_conditions_and_types(db):
    calls = ["switch(n, MAP {1: 'a', 2: NULL}, 'z')", "constant_or_null(7, n)", "alias(n)"]
    calls += ["cast_to_type(n, 1.5)", "replace_type([n], NULL::BIGINT, '')"]
    calls += ["invoke(lambda a, b: a * b + n, n + 1, 2)", "not_like_escape(n || '%', '1$%', '$')"]
    types = "1 1::BIGINT 1.5 1e0 true 'a'::VARCHAR current_date [1] [1e0]".split()
    calls += ["[" + ", ".join(f"can_cast_implicitly({a}, {b})" for a in types for b in types) + "]"]
    check(db, calls, n=_NUMBERS)
    assert db.execute("SELECT alias(N), alias(n + 1) AS k FROM given").fetchone() == ("n", "k")
    assert db.execute("SELECT now() - ago('2 days') = INTERVAL 2 DAY").fetchall() == [(True,)]


def test_try_gives_null_only_in_the_rows_that_fail(db):
    texts = [str(n % 300) if n % 7 else "x" for n in range(3000)]
    db.execute("CREATE TABLE numbers AS SELECT unnest(?) AS t", [texts])
    query = """SELECT try(repeat('long text ' || t::TINYINT * 2::TINYINT, 2)),
        try(coalesce(t::TINYINT, 0)), try([x::UTINYINT FOR x IN [t]]) FROM numbers"""
    numbers = [1000 if text == "x" else int(text) for text in texts]
    assert db.execute(query).fetchall() == [
        (
            f"long text {2 * n}" * 2 if n < 64 else None,
            n if n < 128 else None,
            [n] * (n < 256) or None,
        )
        for n in numbers
    ]


@pytest.mark.parametrize(
    "item", ["if(n < 2, n, error(m))", "error(m) IS NULL", "1 + error(m)", "assert_true(n < 2, m)"]
)
def test_an_error_has_the_whole_message(db, item):
    rows = "SELECT range AS n, repeat('{0} ü', 30) AS m FROM range(3)"
    with pytest.raises(vecdb.DataError, match=r"(\{0\} ü){30}"):
        db.execute(f"SELECT {item} FROM ({rows})").fetchall()


def test_a_seed_repeats_the_random_numbers(db):
    def drawn(seed):
        db.execute("SELECT setseed(?)", [seed]).fetchall()
        return db.execute("SELECT random() FROM range(5)").fetchall()

    assert drawn(0.25) == drawn(0.25) != drawn(0.5)


def test_strptime_reads_weeks(db):
    formats = ["%Y %U %w", "%Y %W %w", "%G %V %u", "%y %W", "%V %G", "%G %V %Y", "%m %Y %U"]
    days = "SELECT DATE '2015-12-25' + (range // 14 * 365 + range % 14)::INTEGER d FROM range(112)"
    calls = [f"strptime(strftime(d, '{each}'), '{each}')" for each in formats]
    check(db, [*calls, "strptime('2020 1', '%Y %V')", "strptime(' epoch', '%Y')"], f"({days})")
    zoned = "strptime('2022-10-17 22 GMT+0200 (CET)', '%Y-%m-%d %H GMT%z (%Z)')"
    assert db.execute(f"SELECT {zoned} = TIMESTAMPTZ '2022-10-17 20:00Z'").fetchall() == [(True,)]


def test_parts_that_vary_and_buckets_that_move(db):
    parts = ["year", "MON", "dow", "ms", "epoch", "week", "julian", None]
    moment = "(TIMESTAMP '1999-12-31 23:59:58.5' + to_minutes(n))"
    calls = [f"date_part(p, {moment})", f"date_trunc(p, {moment})"]
    calls += [f"date_{name}(p, TIMESTAMP '1990-02-03', {moment})" for name in ("diff", "sub")]
    calls += [f"make_date(date_part(['day', 'month', 'year'], {moment}))"]
    calls += [f"[epoch_ms(to_hours(n)), epoch_ns(to_months(n % 9)), epoch_ns({moment}::TIME)]"]
    calls += [
        f"time_bucket(INTERVAL {width}, {moment}::{type}, {last})"
        for width, type, last in [
            ("2 MONTH", "DATE", "INTERVAL 9 DAY"),
            ("5 HOUR", "TIMESTAMP", "INTERVAL '-7 min'"),
            ("5 HOUR", "TIMESTAMP", "'2001-01-01 01:01:01'::TIMESTAMP"),
            ("7 MINUTE", "TIME", "INTERVAL 1 SECOND"),
            ("7 MINUTE", "TIME", "TIME '08:08:10'"),
        ]
    ]
    check(db, calls, p=parts, n=[n**6 - 99 for n in range(8)])
    with pytest.raises(
        vecdb.DataError, match="no date part that applies to TIME has the name year"
    ):
        db.execute("SELECT date_part(p, TIME '10:00') FROM given").fetchall()


def test_fields_in_other_bases_and_with_thousands(db):
    calls = ["printf('%x|%#X|%8o|%lld|%.d|%_d|%,.0f', n, n, n, n, n, n, n)", "printf('%c', 97)"]
    calls += ["format('{0:x}|{0:#b}|{0:>9o}|{0:_}|{0:t }', n)", "printf('%,.f', n / 7)"]
    check(db, calls, n=[1, 255, -1234567, 2**53 + 1, None])


def test_patterns_of_a_list_and_groups_that_are_missing(db):
    calls = ["t ~ ANY(['^a', 'c$'])", "t !~* ALL(['A', NULL])", "t ~ ALL([]::VARCHAR[])"]
    calls += ["regexp_extract(t, '(b)c', 1, 'k')", "regexp_extract_all(t, 'b', -1)", "len(t)::INT!"]
    check(db, [*calls, "regexp_extract_all(t, 'z', 1)"], t=["abc", "b", "", None])
    query = "SELECT t LIKE ANY (['a%', '']), t NOT ILIKE ALL (['B', 'x']) FROM given"
    assert db.execute(query).fetchall() == [
        (True, True),
        (False, False),
        (True, True),
        (None, None),
    ]
