"""Random writes, transactions, reopens and vacuums, beside a list of rows."""

import shutil
import tempfile

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from support.faults import skip_syncs

import vecdb

keys = st.integers(0, 30)
texts = st.none() | st.sampled_from(["", "a", "longer than twelve bytes", "北京"])
divisors = st.integers(1, 7)
ranges = st.builds(range, st.integers(0, 62), st.integers(0, 62), st.sampled_from([1, 2, -1]))


class Database(RuleBasedStateMachine):
    """A subclass keeps its model in the attributes of STATE, and never changes one in place."""

    STATE = ()

    def __init__(self, definitions):
        super().__init__()
        self.path = tempfile.mkdtemp()
        self.db = vecdb.connect(self.path, threads=1)
        self.db.execute(definitions)
        self.reader = vecdb.connect(self.path, read_only=True, threads=1)
        # The state at BEGIN, while a transaction is open.
        self.committed = None
        self.savepoints = []

    def teardown(self):
        self.db.close()
        self.reader.close()
        shutil.rmtree(self.path)

    @precondition(lambda self: self.committed is not None)
    @rule(action=st.sampled_from(["SAVEPOINT", "ROLLBACK TO", "RELEASE"]))
    def use_a_savepoint(self, action):
        action = action if self.savepoints else "SAVEPOINT"
        self.db.execute(f"{action} a")
        if action == "SAVEPOINT":
            self.savepoints.append(self._state())
        elif action == "RELEASE":
            self.savepoints.pop()
        else:
            vars(self).update(self.savepoints[-1])

    @rule()
    def vacuum(self):
        self.db.execute("VACUUM")

    @rule(commits=st.booleans())
    def begin_or_end(self, commits):
        if self.committed is None:
            self.db.execute("BEGIN")
            self.committed = self._state()
        else:
            self.db.execute("COMMIT" if commits else "ROLLBACK")
            self._end(commits)

    @rule()
    def reopen(self):
        self.db.close()
        self.db = vecdb.connect(self.path, threads=1)
        self._end(commits=self.committed is None)

    def _end(self, commits):
        if not commits:
            vars(self).update(self.committed)
        self.committed, self.savepoints = None, []

    def _state(self):
        return {name: getattr(self, name) for name in self.STATE}


class Model(Database):
    """An updated row moves to the end, so even the order of the rows is known."""

    STATE = ("rows", "extra")

    def __init__(self):
        super().__init__("CREATE TABLE t (k BIGINT NOT NULL, v VARCHAR); CREATE SEQUENCE s")
        self.drawn = 0
        self.rows = []
        # The default of the third column, while there is one.
        self.extra = ()

    @rule(rows=st.lists(st.tuples(keys, texts), min_size=1, max_size=6))
    def insert(self, rows):
        self.db.executemany("INSERT INTO t (k, v) VALUES (?, ?)", rows)
        self.rows = self.rows + [row + self.extra for row in rows]

    @rule(count=st.integers(0, 40), text=texts)
    def insert_from_a_query(self, count, text):
        self.db.execute("INSERT INTO t (k, v) SELECT range, ? FROM range(?)", [text, count])
        self.rows = self.rows + [(key, text, *self.extra) for key in range(count)]

    @rule(count=st.integers(1, 20))
    def insert_from_a_sequence(self, count):
        self.db.execute("INSERT INTO t (k) SELECT nextval('s') FROM range(?)", [count])
        self.rows = self.rows + [(self.drawn + n + 1, None, *self.extra) for n in range(count)]
        self.drawn += count

    @rule(divisor=divisors, low=keys)
    def delete(self, divisor, low):
        kept = [row for row in self.rows if row[0] % divisor or row[0] < low]
        result = self.db.execute("DELETE FROM t WHERE k % ? = 0 AND k >= ?", [divisor, low])
        assert result.fetchall() == [(len(self.rows) - len(kept),)]
        self.rows = kept

    @rule(divisor=divisors, text=texts)
    def update(self, divisor, text):
        self.db.execute("UPDATE t SET k = k + 1, v = ? WHERE k % ? = 0", [text, divisor])
        changed = [(key + 1, text, *rest) for key, _, *rest in self.rows if key % divisor == 0]
        self.rows = [row for row in self.rows if row[0] % divisor] + changed

    @precondition(lambda self: self.rows)
    @rule()
    def break_the_constraint(self):
        with pytest.raises(vecdb.IntegrityError):
            self.db.execute("UPDATE t SET k = nullif(k, ?)", [self.rows[-1][0]])

    @rule(default=st.none() | keys)
    def alter(self, default):
        if self.extra:
            self.db.execute("ALTER TABLE t DROP extra")
            self.extra = ()
        else:
            clause = "" if default is None else f"DEFAULT {default}"
            self.db.execute(f"ALTER TABLE t ADD extra INTEGER {clause}")
            self.extra = (default,)
        self.rows = [row[:2] + self.extra for row in self.rows]

    @invariant()
    def both_connections_agree_with_the_model(self):
        assert self.db.execute("FROM t").fetchall() == self.rows
        rows = self.rows if self.committed is None else self.committed["rows"]
        assert self.reader.execute("FROM t").fetchall() == rows
        keys = [key for key, *_ in rows]
        summary = len(rows), sum(row[1] is not None for row in rows), max(keys, default=None)
        assert self.reader.execute("SELECT count(*), count(v), max(k) FROM t").fetchone() == summary


class KeyedModel(Database):
    """A write takes effect exactly if the state after it would keep every constraint."""

    STATE = ("items", "sales")

    def __init__(self):
        super().__init__("""
            CREATE SCHEMA s; CREATE SEQUENCE s.serial;
            CREATE TABLE s.items (k BIGINT PRIMARY KEY CHECK (k < 60), v VARCHAR UNIQUE,
                                  serial BIGINT UNIQUE DEFAULT nextval('serial'));
            CREATE TABLE s.sales (k BIGINT REFERENCES items); CREATE TABLE items (k BIGINT)""")
        self.items, self.sales = [], []
        # The serial numbers of single inserts, with those that were rolled back.
        self.serials = {0}

    def _write(self, sql, parameters=(), *, items=None, sales=None):
        items = self.items if items is None else items
        sales = self.sales if sales is None else sales
        keys, values = [k for k, _ in items], [v for _, v in items if v is not None]
        is_unique = len({*keys}) == len(keys) and len({*values}) == len(values)
        if is_unique and max(keys, default=0) < 60 and {*sales} <= {*keys}:
            self.db.execute(sql, parameters)
            self.items, self.sales = items, sales
        else:
            with pytest.raises(vecdb.IntegrityError):
                self.db.execute(sql, parameters)

    @rule(key=keys, text=texts)
    def insert(self, key, text):
        sql, items = "INSERT INTO s.items (k, v) VALUES (?, ?)", [*self.items, (key, text)]
        self._write(sql, [key, text], items=items)
        if self.items is items:
            (serial,) = self.db.execute("SELECT serial FROM s.items WHERE k = ?", [key]).fetchone()
            assert serial > max(self.serials)
            self.serials.add(serial)

    @rule(numbers=ranges)
    def insert_from_a_query(self, numbers):
        added = [(key, f"v{key}") for key in numbers]
        sql = f"INSERT INTO s.items (k, v) SELECT range, 'v' || range FROM {numbers}"
        self._write(sql, items=self.items + added)

    @rule(numbers=ranges, text=st.sampled_from(["v", "w"]), merges=st.booleans())
    def upsert(self, numbers, text, merges):
        rows = f"SELECT range AS k, ? || range AS v FROM {numbers}"
        sql = f"INSERT INTO s.items (k, v) {rows} ON CONFLICT (k) DO UPDATE SET v = excluded.v"
        if merges:
            sql = f"""MERGE INTO s.items USING ({rows}) AS new USING (k)
                WHEN MATCHED THEN UPDATE SET v = new.v WHEN NOT MATCHED THEN INSERT BY NAME"""
        items = dict(self.items) | {key: f"{text}{key}" for key in numbers}
        self._write(sql, [text], items=list(items.items()))

    @rule(divisor=divisors, step=st.integers(-2, 2))
    def shift_keys(self, divisor, step):
        items = [(key + step * (key % divisor == 0), text) for key, text in self.items]
        self._write("UPDATE s.items SET k = k + ? WHERE k % ? = 0", [step, divisor], items=items)

    @rule(chosen=st.lists(keys, min_size=1, max_size=9))
    def delete(self, chosen):
        items = [row for row in self.items if row[0] not in chosen]
        self._write(f"DELETE FROM s.items WHERE k IN ({str(chosen)[1:-1]})", items=items)

    @rule(key=keys)
    def sell(self, key):
        self._write("DELETE FROM s.sales", sales=[])
        self._write("INSERT INTO s.sales VALUES (?)", [key], sales=[key])

    @invariant()
    def both_connections_agree_with_the_model(self):
        seen = self.committed or vars(self)
        for db, items in ((self.db, self.items), (self.reader, seen["items"])):
            assert db.execute("SELECT k, v FROM s.items ORDER BY k").fetchall() == sorted(items)
        assert self.db.execute("FROM s.sales UNION ALL FROM items").fetchall() == [*zip(self.sales)]


@pytest.mark.parametrize(("model", "examples"), [(Model, 25), (KeyedModel, 6)])
def test_writes_match_the_model(monkeypatch, model, examples):
    skip_syncs(monkeypatch)
    # Small limits bring freezing, bulk writes, full logs and indexes within reach of a few rows.
    for module in ("storage.disk.changes", "storage.write.transaction", "session.changes"):
        monkeypatch.setattr(f"vecdb.{module}.HOT_GROUP_SIZE", 16)
    monkeypatch.setattr("vecdb.storage.write.transaction.ROW_GROUP_SIZE", 40)
    monkeypatch.setattr("vecdb.storage.disk.versions.MOST_LOG_RECORDS", 6)
    monkeypatch.setattr("vecdb.storage.keys.building.PAGE_ENTRIES", 4)
    monkeypatch.setattr("vecdb.storage.keys.search.FEWEST_SEARCHED_ROWS", 0)
    monkeypatch.setattr("vecdb.storage.keys.search.FEWEST_ROWS_PER_KEY", 0)
    limits = settings(max_examples=examples, stateful_step_count=40)
    run_state_machine_as_test(model, settings=limits)
