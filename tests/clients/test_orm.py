import datetime
import enum
import uuid
from decimal import Decimal

import pytest
import sqlalchemy as sa
from sqlalchemy import orm
from sqlalchemy.dialects import postgresql, sqlite

from vecdb.integrations import alchemy


class Mood(enum.Enum):
    sad = 1
    glad = 2


class Base(orm.DeclarativeBase):
    metadata = sa.MetaData(schema="shop")


class Customer(Base):
    __tablename__ = "customers"
    id: orm.Mapped[int] = orm.mapped_column(primary_key=True)
    name: orm.Mapped[str] = orm.mapped_column(unique=True, comment="it's short")
    mood: orm.Mapped[Mood] = orm.mapped_column(server_default="glad")
    orders: orm.Mapped[list["Order"]] = orm.relationship(cascade="all, delete-orphan")


class Order(Base):
    __tablename__ = "orders"
    id = orm.mapped_column(
        sa.BigInteger, sa.Sequence("it's", start=100, schema="shop"), primary_key=True
    )
    customer = orm.mapped_column(sa.ForeignKey("customers.id"), index=True)
    price = orm.mapped_column(sa.Numeric(8, 2))
    doubled = orm.mapped_column(sa.Numeric(9, 2), sa.Computed("price * 2"))


@pytest.fixture
def engine():
    engine = sa.create_engine("vecdb://?enforce_keys=true&threads=1")
    with engine.begin() as connection:
        connection.execute(sa.schema.CreateSchema("shop"))
    yield engine
    engine.dispose()


def test_objects_get_their_keys_and_keep_their_relationships(engine):
    Base.metadata.create_all(engine)
    with orm.Session(engine, expire_on_commit=False) as session:
        customers = [Customer(name=name, orders=[Order(price=len(name))]) for name in ("bb", "a")]
        session.add_all(customers)
        session.commit()
        assert [(c.id, c.mood, c.orders[0].id, c.orders[0].doubled) for c in customers] == [
            (1, Mood.glad, 100, 4),
            (2, Mood.glad, 101, 2),
        ]
        for broken in Customer(name="a"), Customer(name=None), Order(customer=9):
            with pytest.raises(sa.exc.IntegrityError), session.begin_nested():
                session.add(broken)
        customers[1].orders[0].price = Decimal("0.25")
        session.delete(customers[0])
        session.commit()
        joined = sa.select(Customer.name, Order.doubled).join(Customer.orders)
        assert session.execute(joined).all() == [("a", Decimal("0.50"))]
        assert session.scalars(sa.delete(Order).returning(Order.id)).all() == [101]
    Base.metadata.drop_all(engine)
    inspector = sa.inspect(engine)
    assert inspector.get_table_names("shop") == inspector.get_sequence_names("shop") == []


def test_keys_are_generated_even_if_they_are_not_enforced():
    table = sa.Table("t", sa.MetaData(), sa.Column("id", sa.Integer, primary_key=True))
    with sa.create_engine("vecdb://?enforce_keys=false").begin() as connection:
        table.create(connection)
        assert connection.execute(table.insert()).inserted_primary_key == (1,)
        connection.execute(table.insert(), {"id": 1})
        assert connection.scalars(table.select()).all() == [1, 1]
    with pytest.raises(sa.exc.ArgumentError, match="true or false"):
        sa.create_engine("vecdb://?enforce_keys=perhaps")


def test_reflection(engine):
    Base.metadata.create_all(engine)
    with engine.begin() as connection:
        connection.exec_driver_sql("""
            CREATE TEMP TABLE scratch (a INT);
            CREATE VIEW shop.names AS SELECT name FROM customers;
            CREATE INDEX mixed ON shop.orders (coalesce(price, 0), id DESC)""")
    inspector = sa.inspect(engine)
    assert inspector.get_schema_names() == ["main", "shop"]
    assert (inspector.get_table_names(), inspector.get_temp_table_names()) == ([], ["scratch"])
    assert inspector.has_table("scratch") and not inspector.has_table("orders")
    assert inspector.has_sequence("it's", "shop") and inspector.get_table_names("none") == []
    mixed = inspector.get_indexes("orders", "shop")[1]
    assert mixed["expressions"] == ["coalesce(price, 0)", "id"]
    assert mixed["column_sorting"] == {"id": ("desc",)}
    found = sa.MetaData()
    found.reflect(engine, schema="shop", views=True)
    customers, names, orders = (found.tables[name] for name in sorted(found.tables))
    assert (customers.c.id.identity.always, customers.c.name.comment) == (False, "it's short")
    assert names.c.keys() == ["name"] and orders.c.customer.references(customers.c.id)
    assert str(orders.c.doubled.computed.sqltext) == "price * 2"


@pytest.mark.parametrize("insert", [postgresql.insert, sqlite.insert])
def test_on_conflict(engine, insert):
    Base.metadata.create_all(engine)
    rows = insert(Customer).values([{"name": "a", "mood": "sad"}, {"name": "b", "mood": "sad"}])
    upsert = rows.on_conflict_do_update(
        index_elements=[Customer.name],
        set_={"mood": rows.excluded.mood},
        where=Customer.name != "b",
    )
    with engine.begin() as connection:
        connection.execute(sa.insert(Customer), [{"name": "a"}, {"name": "b"}])
        assert connection.execute(rows.on_conflict_do_nothing()).rowcount == 0
        changed = connection.execute(upsert.returning(Customer.id, Customer.mood))
        assert changed.all() == [(1, Mood.sad)]
        with pytest.raises(sa.exc.CompileError, match="partial"):
            connection.execute(rows.on_conflict_do_nothing(index_elements=["id"], index_where=True))


def test_the_types_keep_their_columns_through_reflection(engine):
    moment = datetime.datetime(2020, 1, 2, 3, 4, 5)
    cases = {
        "TIMESTAMP_NS": (alchemy.TIMESTAMP_NS, moment),
        "TIMESTAMP_S": (alchemy.TIMESTAMP_S, moment),
        "TIMESTAMP WITH TIME ZONE": (alchemy.TIMESTAMPTZ, moment.replace(tzinfo=datetime.UTC)),
        "ENUM('sad', 'glad')": (alchemy.ENUM("sad", "glad"), "sad"),
        "UUID": (sa.UUID, uuid.UUID(int=5)),
        "JSON": (sa.JSON, {'a."b\\': [1, {"c": "x"}]}),
        "MAP(VARCHAR, INTEGER)": (alchemy.Nested("MAP(TEXT, INT)"), {"k": 1}),
        "VARCHAR": (sa.String(collation="nocase"), "Oslo"),
    }
    columns = (sa.Column(name, type) for name, (type, _) in cases.items())
    row = tuple(value for _, value in cases.values())
    with engine.begin() as connection:
        sa.Table("t", sa.MetaData(), *columns).create(connection)
        found = sa.Table("t", sa.MetaData(), autoload_with=connection)
        copy = found.to_metadata(sa.MetaData(), name="u")
        copy.create(connection)
        assert [each[1] for each in connection.exec_driver_sql("DESCRIBE u")] == list(cases)
        connection.execute(copy.insert().values(row))
        assert connection.execute(copy.select().where(copy.c.VARCHAR == "OSLO")).all() == [row]
        json, key = copy.c.JSON, 'a."b\\'
        parts = json[key][0].as_integer(), json[key, -1], json[key, 1, "c"].as_string(), json["no"]
        assert connection.execute(sa.select(*parts)).one() == (1, {"c": "x"}, "x", None)


@pytest.mark.parametrize(
    ("extras", "nullable", "key"), [((), True, None), ((sa.Identity(always=True),), False, 5)]
)
def test_by_default_a_key_is_stored_as_it_is_given(extras, nullable, key):
    column = sa.Column("id", sa.Integer, *extras, primary_key=True, nullable=nullable)
    table = sa.Table("t", sa.MetaData(), column)
    engine = sa.create_engine("vecdb://")
    with engine.begin() as connection:
        table.create(connection)
        connection.execute(table.insert(), [{"id": key}, {"id": 9}])
        assert connection.scalars(table.select()).all() == [key, 9]
    engine.dispose()


def test_a_table_that_was_created_without_its_sequence_can_be_dropped():
    table = sa.Table("t", sa.MetaData(), sa.Column("id", sa.Integer, sa.Sequence("s")))
    engine = sa.create_engine("vecdb://")
    with engine.begin() as connection:
        connection.exec_driver_sql("CREATE TABLE t (id INTEGER)")
        table.drop(connection)
        assert sa.inspect(connection).get_table_names() == []
    engine.dispose()
