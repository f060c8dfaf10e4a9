"""Forms of functions on text and dates that take a list, each made of calls of the plain form."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeAlias

from vecdb.errors import ProgrammingError
from vecdb.plan.expressions import Coalesce, Compare, Constant, Expr, IsNull, Not, only_if
from vecdb.plan.functions.coercion import cast, struct_of, unify
from vecdb.plan.functions.definitions import Family
from vecdb.plan.functions.items import comprehension, item_count, let
from vecdb.plan.functions.list_arguments import constant_texts, is_list
from vecdb.primitives.types import BIGINT, VARCHAR

_Caller: TypeAlias = Callable[[str, Sequence[Expr]], Expr]


def _concat_ws(call: _Caller, arguments: Sequence[Expr]) -> Expr | None:
    lists = [each for each in arguments[1:] if each.type.kind == "LIST"]
    if not lists:
        return None
    if any(each.type.element.kind == "LIST" for each in lists):
        raise ProgrammingError("concat_ws does not take a list of lists")

    def joined(separator: Expr, present: Expr) -> Expr:
        has_any = Compare("gt", item_count(present), Constant(0, BIGINT))
        return only_if(has_any, call("array_to_string", [present, separator]))

    def text(separator: Expr, value: Expr) -> Expr:
        if value.type.kind != "LIST":
            return value
        present = comprehension(value, lambda each, _: each, lambda each, _: Not(IsNull(each)))
        return let([present], partial(joined, separator))

    def whole(separator: Expr) -> Expr:
        return call("concat_ws", [separator, *(text(separator, each) for each in arguments[1:])])

    return let([cast(arguments[0], VARCHAR)], whole)


def _named_groups(call: _Caller, arguments: Sequence[Expr]) -> Expr | None:
    if not (3 <= len(arguments) <= 4 and is_list(arguments[2])):
        return None
    names = constant_texts(arguments[2], "the list of the groups' names")

    def groups(text: Expr, pattern: Expr, *options: Expr) -> Expr:
        numbers = [Constant(number, BIGINT) for number in range(1, len(names) + 1)]
        found = [call("regexp_extract", [text, pattern, number, *options]) for number in numbers]
        return only_if(Not(IsNull(found[0])), struct_of(names, found))

    return let([*arguments[:2], *arguments[3:]], groups)


def _date_parts(call: _Caller, arguments: Sequence[Expr]) -> Expr | None:
    if not (len(arguments) == 2 and is_list(arguments[0])):
        return None
    names = constant_texts(arguments[0], "the list of parts")

    def parts(value: Expr) -> Expr:
        found = [call("date_part", [Constant(name, VARCHAR), value]) for name in names]
        return only_if(Not(IsNull(value)), struct_of(names, found))

    return let([arguments[1]], parts)


def _first_format(call: _Caller, name: str, arguments: Sequence[Expr]) -> Expr | None:
    if not (len(arguments) == 2 and is_list(arguments[1])):
        return None
    formats = [Constant(each, VARCHAR) for each in constant_texts(arguments[1], "the formats")]

    def attempts(text: Expr) -> Expr:
        tried = [call("try_strptime", [text, format]) for format in formats[:-1]]
        terms = unify([*tried, call(name, [text, formats[-1]])])
        return Coalesce(tuple(terms), terms[0].type) if tried else terms[0]

    return let([arguments[0]], attempts)


def family(call: _Caller) -> Family:
    forms = Family("Lists as arguments of other functions", sees_collations=True)
    forms.define(
        "concat_ws",
        "concat_ws(separator, list, ...)",
        "A list stands for its elements.",
        "concat_ws('-', ['a', NULL, 'b'], 'c')",
        partial(_concat_ws, call),
    )
    forms.define(
        "regexp_extract",
        "regexp_extract(text, pattern, names[, options])",
        "The first match's groups, as a struct with these names.",
        "regexp_extract('N123AA', '([0-9]+)([A-Z]+)', ['number', 'owner'])",
        partial(_named_groups, call),
    )
    forms.define(
        "date_part datepart",
        "date_part(parts, value)",
        "A struct of these parts.",
        "date_part(['year', 'month'], DATE '2024-02-29')",
        partial(_date_parts, call),
    )
    for name in ("strptime", "try_strptime"):
        forms.define(
            name,
            f"{name}(text, formats)",
            "Uses the first of the formats that matches.",
            f"{name}('2021-03-01', ['%m/%d/%Y', '%Y-%m-%d'])",
            partial(_first_format, call, name),
        )
    return forms
