"""How alike two texts are."""

from functools import partial

from vecdb.plan.expressions import Call, Constant, Expr
from vecdb.plan.functions.definitions import Family, Overload, kernel
from vecdb.primitives.types import BIGINT, DOUBLE, VARCHAR

FAMILY = Family("Likeness of texts")
_ZERO = Constant(0.0, DOUBLE)


def _jaro(prefix_weight: float, left: Expr, right: Expr, cutoff: Expr = _ZERO) -> Expr:
    return Call("jaro", (left, right, cutoff, Constant(prefix_weight, DOUBLE)), DOUBLE)


for _names, _description, _texts, _type in (
    (
        "levenshtein editdist3",
        "The fewest insertions, deletions and replacements of a character that turn `a` into `b`.",
        "'kitten', 'sitting'",
        BIGINT,
    ),
    (
        "damerau_levenshtein",
        "Like `levenshtein`, but swapping two neighbours is one step too.",
        "'form', 'from'",
        BIGINT,
    ),
    (
        "hamming mismatches",
        "The number of places at which two texts of one length differ.",
        "'duck', 'luck'",
        BIGINT,
    ),
    (
        "jaccard",
        "The share of all their characters that both texts have.",
        "'duck', 'luck'",
        DOUBLE,
    ),
):
    _name = _names.split()[0]
    _overload = kernel(_name, [VARCHAR, VARCHAR], _type)
    FAMILY.define(_names, f"{_name}(a, b)", _description, f"{_name}({_texts})", _overload)
for _name, _description, _weight in (
    ("jaro_similarity", "Jaro's similarity, from 0 to 1. Below the cutoff it is 0.", 0.0),
    ("jaro_winkler_similarity", "The same, raised for a common start.", 0.1),
):
    FAMILY.define(
        _name,
        f"{_name}(a, b[, cutoff])",
        _description,
        f"round({_name}('martha', 'marhta'), 3)",
        *(Overload((VARCHAR, VARCHAR, DOUBLE)[:n], partial(_jaro, _weight)) for n in (2, 3)),
    )
