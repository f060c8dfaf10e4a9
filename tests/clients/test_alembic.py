import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata, produce_migrations, render_python_code
from alembic.migration import MigrationContext
from alembic.operations import Operations

from vecdb.integrations import alchemy


def model(version):
    metadata, is_new = sa.MetaData(), version == 2
    if not version:
        return metadata
    types = [sa.Float, sa.Float(10), sa.Text, sa.Uuid, sa.UUID, sa.Interval, sa.LargeBinary]
    types += [sa.Enum("a"), sa.JSON, sa.ARRAY(sa.Integer), sa.DateTime(timezone=True)]
    types += [alchemy.UBIGINT, alchemy.TIMESTAMPTZ, alchemy.Nested("STRUCT(a INT)")]
    types += [sa.String(9, collation="NOCASE"), sa.ARRAY(alchemy.TINYINT)]
    sa.Table(
        "parents",
        metadata,
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("ticket", sa.Integer, sa.Identity(start=5, cache=10)),
        sa.Column("code", sa.String(5), unique=True, server_default="it's"),
        sa.Column("at", sa.DateTime, server_default=sa.func.now()),
        sa.Column("flag", sa.Boolean, server_default=sa.false()),
        *(sa.Column(f"c{place}", type) for place, type in enumerate(types)),
        sa.Index("lowered", sa.text("lower(code)")),
        comment="all types",
    )
    additions = [
        sa.Column("note", sa.String, index=True, unique=True),
        sa.ForeignKeyConstraint(["parent"], ["parents.id"], name="up", ondelete="RESTRICT"),
        sa.UniqueConstraint("parent", name="once"),
    ]
    sa.Table(
        "children",
        metadata,
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("parent", sa.Integer, index=True, nullable=not is_new),
        sa.Column("price", sa.Numeric(8, 1 + version), server_default=str(version)),
        sa.Column("size", alchemy.ENUM(*"SML"[: 1 + version]), comment="new" if is_new else None),
        *additions * is_new,
        schema="s",
    )
    return metadata


@pytest.mark.parametrize("enforces", ["true", "false"])
def test_generated_migrations_go_up_and_down_and_leave_no_difference(enforces):
    options = {"compare_server_default": True, "include_schemas": True}
    with sa.create_engine(f"vecdb://?enforce_keys={enforces}&threads=1").begin() as connection:
        connection.exec_driver_sql("CREATE SCHEMA s")
        context = MigrationContext.configure(connection, opts=options)

        def run(operations, version):
            assert compare_metadata(context, model(version))
            code = render_python_code(operations, migration_context=context)
            exec(f"if True:\n    {code}", {"op": Operations(context), "sa": sa, "alchemy": alchemy})
            assert compare_metadata(context, model(version)) == []

        first = produce_migrations(context, model(1))
        run(first.upgrade_ops, 1)
        connection.exec_driver_sql("INSERT INTO parents (code) VALUES ('a')")
        connection.exec_driver_sql("INSERT INTO s.children (parent, size) VALUES (1, 'M')")
        second = produce_migrations(context, model(2))
        run(second.upgrade_ops, 2)
        assert connection.exec_driver_sql("FROM s.children").all() == [(1, 1, 1, "M", None)]
        run(second.downgrade_ops, 1)
        Operations(context).rename_table("children", "kids", schema="s")
        Operations(context).rename_table("kids", "children", schema="s")
        run(first.downgrade_ops, 0)


def test_a_batch_never_restarts_generated_keys():
    engine = sa.create_engine("vecdb://")
    with engine.begin() as connection:
        op = Operations(MigrationContext.configure(connection))
        op.create_table("t", sa.Column("id", sa.Integer, primary_key=True))
        connection.exec_driver_sql("INSERT INTO t DEFAULT VALUES")
        with (
            pytest.raises(sa.exc.CompileError, match="repeat its generated keys"),
            op.batch_alter_table("t", recreate="always") as batch,
        ):
            batch.add_column(sa.Column("n", sa.Integer))
        with op.batch_alter_table("t") as batch:
            batch.add_column(sa.Column("n", sa.Integer))
        connection.exec_driver_sql("INSERT INTO t (n) VALUES (7)")
        assert connection.exec_driver_sql("FROM t").all() == [(1, None), (2, 7)]
    engine.dispose()
