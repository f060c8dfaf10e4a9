import datetime
import tomllib
from decimal import Decimal
from pathlib import Path

import pandas as pd
import polars as pl
import pytest
import sqlalchemy as sa
from sqlalchemy import orm
from sqlalchemy.dialects import registry

VALUES = {
    "BOOLEAN": True,
    "TINYINT": -5,
    "SMALLINT": 300,
    "INTEGER": 70_000,
    "BIGINT": 2**62,
    "HUGEINT": 2**100,
    "FLOAT": 1.5,
    "DOUBLE": 0.1,
    "DECIMAL(30,10)": Decimal("12345678901234567890.0123456789"),
    "DATE": datetime.date(2020, 2, 29),
    "TIME": datetime.time(1, 2, 3, 4),
    "TIMESTAMP": datetime.datetime(2020, 1, 2, 3, 4, 5, 6),
    "INTERVAL": datetime.timedelta(3, 4, 5),
    "VARCHAR": "it's 100% ?",
}


@pytest.fixture(scope="module", autouse=True)
def entry_point():
    """An editable install may be older than the declaration."""
    settings = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())
    declared = settings["project"]["entry-points"]["sqlalchemy.dialects"]["vecdb"]
    registry.register("vecdb", *declared.split(":"))


@pytest.fixture
def engine(tmp_path):
    engine = sa.create_engine(f"vecdb:///{tmp_path}/db?threads=1")
    yield engine
    engine.dispose()


def test_every_type_survives_reflection_and_a_copy(engine):
    columns = ", ".join(f'"{type} %" {type}' for type in VALUES)
    with engine.begin() as connection:
        connection.exec_driver_sql(f'CREATE TABLE "a ""b" ({columns})')
        reflected = sa.Table('a "b', sa.MetaData(), autoload_with=connection)
        copy = reflected.to_metadata(sa.MetaData(), name="select")
        copy.create(connection)
        row = tuple(VALUES.values())
        connection.execute(copy.insert().values(row))
        assert connection.execute(copy.select()).all() == [row]
        described = connection.exec_driver_sql('DESCRIBE "select"')
        assert [each[1] for each in described] == list(VALUES)


def test_the_inspector(engine):
    with engine.begin() as connection:
        connection.exec_driver_sql("CREATE TABLE T (a INTEGER NOT NULL DEFAULT 5, b TEXT)")
        connection.exec_driver_sql("CREATE VIEW v AS SELECT b FROM t")
    inspector = sa.inspect(engine)
    assert (inspector.get_table_names(), inspector.get_view_names()) == (["T"], ["v"])
    assert inspector.has_table("t") and inspector.has_table("v") and not inspector.has_table("u")
    rules = [(c["name"], c["nullable"], c["default"]) for c in inspector.get_columns("T")]
    assert rules == [("a", False, "5"), ("b", True, None)]
    assert inspector.get_view_definition("v") == "SELECT b FROM t"
    metadata = sa.MetaData()
    metadata.reflect(engine, views=True)
    assert metadata.tables.keys() == {"T", "v"}
    with pytest.raises(sa.exc.NoSuchTableError):
        sa.Table("u", metadata, autoload_with=engine)


def test_to_sql_and_back(engine):
    frame = pd.DataFrame(
        {
            "order": range(2500),
            "x": [0.1, None] * 1250,
            "name": ["a'b", None] * 1250,
            "flag": [True, False] * 1250,
            "at": pd.date_range("2020-01-01", periods=2500, freq="61s", unit="us"),
        }
    )
    assert frame.to_sql("t", engine) == 2500
    back = pd.read_sql_table("t", engine, index_col="index").rename_axis(None)
    pd.testing.assert_frame_equal(back, frame, check_dtype=False, check_exact=True)
    frame[:3].to_sql("t", engine, if_exists="replace", index=False)
    frame[:2].to_sql("t", engine, if_exists="append", index=False, method="multi")
    assert pl.read_database('SELECT "order" FROM t', engine)["order"].to_list() == [0, 1, 2, 0, 1]


@pytest.mark.parametrize(
    ("type", "values"),
    [
        *((type, [value, None]) for type, value in VALUES.items()),
        ("BIGINT", [2**62 + 1, 2.0]),
        ("VARCHAR", [1, "a"]),
        ("VARCHAR", [Decimal("1.5"), Decimal("0.25")]),
        ("DECIMAL(8,2)", [Decimal("1.5"), Decimal("1E+2"), Decimal("0.005")]),
        ("DOUBLE", [float("inf"), 0.1]),
        ("TIMESTAMP", [datetime.datetime.fromisoformat("2020-01-01 00:00+02:00")] * 2),
        ("DATE", [None, None]),
    ],
)
def test_many_rows_are_stored_as_single_rows_are(engine, type, values):
    insert = sa.table("t", sa.column("a")).insert()
    with engine.connect() as connection:
        connection.exec_driver_sql(f"CREATE TABLE t (a {type})")
        assert connection.execute(insert, [{"a": a} for a in values]).rowcount == len(values)
        for a in values:
            connection.execute(insert, {"a": a})
        stored = connection.exec_driver_sql("FROM t").all()
        assert stored[: len(values)] == stored[len(values) :]


def test_transactions(engine):
    insert, count = sa.text("INSERT INTO t VALUES (:a)"), sa.text("SELECT count(*) FROM t")
    with engine.connect() as one, engine.connect() as other:
        one.exec_driver_sql("CREATE TABLE t (a INTEGER)")
        one.commit()
        assert one.execute(insert, [{"a": 1}, {"a": 2}]).rowcount == 2
        assert (one.scalar(count), other.scalar(count)) == (2, 0)
        one.rollback()
        one.execution_options(isolation_level="AUTOCOMMIT").execute(insert, {"a": 3})
        assert other.scalar(count) == 1
        with pytest.raises(sa.exc.ProgrammingError, match="unknown table"):
            other.exec_driver_sql("FROM missing")


@pytest.mark.parametrize(("level", "seen"), [("READ COMMITTED", 1), ("SERIALIZABLE", 0)])
def test_what_a_transaction_reads_before_it_writes(engine, level, seen):
    insert, count = sa.text("INSERT INTO t VALUES (1)"), sa.text("SELECT count(*) FROM t")
    with engine.begin() as connection:
        connection.exec_driver_sql("CREATE TABLE t (a INTEGER)")
    with engine.connect().execution_options(isolation_level=level) as one:
        assert (one.get_isolation_level(), one.scalar(count)) == (level, 0)
        with engine.begin() as other:
            other.execute(insert)
        assert one.scalar(count) == seen
        if level == "SERIALIZABLE":
            with pytest.raises(sa.exc.OperationalError, match="conflict"):
                one.execute(insert)
            one.rollback()
        one.execute(insert)
        one.commit()
    with engine.connect() as one, engine.connect() as other:
        assert {one.get_isolation_level(), other.get_isolation_level()} == {"READ COMMITTED"}
        assert one.scalar(count) == 2


def test_an_abandoned_or_failed_write_leaves_nothing(engine):
    pd.DataFrame({"a": [1]}).to_sql("t", engine, index=False)
    with engine.connect() as connection:
        connection.exec_driver_sql("INSERT INTO t VALUES (2)")
    frame = pd.DataFrame({"a": ["3", "x"]})
    with pytest.raises((sa.exc.DataError, pd.errors.DatabaseError)), engine.begin() as connection:
        frame.to_sql("t", connection, index=False, if_exists="append", chunksize=1, schema="main")
    assert pd.read_sql_table("t", engine, schema="main")["a"].tolist() == [1]


def test_operators_that_the_generic_sql_would_get_wrong():
    big, text = sa.literal(2**62 + 3), sa.literal("aXa")
    zoned = datetime.datetime.fromisoformat("2020-01-01 00:00:00.000005+02:00")
    wait = datetime.timedelta(-1, 5, 6)
    numbers = sa.values(sa.column("n", sa.Integer), name="v").data([(1,), (2,), (3,)])
    expected = [
        (big // 2, 2**61 + 1),
        (sa.literal(7) / 2, 3.5),
        (sa.literal(12).bitwise_xor(10), 6),
        (text.regexp_match("x", flags="i"), True),
        (~text.regexp_match("x"), True),
        (text.regexp_replace("a", "b", flags="g"), "bXb"),
        (sa.try_cast(text, sa.Integer), None),
        (sa.select(sa.func.aggregate_strings(sa.cast(numbers.c.n, sa.String), "-")), "1-2-3"),
        (sa.select(numbers).order_by(numbers.c.n).offset(1).fetch(1), 2),
        (sa.literal(zoned, sa.DateTime(timezone=True)), zoned),
        (sa.literal(zoned, sa.DateTime(timezone=True), literal_execute=True), zoned),
        (sa.literal(wait, literal_execute=True), wait),
    ]
    with sa.create_engine("vecdb://?integer_division=true").connect() as connection:
        for expression, value in expected:
            query = expression if isinstance(expression, sa.Select) else sa.select(expression)
            assert connection.scalar(query) == value, str(query)


def test_the_pool_replaces_a_closed_connection(tmp_path):
    engine = sa.create_engine(f"vecdb:///{tmp_path}/db", pool_pre_ping=True)
    with engine.connect() as connection:
        pooled = connection.connection.driver_connection
    pooled.close()
    with engine.connect() as connection:
        assert connection.scalar(sa.select(1)) == 1
    engine.dispose()


def test_delete_with_a_second_table(engine):
    t, u = (sa.table(name, sa.column("a")) for name in "tu")
    with engine.begin() as connection:
        connection.exec_driver_sql("CREATE TABLE t AS SELECT range AS a FROM range(3)")
        connection.exec_driver_sql("CREATE TABLE u AS SELECT 1 AS a")
        connection.execute(t.delete().where(t.c.a == u.c.a))
        assert connection.scalars(t.select()).all() == [0, 2]


def test_expressions_mean_what_they_do_on_sqlite():
    t = sa.Table(
        "t",
        sa.MetaData(),
        sa.Column("a", sa.Integer),
        sa.Column("s", sa.String(20)),
        sa.Column("x", sa.Float),
        sa.Column("wait", sa.Interval),
    )
    rows = [
        {"a": a, "s": f"Row_{a % 3}", "x": a / 10, "wait": datetime.timedelta(a)} for a in range(9)
    ]
    a, s = t.c.a, t.c.s
    queries = [
        sa.select(t).order_by(a).offset(7),
        sa.select(a / 2, a // 2, (a - 7) // 2, a % 2, s + "!")
        .order_by(a.desc())
        .limit(3)
        .offset(1),
        sa.select(a).where(a.in_([]) | a.in_([1, 2]), a.not_in([]), s.is_distinct_from(None)),
        sa.select(a).where(s.ilike("row/_1", escape="/"), s.contains("_", autoescape=True)),
        sa.select(a).where(s.not_ilike("%1"), s.istartswith("ROW")),
        sa.select(s, sa.func.sum(a), sa.func.count()).group_by(s).order_by(s),
        sa.select(a, sa.func.rank().over(partition_by=s, order_by=a)).order_by(a),
        sa.select(sa.cast(a, sa.String), sa.case((a > 3, True), else_=False)),
    ]

    def answers(url):
        with sa.create_engine(url).begin() as connection:
            t.create(connection)
            connection.execute(t.insert(), rows)
            other = t.alias()
            connection.execute(t.update().where(a == other.c.a + 8).values(x=other.c.a + 0.25))
            return [connection.execute(query).all() for query in queries]

    assert answers("vecdb://") == answers("sqlite://")


def test_a_mapped_class(engine):
    class Base(orm.DeclarativeBase):
        pass

    class City(Base):
        __tablename__ = "cities"
        id: orm.Mapped[int] = orm.mapped_column(primary_key=True)
        name: orm.Mapped[str] = orm.mapped_column(index=True)

    Base.metadata.create_all(engine)
    with orm.Session(engine) as session:
        session.add_all([City(id=1, name="Oslo"), City(id=2, name="Lima")])
        session.commit()
        session.get(City, 1).name = "Bergen"
        session.delete(session.get(City, 2))
        session.commit()
        assert session.scalars(sa.select(City.name)).all() == ["Bergen"]
    Base.metadata.drop_all(engine)
    assert sa.inspect(engine).get_table_names() == []


@pytest.mark.parametrize("enforces", [False, True])
def test_keys_are_enforced_only_on_request(enforces):
    engine = sa.create_engine("vecdb://", **({"enforce_keys": True} if enforces else {}))
    table = sa.Table(
        "t",
        sa.MetaData(),
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("up", sa.ForeignKey("t.id"), index=True),
        sa.Column("a", sa.Integer, sa.CheckConstraint("a > 0"), unique=True),
        sa.Column("b", sa.Integer, unique=True, index=True),
    )
    table.create(engine)
    refused = []
    for row in [(1, 1, 1, 1), (1, 1), (2, 9), (3, 1, 0), (4, 1, 1), (5, 1, 5, 1)]:
        try:
            with engine.begin() as connection:
                connection.execute(table.insert().values(row))
        except sa.exc.IntegrityError:
            refused.append(row[0])
    assert refused == [1, 2] * enforces + [3, 4, 5]
    found = sa.Table("t", sa.MetaData(), autoload_with=engine)
    assert found.primary_key.columns.keys() == ["id"] * enforces
    assert [key.target_fullname for key in found.foreign_keys] == ["t.id"] * enforces
    assert sorted((i.name, i.unique) for i in found.indexes) == [
        ("ix_t_b", True),
        *[("ix_t_up", False)] * enforces,
    ]
    assert sa.inspect(engine).get_check_constraints("t")[0]["sqltext"] == "a > 0"
    engine.dispose()


def test_refusals(engine):
    for column in (
        sa.Column("a", sa.Numeric),
        sa.Column("a", sa.String(collation="de_DE")),
    ):
        with pytest.raises((sa.exc.CompileError, sa.exc.NotSupportedError)):
            sa.Table("t", sa.MetaData(), column).create(engine)
    assert sa.inspect(engine).get_table_names() == []
    with pytest.raises(sa.exc.ArgumentError, match="vecdb:///"):
        sa.create_engine("vecdb://two-slashes.vdb")


def test_arrays_and_structs_are_stored_and_reflected(engine):
    table = sa.Table(
        "nested",
        sa.MetaData(),
        sa.Column("prices", sa.ARRAY(sa.Numeric(6, 2, asdecimal=False))),
        sa.Column("grid", sa.ARRAY(sa.String, dimensions=2)),
    )
    with engine.begin() as connection:
        table.create(connection)
        connection.execute(table.insert(), {"prices": [1.5, None], "grid": [["it's"], []]})
        connection.exec_driver_sql("ALTER TABLE nested ADD s STRUCT(a DATE) DEFAULT {'a': NULL}")
        query = sa.select(table, table.c.grid[1][1]).where(table.c.grid == [["it's"], []])
        expected = [([1.5, None], [["it's"], []], "it's")]
        assert connection.execute(query).all() == expected
        spelled = query.compile(connection, compile_kwargs={"literal_binds": True})
        assert connection.exec_driver_sql(str(spelled)).all() == expected
        found = sa.Table("nested", sa.MetaData(), autoload_with=connection)
        names = [column.type.compile(connection.dialect) for column in found.columns]
        assert names == ["DECIMAL(6, 2)[]", "VARCHAR[][]", "STRUCT(a DATE)"]


def test_a_nested_transaction_is_a_savepoint():
    engine = sa.create_engine("vecdb://")
    with engine.begin() as connection:
        connection.exec_driver_sql("CREATE TABLE t AS SELECT 1 AS a")
        nested = connection.begin_nested()
        connection.exec_driver_sql("DELETE FROM t")
        nested.rollback()
        assert connection.exec_driver_sql("FROM t").all() == [(1,)]
    engine.dispose()
