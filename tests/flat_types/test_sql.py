"""BLOB, UUID, ENUM and the unsigned integers in queries, against DuckDB."""

import base64
import pickle
import random
import re
import time
import uuid
from itertools import product

import duckdb
import pytest
from support.oracle import assert_same_answer

import vecdb
from vecdb.primitives.types import parse_type

UNSIGNED = {"UTINYINT": 8, "USMALLINT": 16, "UINTEGER": 32, "UBIGINT": 64}
SIGNED = ["TINYINT", "SMALLINT", "INTEGER", "BIGINT", "HUGEINT"]
LEVEL = "ENUM('low', 'mid', 'it''s a long label', '7', 'high')"
ROWS = f"""
CREATE TABLE t AS SELECT i,
    CASE WHEN i % 7 > 0 THEN repeat(unhex(hex(i % 5 * 60)) || X'00', i % 9) END AS b,
    CASE WHEN i % 5 > 0 THEN md5((i % 23)::VARCHAR) END::UUID AS u,
    (['low', 'mid', 'it''s a long label', '7', 'high'])[i % 6]::{LEVEL} AS e,
    (['mid', 'high', 'other'])[i % 4]::ENUM('other', 'high', 'mid') AS f,
    (['mid', 'zero', 'high'])[i % 4] AS s,
    CASE WHEN i % 11 > 0 THEN i % 256 END::UTINYINT AS small,
    CASE WHEN i % 3 > 0 THEN 18446744073709551615 - i % 17 ELSE i % 4 END::UBIGINT AS big
FROM range(300) r(i)
"""
EXPRESSIONS = r"""
b::VARCHAR; b::VARCHAR::BLOB; b || b; b || 'x'; octet_length(b); hex(b); md5(b); base64(b)
b[2:3]; b[-3:]; b[0:99]; b[i % 7 - 3:i % 5 - 2]; b = '\x00\x00'; b > X'78'; b IN (X'3C00', X'')
greatest(b, X'B4'); nullif(b, X''); encode(s || 'ü'); decode(encode(s || 'ü')); [b]::VARCHAR
unhex(hex(i)); TRY_CAST(s || '\x' || i AS BLOB); {'b': b, 'u': [u], 'e': e, 'n': big}
u::VARCHAR; u::BLOB; u::BLOB::UUID; TRY_CAST(b AS UUID); u > '80000000000000000000000000000000'
('{' || upper(u::VARCHAR) || '-}')::UUID; TRY_CAST(u || 'a' AS UUID)
e = 'mid'; e <> 'none'; e < 'low'; e = s; e < s; e < f; e = f; e IN ('low', 'none', '7')
e NOT IN ('none', 'never'); e IN ('low', NULL); e IS DISTINCT FROM 'mid'; coalesce(e, 'none')
coalesce(e, f); coalesce(e, NULL); upper(e); e LIKE '%i%'; e || '!'; TRY_CAST(e AS INTEGER); e[1]
TRY_CAST(s AS ENUM('zero', 'mid')); TRY_CAST(f AS ENUM('mid')); [e]::VARCHAR; enum_code(e)
enum_first(e); enum_last(e); enum_range(e); nullif(e, 'mid'); e < lag(e) OVER (ORDER BY i)
'{"mid": 1}'::JSON ->> f; string_split(e, 'i'); to_json({'b': b, 'u': u, 'e': e})::VARCHAR
small // 2 + 1; small + 300; small + -1; small % 7; ~small; ~big; small >> 1; (small & 15) << 4
abs(small); round(small, -1); trunc(small, -1); bit_count(big); bit_count(small); hex(big)
big // 5000000000; coalesce(big, 5000000000); coalesce(big, -1); big > 5; big IN (1, -1, 3)
small > -1; small < 256; big::VARCHAR; big::DOUBLE; big::DECIMAL(38, 2); TRY_CAST(big AS BIGINT)
TRY_CAST(i - 20 AS UTINYINT); TRY_CAST((i - 20)::VARCHAR AS UTINYINT); repeat('a', small % 3)
TRY_CAST(i - 20.75 AS UTINYINT); TRY_CAST((i - 20.25)::DOUBLE AS UTINYINT); (i > 9)::UINTEGER
sum(i) OVER (ORDER BY small RANGE 300 PRECEDING); DATE '2020-01-01' + small
"""


def assert_same_columns(db, duck, expressions, source, *, ordered=True):
    items = ", ".join(f"{each}, typeof({each})" for each in expressions)
    assert_same_answer(db, duck, f"SELECT {items} FROM {source}", ordered=ordered)


@pytest.fixture
def both(db, duck):
    db.execute(ROWS)
    duck.execute(ROWS)
    return db, duck


@pytest.mark.parametrize("line", EXPRESSIONS.strip().splitlines())
@pytest.mark.corpus
def test_expressions(both, line):
    assert_same_columns(*both, line.split("; "), "t ORDER BY i")


@pytest.mark.parametrize("x", ["b", "u", "e", "small", "big"])
def test_keys(both, x):
    for query in (
        f"SELECT {x}, i FROM t ORDER BY {x} DESC, i",
        f"SELECT {x}, count(*), rank() OVER (ORDER BY {x}) FROM t GROUP BY 1 ORDER BY 1",
        f"SELECT min({x}), max({x}), median({x}), count(DISTINCT {x}), arg_max({x}, i) FROM t",
        f"SELECT count(*), sum(a.i * c.i) FROM t a JOIN t c USING ({x})",
        f"SELECT i FROM t WHERE {x} > (SELECT min({x}) FROM t WHERE i > 280) ORDER BY i",
    ):
        assert_same_answer(*both, query, ordered=True)


def test_spilling(db):
    db.execute(ROWS)
    query = "SELECT b, u, e, big, n FROM t, range(40) r(n) ORDER BY e, u, b, big, n"
    in_memory = db.execute(query).to_arrow()
    db.execute("SET operator_memory = '200kB'")
    assert db.execute(query).to_arrow() == in_memory
    assert re.search("spilled: [1-9]", db.explain(query, analyze=True))


def test_unsigned_aggregates(both):
    names = ["sum", "avg", "bit_and", "bit_or", "bit_xor"]
    assert_same_columns(*both, [f"{name}({x})" for name in names for x in ("small", "big")], "t")


def test_result_types_of_mixed_integers(db, duck):
    types = [*UNSIGNED, *SIGNED]
    source = "(SELECT " + ", ".join(f"3::{type} AS x{type}" for type in types) + ")"
    forms = ["x{} + x{}", "x{} // x{}", "x{} & x{}", "coalesce(x{}, x{})"]
    pairs = product(forms, UNSIGNED, types)
    assert_same_columns(db, duck, [form.format(a, b) for form, a, b in pairs], source)


@pytest.mark.parametrize(("type", "bits"), UNSIGNED.items())
def test_unsigned_overflow(db, type, bits):
    most = 2**bits - 1
    db.execute(f"CREATE TABLE t AS SELECT 1::{type} AS one, {most}::{type} AS most FROM range(40)")
    sound = f"SELECT most - one + one, most * one, one << {bits - 1}, -(one - one) FROM t LIMIT 1"
    assert db.execute(sound).fetchall() == [(most, most, 2 ** (bits - 1), 0)]
    for expression in ("most + one", "one - 2", "most * most", "most * 2", "-one", "most << 1"):
        with pytest.raises(vecdb.DataError, match=f"overflows {type}"):
            db.execute(f"SELECT {expression} FROM t").fetchall()
    for value in ("one::BIGINT - 2", "most::HUGEINT + 1", "'-1'", "-0.6", "1e30"):
        with pytest.raises(vecdb.DataError, match=f"out of range for {type}"):
            db.execute(f"SELECT ({value})::{type}::DECIMAL(38, 0) FROM t").fetchall()
    # The subtraction must stay behind its guard.
    guarded = "SELECT count(*) FROM t WHERE one > most AND one - most > 0"
    assert db.execute(guarded).fetchall() == [(0,)]


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("'é'::BLOB", "can't convert 'é' to BLOB"),
        (r"'\xA'::BLOB", "to BLOB"),
        (r"'\\'::BLOB", "to BLOB"),
        ("X'ABC'", "pairs of hexadecimal digits"),
        ("X'0g00'", "pairs of hexadecimal digits"),
        ("decode(X'41C3')", "not UTF-8"),
        ("unhex('0z')", "not hexadecimal"),
        ("from_base64('QQ')", "not Base64"),
        ("from_base64('Q===')", "not Base64"),
        ("from_base64('QQ==QQ==')", "not Base64"),
        ("X'00'::UUID", "has 16 bytes"),
        ("'0123'::UUID", "can't convert '0123' to UUID"),
        ("uuid_extract_timestamp(uuid())", "not a UUID of version 7"),
        ("'c'::ENUM('a', 'b')", r"'c' is not a label of ENUM\('a', 'b'\)"),
        ("'a'::ENUM('a', 'a')", "the label 'a' twice"),
        ("1::ENUM('1')", "no cast from INTEGER"),
        ("'1'::ENUM('1') + 1", "does not take"),
        ("enum_code('a')", "does not take"),
        ("length(X'00')", "does not take"),
    ],
)
@pytest.mark.corpus
def test_errors(db, duck, expression, message):
    with pytest.raises(vecdb.Error, match=message):
        db.execute(f"SELECT {expression}").fetchall()
    with pytest.raises(duckdb.Error):
        duck.execute(f"SELECT {expression}").fetchall()


def test_random_bytes_survive_each_spelling(db):
    generator = random.Random(1)
    blobs = [generator.randbytes(size) for size in range(40)] + [bytes(range(256))]
    db.load("t", {"b": blobs})
    query = "SELECT base64(b), from_base64(base64(b)), unhex(hex(b)), b::VARCHAR::BLOB FROM t"
    assert db.execute(query).fetchall() == [(base64.b64encode(b).decode(), b, b, b) for b in blobs]


def test_new_uuids(db):
    start = time.time()
    rows = db.execute("SELECT uuid(), uuidv7() FROM range(5000)").fetchall()
    assert len({value for row in rows for value in row}) == 10_000
    assert {(a.version, b.version, a.variant, b.variant) for a, b in rows} == {
        (4, 7, uuid.RFC_4122, uuid.RFC_4122)
    }
    moment = db.execute("SELECT epoch(uuid_extract_timestamp(?))", [rows[0][1]]).fetchone()[0]
    assert start - 1 <= moment <= time.time()


def test_parameters_and_names(db):
    key = uuid.UUID(int=2**128 - 2)
    result = db.execute("SELECT ?, ?, ?, ?", [b"\xff", bytearray(b"a"), memoryview(b""), [key]])
    assert result.types == ["BLOB", "BLOB", "BLOB", "UUID[]"]
    assert result.fetchall() == [(b"\xff", b"a", b"", [key])]
    result = db.execute("SELECT x'ab', 'a'::enum('a','b'), 'a'::BINARY, 1::UINT8")
    assert result.columns[:2] == ["X'AB'", "CAST('a' AS enum('a', 'b'))"]
    assert result.types[2:] == ["BLOB", "UTINYINT"]


@pytest.mark.parametrize("count", [127, 128, 255, 256, 32_768])
def test_enums_of_each_width(db, count):
    type = "ENUM(" + ", ".join(f"'{-number}'" for number in range(count)) + ")"
    query = f"""SELECT count(*) FROM (SELECT i, (-i)::VARCHAR::{type} AS e FROM range({count}) r(i))
        WHERE enum_code(e) = i AND e::INTEGER = -i"""
    assert db.execute(query).fetchall() == [(count,)]


def test_an_enum_is_stored_with_its_labels(tmp_path):
    type = parse_type(f"STRUCT(a {LEVEL}[])")
    assert pickle.loads(pickle.dumps(type)) is parse_type(str(type)) is type
    with vecdb.connect(tmp_path / "db") as db:
        db.execute(f"CREATE TABLE t (e {LEVEL} DEFAULT 'mid', u UUID DEFAULT uuid())")
        db.execute("INSERT INTO t (e) VALUES ('high'), (DEFAULT), (?)", ["low"])
        db.execute("UPDATE t SET e = CASE WHEN e = 'low' THEN '7' ELSE e END")
    with vecdb.connect(tmp_path / "db") as db:
        assert db.execute("SELECT e FROM t ORDER BY e").fetchall() == [("mid",), ("7",), ("high",)]
        assert db.execute("SELECT count(DISTINCT u) FROM t").fetchall() == [(3,)]


def test_labels_stay_text_on_display(db):
    result = db.execute("SELECT NULL::ENUM('<b>\x1b') AS e")
    assert "\x1b" not in repr(result)
    assert "<b>" not in result._repr_html_()
