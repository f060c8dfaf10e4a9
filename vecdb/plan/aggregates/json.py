"""The aggregates that make JSON. They join the texts of the values."""

from vecdb.plan.aggregates.concatenation import STRING_AGG
from vecdb.plan.aggregates.declarations import Family
from vecdb.plan.aggregates.use import Use
from vecdb.plan.expressions import Constant, Expr
from vecdb.plan.functions import call
from vecdb.plan.functions.items import relabeled
from vecdb.plan.functions.json import local
from vecdb.plan.functions.json_casts import member, or_null
from vecdb.primitives.types import INTEGER, JSON, VARCHAR

FAMILY = Family()
define = FAMILY.define


def _enclosed(use: Use, text: Expr, brackets: str) -> Expr:
    opening, closing = (Constant(bracket, VARCHAR) for bracket in brackets)
    joined = use.emit(STRING_AGG, VARCHAR, relabeled(text, VARCHAR), parameter=",")
    return relabeled(call("||", [call("||", [opening, joined]), closing]), JSON)


def _array(use: Use, value: Expr) -> Expr:
    return _enclosed(use, or_null(local(value)), "[]")


def _object(use: Use, key: Expr, value: Expr) -> Expr:
    return _enclosed(use, member(local(key), local(value)), "{}")


def _structure(use: Use, value: Expr) -> Expr:
    return call("->", [call("json_structure", [_array(use, value)]), Constant(0, INTEGER)])


define(
    "json_group_array",
    "json_group_array(x)",
    "A JSON array of the values, NULLs too.",
    "JSON",
    "json_group_array(y)",
    _array,
)
define(
    "json_group_object",
    "json_group_object(key, x)",
    "A JSON object with a member for each row. A NULL key is an error.",
    "JSON",
    "json_group_object(coalesce(s, ''), y)",
    _object,
)
define(
    "json_group_structure",
    "json_group_structure(json)",
    "The `json_structure` that all the values fit.",
    "JSON",
    "json_group_structure(to_json(y))",
    _structure,
)
