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


class Model(RuleBasedStateMachine):
    """An updated row moves to the end, so even the order of the rows is known."""

    def __init__(self):
        super().__init__()
        self.path = tempfile.mkdtemp()
        self.db = vecdb.connect(self.path, threads=1)
        self.db.execute("CREATE TABLE t (k BIGINT NOT NULL, v VARCHAR)")
        self.db.execute("CREATE SEQUENCE s")
        self.drawn = 0
        # The rows and the third column at each savepoint.
        self.savepoints = []
        self.reader = vecdb.connect(self.path, read_only=True, threads=1)
        self.rows = []
        # The rows at BEGIN, while a transaction is open.
        self.committed = None
        # The default of the third column, while there is one.
        self.extra = ()

    def teardown(self):
        self.db.close()
        self.reader.close()
        shutil.rmtree(self.path)

    @rule(rows=st.lists(st.tuples(keys, texts), min_size=1, max_size=6))
    def insert(self, rows):
        self.db.executemany("INSERT INTO t (k, v) VALUES (?, ?)", rows)
        self.rows = self.rows + [row + self.extra for row in rows]

    @rule(count=st.integers(0, 40), text=texts)
    def insert_from_a_query(self, count, text):
        self.db.execute("INSERT INTO t (k, v) SELECT range, ? FROM range(?)", [text, count])
        self.rows = self.rows + [(key, text, *self.extra) for key in range(count)]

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

    @rule(count=st.integers(1, 20))
    def insert_from_a_sequence(self, count):
        self.db.execute("INSERT INTO t (k) SELECT nextval('s') FROM range(?)", [count])
        self.rows = self.rows + [(self.drawn + n + 1, None, *self.extra) for n in range(count)]
        self.drawn += count

    @precondition(lambda self: self.committed is not None)
    @rule(action=st.sampled_from(["SAVEPOINT", "ROLLBACK TO", "RELEASE"]))
    def use_a_savepoint(self, action):
        action = action if self.savepoints else "SAVEPOINT"
        self.db.execute(f"{action} a")
        if action == "SAVEPOINT":
            self.savepoints.append((self.rows, self.extra))
        elif action == "RELEASE":
            self.savepoints.pop()
        else:
            self.rows, self.extra = self.savepoints[-1]

    @rule()
    def vacuum(self):
        self.db.execute("VACUUM")

    @rule(commits=st.booleans())
    def begin_or_end(self, commits):
        if self.committed is None:
            self.db.execute("BEGIN")
            self.committed = self.rows, self.extra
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
            self.rows, self.extra = self.committed
        self.committed, self.savepoints = None, []

    @invariant()
    def both_connections_agree_with_the_model(self):
        assert self.db.execute("FROM t").fetchall() == self.rows
        rows = self.rows if self.committed is None else self.committed[0]
        assert self.reader.execute("FROM t").fetchall() == rows
        keys = [key for key, *_ in rows]
        summary = len(rows), sum(row[1] is not None for row in rows), max(keys, default=None)
        assert self.reader.execute("SELECT count(*), count(v), max(k) FROM t").fetchone() == summary


def test_writes_match_the_model(monkeypatch):
    skip_syncs(monkeypatch)
    # Small limits bring freezing, bulk writes and full logs within reach of a few rows.
    for module in ("storage.disk.changes", "storage.write.transaction", "session.changes"):
        monkeypatch.setattr(f"vecdb.{module}.HOT_GROUP_SIZE", 16)
    monkeypatch.setattr("vecdb.storage.write.transaction.ROW_GROUP_SIZE", 40)
    monkeypatch.setattr("vecdb.storage.disk.versions.MOST_LOG_RECORDS", 6)
    run_state_machine_as_test(Model, settings=settings(max_examples=30, stateful_step_count=40))
