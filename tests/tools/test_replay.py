"""The tool that replays DuckDB's tests can tell each kind of outcome from the others."""

import pytest

from tools.replay.comparison import difference
from tools.replay.engines import Answer, DuckDB, Vecdb
from tools.replay.oracle import expected_answers
from tools.replay.outcomes import outcomes
from tools.replay.script import Step, UnmetRequirement, read_steps
from tools.replay.summary import summary

SCRIPT = """\
require json

load {TEST_DIR}/stored.db

statement ok
PRAGMA enable_verification

foreach type <signed> !tinyint !smallint !hugeint

statement ok con1
CREATE OR REPLACE TABLE t AS SELECT 7::{type} AS a

onlyif type=bigint
query I con2
SELECT a, INTERVAL 1 MONTH, [0.5::DOUBLE] FROM t
----
whatever the file expects

endloop

restart

query I
INSERT INTO t VALUES (8)

mode skip

query I
SELECT 'skipped'

mode unskip

query I
SELECT 'scheme://never/run'

query I
SELECT random()

query I
SELECT nothing

statement ok
CREATE TABLE bits AS SELECT 1 AS a, '01'::BIT AS b

query I
SELECT a FROM bits
"""


def test_a_script_runs_on_both_engines(tmp_path, tmp_path_factory):
    (path := tmp_path / "one.test").write_text(SCRIPT)
    steps = read_steps(path)

    def runner(engine):
        return lambda steps: list(engine(tmp_path).answers(steps, tmp_path_factory.mktemp("run")))

    expected = expected_answers(steps, runner(DuckDB), tmp_path / "cache")
    cached = expected_answers(steps, None, tmp_path / "cache")
    actual = runner(Vecdb)(steps)
    for answers in (expected, cached):
        cases = list(outcomes("folder/one.test", steps, actual, answers))
        assert [(case.place.partition(":")[2], case.verdict) for case in cases] == [
            ("14", "equal"),
            ("23", "equal"),
            ("36", "unstable"),
            ("39", "unanswered"),
            ("45", "optional type"),
        ]
    assert "| total | 2 | 100.0% |" in " ".join(summary(cases, 5).split())


def test_a_file_that_needs_an_extension_is_left_out(tmp_path):
    (path := tmp_path / "one.test").write_text("require httpfs\n")
    with pytest.raises(UnmetRequirement):
        read_steps(path)


def answer(*rows, type="INTEGER"):
    return Answer("", "", ["a", "b"], [type, type], rows)


def test_a_loss_is_charged_to_its_cause():
    one, two = answer(("1", "1")), answer(("1", "2"))
    refusal = Answer("NotSupportedError", "X is not supported")
    unknown = Answer("ProgrammingError", "unknown table 't'")
    script = [
        ("statement", "CREATE TABLE t (a X)", refusal, Answer()),
        ("query", "FROM t", unknown, one),
        ("query", "FROM other", two, one),
        ("statement", "CREATE OR REPLACE TABLE t (a INT)", Answer(), Answer()),
        ("query", "FROM t", two, one),
        ("query", "FROM t", unknown, one),
        ("query", "SELECT x()", refusal, one),
        ("statement", "INSERT INTO t VALUES (1)", Answer(), Answer("ConstraintException", "twice")),
    ]
    steps = [Step(kind, 1, sql) for kind, sql, _, _ in script]
    cases = outcomes("f", steps, [each[2] for each in script], [each[3] for each in script])
    assert [(case.verdict, case.cause) for case in cases] == [
        ("failed statement", "X is not supported"),
        ("lost", "X is not supported"),
        ("different", "different values"),
        ("different", "different values"),
        ("error", "unknown table _"),
        ("refused", "X is not supported"),
        ("accepted", "twice"),
    ]


@pytest.mark.parametrize(
    ("sql", "type", "ours", "theirs", "expected"),
    [
        ("FROM t", "INTEGER", ["1 2", "3 4"], ["3 4", "1 2"], None),
        ("FROM (FROM t ORDER BY a)", "INTEGER", ["1 2", "3 4"], ["3 4", "1 2"], None),
        ("FROM t ORDER BY a DESC", "INTEGER", ["1 2", "3 4"], ["3 4", "1 2"], "order of rows"),
        ("FROM t ORDER BY a LIMIT 2", "INTEGER", ["1 2", "1 4"], ["1 4", "1 2"], None),
        ("FROM t ORDER BY a, c", "INTEGER", ["1 2", "1 4"], ["1 4", "1 2"], "order of rows"),
        ("FROM t", "INTEGER", ["1 2", "1 2"], ["1 2"], "number of rows"),
        ("FROM t", "BIGINT", ["1 100000000000000001"], ["1 100000000000000000"], "values"),
        ("FROM t", "DOUBLE[]", ["[0.30000000000000004] [1]"], ["[0.3] [1.0]"], None),
        ("FROM t", "DOUBLE", ["0.3000001 1"], ["0.3 1"], "values"),
        ("FROM t", "VARCHAR", ["1.0 x"], ["1 x"], "values"),
    ],
)
def test_differences(sql, type, ours, theirs, expected):
    actual, wanted = (answer(*map(str.split, rows), type=type) for rows in (ours, theirs))
    assert difference(Step("query", 1, sql), actual, wanted) == expected
