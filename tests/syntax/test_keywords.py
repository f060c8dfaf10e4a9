"""No word becomes reserved: whatever was a name in the first release is still one."""

import pytest

import vecdb
from vecdb.primitives.identifiers import KEYWORDS
from vecdb.syntax.keywords import RESERVED_WORDS

# Each gives one row with the number 7, in a column of the name that follows it.
USES = {
    "table": ("CREATE TABLE {0} AS SELECT 7 AS n; SELECT {0}.n FROM {0}", "n"),
    "common_table": ("WITH {0} AS (SELECT 7 AS n) SELECT n FROM {0} WHERE n > 0", "n"),
    "column": (
        "CREATE TABLE t ({0} INT); INSERT INTO t ({0}) VALUES (7); SELECT {0} FROM t",
        "{0}",
    ),
    "operand": ('SELECT max({0}) + 0 n FROM (SELECT 7 "{0}") WHERE {0} > 0 GROUP BY {0}', "n"),
    "key": ('SELECT 7 n FROM (SELECT 1 "{0}") ORDER BY {0} DESC, {0}', "n"),
    "qualified_column": ('SELECT t.{0} FROM (SELECT 7 "{0}") t', "{0}"),
    "column_alias": ("SELECT 7 AS {0}", "{0}"),
    "bare_column_alias": ("SELECT n {0} FROM (SELECT 7 n)", "{0}"),
    "bare_alias_of_call": ("SELECT max(7) {0}", "{0}"),
    "bare_alias_of_cast": ("SELECT 7::INT {0}", "{0}"),
    "table_alias": ('SELECT "{0}".n FROM (SELECT 7 n) AS {0}', "n"),
    "bare_table_alias": ('SELECT "{0}".n FROM range(7, 8) {0}(n)', "n"),
    "bare_alias_in_join": (
        'WITH t(n) AS (SELECT 7) FROM t {0} JOIN t u USING (n) SELECT "{0}".n',
        "n",
    ),
}

# What the first release refused. These lists never grow.
RESERVED = """
all and anti any as asc asof between case collate cross desc describe distinct else end except false
fetch for from full glob having ilike in inner intersect into is isnull join lateral left like limit
natural not notnull null offset on or outer pivot positional qualify returning right select semi
some summarize table tablesample then true union unpivot using when where window with
""".split()
USES_OF_ANY_WORD = ("qualified_column", "column_alias", "table_alias")
ALSO_REFUSED = {
    "common_table": ["recursive"],
    "column": ["check", "constraint", "default", "foreign", "primary", "unique"],
    "operand": ["default"],
    "key": ["default"],
    "bare_alias_of_call": ["over"],
    "bare_table_alias": ["cube", "exists", "filter", "rollup", "values"],
}


def is_a_name(db, use, word):
    script, column = USES[use]
    db.execute("BEGIN")
    try:
        result = db.execute(script.format(word))
        return (list(result.columns), result.fetchall()) == ([column.format(word)], [(7,)])
    except vecdb.Error:
        return False
    finally:
        db.execute("ROLLBACK")


@pytest.mark.parametrize("use", USES)
@pytest.mark.corpus
def test_a_keyword_that_was_a_name_still_is(db, use):
    names = KEYWORDS.difference(ALSO_REFUSED.get(use, ()))
    if use not in USES_OF_ANY_WORD:
        names = names.difference(RESERVED)
    assert len(names) > 400
    assert sorted(word for word in names if not is_a_name(db, use, word)) == []


def test_the_lexer_reserves_no_other_word():
    assert set(map(str.lower, RESERVED_WORDS)) == set(RESERVED)
