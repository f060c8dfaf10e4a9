"""The words that mean something in SQL."""

# These can't be names without quotes, except after AS or a dot. The list never grows, because
# stored views and users' programs may use any other word as a name. New syntax looks at a
# token's word and at its neighbours instead.
RESERVED_WORDS = frozenset(
    "ALL AND ANTI ANY AS ASC ASOF BETWEEN CASE COLLATE CROSS DESC DESCRIBE DISTINCT ELSE END "
    "EXCEPT FALSE FETCH FOR FROM FULL GLOB HAVING ILIKE IN INNER INTERSECT INTO IS ISNULL JOIN "
    "LATERAL LEFT LIKE LIMIT NATURAL NOT NOTNULL NULL OFFSET ON OR OUTER PIVOT POSITIONAL QUALIFY "
    "RETURNING RIGHT SELECT SEMI SOME SUMMARIZE TABLE TABLESAMPLE THEN TRUE UNION UNPIVOT USING "
    "WHEN WHERE WINDOW WITH".split()
)
# These are names unless a parenthesis follows.
KEYWORDS_BEFORE_PARENTHESIS = frozenset({"CUBE", "EXISTS", "FILTER", "ROLLUP", "VALUES"})
# The words that the shell completes, and that it puts in quotes when they are names.
GRAMMAR_WORDS = (
    RESERVED_WORDS
    | KEYWORDS_BEFORE_PARENTHESIS
    | {"FIRST", "NEXT", "OVER", "RANGE", "RECURSIVE", "ROWS"}
)
