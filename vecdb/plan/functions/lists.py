"""Functions that make lists and arrays, and take them apart."""

from collections.abc import Sequence
from functools import partial

from vecdb.errors import NotSupportedError, ProgrammingError
from vecdb.plan.expressions import (
    FALSE,
    TRUE,
    Call,
    Case,
    Coalesce,
    Compare,
    Constant,
    Expr,
    IsNull,
    Not,
    Pack,
    only_if,
)
from vecdb.plan.functions.coercion import cast, list_of
from vecdb.plan.functions.conditional import extreme
from vecdb.plan.functions.definitions import Family, Overload, constant_value
from vecdb.plan.functions.items import comprehension, element_of, item_count, let
from vecdb.plan.functions.list_arguments import alike, as_list, is_list, taking
from vecdb.plan.functions.moments import needs_zone, session_zone
from vecdb.primitives.types import (
    BIGINT,
    BOOLEAN,
    INTERVAL,
    NULL,
    TIMESTAMP,
    TIMESTAMPTZ,
    VARCHAR,
    array_type,
    list_type,
    tuple_type,
)

FAMILY = Family("Lists and arrays", sees_collations=True)
_ZERO, _ONE, _LAST = (Constant(number, BIGINT) for number in (0, 1, -1))
_INTEGERS = list_type(BIGINT)


def or_empty(values: Expr) -> Expr:
    return Coalesce((values, Pack((), values.type)), values.type)


def _array_value(arguments: Sequence[Expr]) -> Expr:
    values = list_of(arguments)
    return cast(values, array_type(values.type.element, len(arguments)))


def _element(arguments: Sequence[Expr]) -> Expr | None:
    if len(arguments) != 2 or not is_list(arguments[0]):
        return None
    return element_of(arguments[0], cast(arguments[1], BIGINT))


def _dimension_length(values: Expr, dimension: Expr = _ONE) -> Expr | None:
    if not (is_list(values) or values.type is NULL):
        return None
    wanted = constant_value(dimension, "the dimension of array_length")
    if wanted is None or values.type is NULL:
        return Constant(None, BIGINT)
    if wanted == 1:
        return item_count(values)
    if values.type.kind == "LIST":
        raise NotSupportedError("array_length of a list's inner dimension is not supported")
    lengths, type = dict[int, int](), values.type
    while type.kind == "ARRAY":
        lengths[len(lengths) + 1], type = type.length, type.element
    if not isinstance(wanted, int) or wanted not in lengths:
        raise ProgrammingError(f"{values.type} has no dimension {wanted!r}")
    return only_if(Not(IsNull(values)), Constant(lengths[wanted], BIGINT))


def _slice(values: Expr, first: Expr, last: Expr, step: Expr = _ONE) -> Expr:
    """An end that was left out comes as an empty list, since its meaning depends on the step."""

    def sliced(step: Expr) -> Expr:
        def end(given: Expr, forward: Expr, backward: Expr) -> Expr:
            if given.type is not list_type(NULL):
                return cast(given, BIGINT)
            return Case(((Compare("lt", step, _ZERO), backward),), forward, BIGINT)

        ends = end(first, _ONE, _LAST), end(last, _LAST, _ONE)
        return Call("slice_items", (values, *ends, step), values.type)

    return let([step], sliced)


def _text_with_step(arguments: Sequence[Expr]) -> None:
    if len(arguments) == 4 and arguments[0].type is VARCHAR:
        raise NotSupportedError("a slice of a text with a step is not supported")


def _joined(left: Expr, right: Expr) -> Expr:
    left, right = alike(left, right)
    return Call("concat_items", (left, right), left.type)


def _lists_among(arguments: Sequence[Expr]) -> list[Expr]:
    lists = [values for each in arguments if (values := as_list(each)) is not None]
    if len(lists) < len(arguments):
        types = " and ".join(dict.fromkeys(str(each.type) for each in arguments))
        raise ProgrammingError(f"can't join {types}, which are not all lists; add a CAST")
    return lists


def _concat_operator(arguments: Sequence[Expr]) -> Expr | None:
    is_of_lists = len(arguments) == 2 and any(map(is_list, arguments))
    return _joined(*_lists_among(arguments)) if is_of_lists else None


def _concat_if_lists(arguments: Sequence[Expr]) -> Expr | None:
    return _concat(arguments) if any(map(is_list, arguments)) else None


def _concat(arguments: Sequence[Expr]) -> Expr | None:
    if all(each.type is NULL for each in arguments):
        return Constant(None, NULL) if arguments else None
    lists = alike(*_lists_among(arguments))
    return _joined(*map(or_empty, lists)) if len(lists) == 2 else _flatten(list_of(lists))


def _append(values: Expr, element: Expr) -> Expr:
    return _joined(or_empty(values), list_of([element]))


def _prepend(element: Expr, values: Expr) -> Expr:
    return _joined(list_of([element]), or_empty(values))


def _flatten(lists: Expr) -> Expr | None:
    inner = list_type(NULL) if lists.type.element is NULL else lists.type.element
    if inner.kind not in ("LIST", "ARRAY"):
        return None
    return Call("flatten_items", (lists,), list_type(inner.element))


def _resize(values: Expr, count: Expr, filler: Expr | None = None) -> Expr:
    filler = filler or Constant(None, NULL)
    if values.type.element is NULL:
        values = cast(values, list_type(filler.type))
    fillers = Pack((cast(filler, values.type.element),), values.type)
    return Call("resize_items", (values, Coalesce((count, _ZERO), BIGINT), fillers), values.type)


def _choices(values: Expr, element: Constant) -> Expr:
    type = list_type(element.type)
    return Call("require_no_null_items", (cast(values, type),), type)


def _select(values: Expr, positions: Expr) -> Expr:
    def chosen(values: Expr) -> Expr:
        def element(position: Expr, _: Expr) -> Expr:
            return only_if(Compare("gt", position, _ZERO), element_of(values, position))

        return only_if(Not(IsNull(values)), comprehension(_choices(positions, _ONE), element))

    return let([values], chosen)


def _where(values: Expr, mask: Expr) -> Expr:
    def chosen(values: Expr) -> Expr:
        kept = comprehension(
            _choices(mask, TRUE), lambda _, place: element_of(values, place), lambda flag, _: flag
        )
        return only_if(Not(IsNull(values)), kept)

    return let([values], chosen)


def _range(includes_end: Expr, *given: Expr) -> Expr:
    start, stop, step = (_ZERO, *given, _ONE) if len(given) == 1 else (*given, _ONE)[:3]
    return Call("integer_range", (start, stop, step, includes_end), _INTEGERS)


def _moment_range(includes_end: Expr, start: Expr, stop: Expr, step: Expr) -> Expr:
    zone = session_zone() if needs_zone(start) else Constant("", VARCHAR)
    return Call("timestamp_range", (start, stop, step, includes_end, zone), list_type(start.type))


def _zipped(arguments: Sequence[Expr]) -> Expr | None:
    has_flag = len(arguments) > 1 and arguments[-1].type is BOOLEAN
    given = arguments[:-1] if has_flag else arguments
    lists = [values for each in given if (values := as_list(each)) is not None]
    if not lists or len(lists) < len(given):
        return None
    type = tuple_type([each.type.element for each in lists])

    def tuples(truncates: Expr, *lists: Expr) -> Expr:
        lengths = [Coalesce((item_count(each), _ZERO), BIGINT) for each in lists]
        shortest, longest = (extreme(name, lengths) for name in ("least", "greatest"))
        assert shortest is not None and longest is not None
        positions = _range(TRUE, _ONE, Case(((truncates, shortest),), longest, BIGINT))
        return comprehension(
            positions, lambda place, _: Pack(tuple(element_of(each, place) for each in lists), type)
        )

    return let([arguments[-1] if has_flag else FALSE, *lists], tuples)


def _to_text(values: Expr, separator: Expr | None = None) -> Expr:
    comma, empty = Constant(",", VARCHAR), Constant("", VARCHAR)
    between = comma if separator is None else Coalesce((separator, comma), VARCHAR)

    def joined(texts: Expr) -> Expr:
        present = comprehension(texts, lambda *_: TRUE, lambda text, _: Not(IsNull(text)))
        text = Call("join_items", (texts, empty, between, empty), VARCHAR)
        # Only an empty result can be that of nothing but NULLs.
        return let([text], partial(_unless_all_null, texts, present))

    return let([cast(values, list_type(VARCHAR))], joined)


def _unless_all_null(texts: Expr, present: Expr, text: Expr) -> Expr:
    branches = (
        (Compare("ne", text, Constant("", VARCHAR)), text),
        (Compare("eq", item_count(texts), _ZERO), text),
        (Compare("gt", item_count(present), _ZERO), text),
    )
    return Case(branches, Constant(None, VARCHAR), VARCHAR)


define = FAMILY.define
define(
    "list_value list_pack",
    "[a, ...]",
    "A list of the values, in their common type. `ARRAY[a, ...]` is the same.",
    "[1, 2, NULL]",
    list_of,
)
define(
    "array_value",
    "array_value(a, ...)",
    "An ARRAY of the values, in their common type.",
    "array_value(1, 2)",
    _array_value,
)
for _name, _includes_end, _end in (("range", FALSE, "before"), ("generate_series", TRUE, "at")):
    define(
        _name,
        f"{_name}([start, ]stop[, step])",
        f"A list of integers or timestamps that stops {_end} `stop`. It starts at 0 unless told.",
        f"{_name}(2, 8, 3)",
        *(Overload((BIGINT,) * count, partial(_range, _includes_end)) for count in (1, 2, 3)),
        *(
            Overload((type, type, INTERVAL), partial(_moment_range, _includes_end))
            for type in (TIMESTAMP, TIMESTAMPTZ)
        ),
    )
define(
    "list_extract list_element array_extract []",
    "list[n]",
    "The nth element, where the first is 1 and the last is -1. NULL if there is none.",
    "[10, 20, 30][2]",
    _element,
)
define(
    "list_slice array_slice [:]",
    "list[first:last[:step]]",
    "The elements from one position to another, both included. Either may be left out, the last "
    "as `-` before a step.",
    "[1, 2, 3, 4][4:2:-1]",
    taking(_slice, "true list", "any", "any", BIGINT, optional=1),
    taking(_slice, "list", "any", "any", BIGINT),
    _text_with_step,
)
define(
    "length len char_length character_length",
    "length(list)",
    "The number of elements.",
    "length([1, NULL])",
    lambda given: item_count(given[0]) if len(given) == 1 and is_list(given[0]) else None,
)
define(
    "array_length",
    "array_length(list[, dimension])",
    "The number of elements, or the length of an ARRAY's inner arrays.",
    "array_length([1, 2])",
    taking(_dimension_length, "any", BIGINT, optional=1),
)
define("||", "list || list", "Joins two lists. NULL if either is.", "[1] || [2]", _concat_operator)
define(
    "list_concat list_cat array_concat array_cat",
    "list_concat(list, ...)",
    "Joins lists, skipping NULLs.",
    "list_concat([1], NULL, [2, 3])",
    _concat,
)
define(
    "concat +",
    "concat(list, ...), list + list",
    "`list_concat`, if an argument is a list.",
    "[1] + [2]",
    _concat_if_lists,
)
define(
    "list_append array_append array_push_back",
    "list_append(list, x)",
    "Adds a last element. A NULL list counts as empty.",
    "list_append([1], 2)",
    taking(_append, "list", "any"),
)
define(
    "list_prepend array_prepend",
    "list_prepend(x, list)",
    "Adds a first element. A NULL list counts as empty.",
    "list_prepend(0, [1])",
    taking(_prepend, "any", "list"),
)
define(
    "array_push_front",
    "array_push_front(list, x)",
    "`list_prepend(x, list)`.",
    "array_push_front([1], 0)",
    taking(lambda values, element: _prepend(element, values), "list", "any"),
)
for _names, _description, _first, _last, _step in (
    ("array_pop_back", "Drops the last element.", 1, -2, 1),
    ("array_pop_front", "Drops the first element.", 2, -1, 1),
    ("list_reverse array_reverse", "The elements from last to first.", -1, 1, -1),
):
    _name = _names.split()[0]
    _bounds = {
        key: Constant(number, BIGINT)
        for key, number in (("first", _first), ("last", _last), ("step", _step))
    }
    _resolver = taking(partial(_slice, **_bounds), "list")
    define(_names, f"{_name}(list)", _description, f"{_name}([1, 2, 3])", _resolver)
define(
    "flatten",
    "flatten(lists)",
    "Joins the lists in a list, skipping NULLs.",
    "flatten([[1], [2, 3]])",
    taking(_flatten, "list"),
)
define(
    "repeat",
    "repeat(list, count)",
    "Repeats the elements.",
    "repeat([1, 2], 2)",
    taking(lambda *given: Call("repeat_items", given, given[0].type), "true list", BIGINT),
)
define(
    "list_resize array_resize",
    "list_resize(list, count[, x])",
    "Cuts the list, or fills it with `x` or with NULL.",
    "list_resize([1], 3, 0)",
    taking(_resize, "list", BIGINT, "any", optional=1),
)
define(
    "list_select array_select",
    "list_select(list, positions)",
    "The elements at the positions, which count from 1.",
    "list_select([10, 20], [2, 2, 3])",
    taking(_select, "list", "list"),
)
define(
    "list_where array_where",
    "list_where(list, booleans)",
    "The elements at the positions of the true values.",
    "list_where([10, 20], [false, true])",
    taking(_where, "list", "list"),
)
define(
    "list_zip array_zip",
    "list_zip(list, ...[, truncate])",
    "A tuple for each position of the longest list, or with `truncate` of the shortest.",
    "list_zip([1, 2], ['a'])",
    _zipped,
)
define(
    "array_to_string array_to_string_comma_default",
    "array_to_string(list[, separator])",
    "The elements that are not NULL as text, with the separator or a comma between them.",
    "array_to_string([1, NULL, 2], '-')",
    taking(_to_text, "list", VARCHAR, optional=1),
)
