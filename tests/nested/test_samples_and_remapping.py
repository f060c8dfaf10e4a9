"""test_all_types, test_vector_types, remap_struct and rarer names of types, against DuckDB."""

import duckdb
import pytest

import vecdb

QUERIES = [
    "FROM test_vector_types(NULL::INT[], NULL::STRUCT(a SMALLINT, b VARCHAR[]), 1.5::DOUBLE)",
    "FROM test_vector_types(NULL::MAP(VARCHAR, INT), true, all_flat = true)",
    """SELECT remap_struct(s, NULL::STRUCT(x VARCHAR, y STRUCT(p INT, q INT)[], z STRUCT(r INT)),
        {'x': 'a', 'y': ('b', {'list': ('list', {'q': 'c'})})},
        {'y': {'list': {'p': 7}}, 'z': {'r': 8}})
    FROM (VALUES ({'a': 1, 'b': [{'c': 2}, NULL]}), (NULL), ({'a': NULL, 'b': NULL})) t(s)""",
    """SELECT remap_struct({'a': 1}, NULL::STRUCT(s STRUCT(b INT)), NULL,
        {'s': NULL::STRUCT(b INT)})""",
    """SELECT remap_struct(MAP {1: {'a': 2}}, NULL::MAP(BIGINT, STRUCT(b INT)),
        {'key': 'key', 'value': ('value', {'b': 'a'})}, NULL)""",
    """SELECT row()::STRUCT, NULL::STRUCT, struct_concat(row(), row()),
        struct_concat(row(), {'x': 1}), CAST([1] AS BIGINT ARRAY),
        '5 days'::INTERVAL DAY TO SECOND, INTERVAL '-9223372036854775807 microseconds' """,
]


def described(connection, query):
    text = f"SELECT COLUMNS(*)::VARCHAR FROM ({query})"
    types = [row[1] for row in connection.execute(f"DESCRIBE {query}").fetchall()]
    return types, connection.execute(text).fetchall()


def test_as_in_duckdb():
    with vecdb.connect() as db, duckdb.connect() as oracle:
        oracle.execute("SET TimeZone = 'UTC'")
        names = ", ".join(f'"{name}"' for name in db.execute("FROM test_all_types()").columns)
        for query in [f"SELECT {names} FROM test_all_types()", *QUERIES]:
            assert described(db, query) == described(oracle, query)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("{'x': 'b'}, NULL", "has no part 'b'"),
        ("{'y': 'a'}, NULL", "has no part 'y'"),
        ("NULL, NULL", "neither a source nor a default"),
        ("{'x': 'a'}, {'x': 1}", "both a source and a default"),
    ],
)
def test_a_bad_mapping_is_named(arguments, cause):
    with vecdb.connect() as db, pytest.raises(vecdb.ProgrammingError, match=cause):
        db.execute(f"SELECT remap_struct({{'a': 1}}, NULL::STRUCT(x INT), {arguments})")


def test_structs_without_fields_are_stored(tmp_path):
    with vecdb.connect(tmp_path) as db:
        db.execute("CREATE TABLE t (s STRUCT); INSERT INTO t VALUES (row()), (NULL); CHECKPOINT")
        assert db.execute("FROM t").fetchall() == [({},), (None,)]
