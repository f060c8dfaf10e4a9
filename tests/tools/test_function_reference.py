from tools.function_reference import PAGE, current_page, result_query
from vecdb.plan.aggregates import ACCUMULATORS, AGGREGATES, FAMILIES
from vecdb.plan.functions import FUNCTIONS

SCALARS = [function for family in FUNCTIONS.families for function in family.functions]
DEFINITIONS = [definition for family in FAMILIES for definition in family.definitions]


def test_the_page_is_current():
    assert PAGE.read_text("utf-8") == current_page(), "run python -m tools.function_reference"


def test_each_example_gives_what_duckdb_gives(db, duck):
    for query in map(result_query, SCALARS + DEFINITIONS):
        assert db.execute(query).fetchall() == duck.execute(query).fetchall(), query


def test_no_name_is_defined_twice():
    assert {name for function in SCALARS for name in function.names} == set(FUNCTIONS.functions)
    assert sum(len(definition.names) for definition in DEFINITIONS) == len(AGGREGATES)
    assert sum(len(family.accumulators) for family in FAMILIES) == len(ACCUMULATORS)
    assert AGGREGATES.keys().isdisjoint(FUNCTIONS.functions)
