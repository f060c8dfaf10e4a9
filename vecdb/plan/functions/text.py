"""Functions of text."""

from collections.abc import Sequence

from vecdb.plan.expressions import Call, Case, Coalesce, Compare, Constant, Expr
from vecdb.plan.functions.coercion import cast
from vecdb.plan.functions.definitions import Family, Overload, kernel
from vecdb.primitives.types import BIGINT, BLOB, BOOLEAN, HUGEINT, INTEGER, NULL, VARCHAR, SqlType

FAMILY = Family("Text")
EMPTY = Constant("", VARCHAR)
# Unicode's space separators.
_SPACES = " \xa0\u1680\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B)))
_MOST_CONCATENATED = 4
# The length that DuckDB uses when a call of substring gives none.
_TO_THE_END = Constant(2**32 - 1, BIGINT)


def join_texts(texts: Sequence[Expr], type: SqlType = VARCHAR) -> Expr:
    """Concatenates in a shallow tree, so that no byte is copied often."""
    while len(texts) > 1:
        starts = range(0, len(texts), _MOST_CONCATENATED)
        groups = [tuple(texts[start : start + _MOST_CONCATENATED]) for start in starts]
        texts = [Call("concat", group, type) if group[1:] else group[0] for group in groups]
    return texts[0]


def _or_empty(text: Expr) -> Expr:
    if isinstance(text, Constant):
        return EMPTY if text.value is None else text
    return Coalesce((text, EMPTY), VARCHAR)


def _concat_operator(arguments: Sequence[Expr]) -> Expr | None:
    if len(arguments) != 2:
        return None
    if {argument.type for argument in arguments} - {NULL} == {BLOB}:
        return Call("concat", tuple(cast(argument, BLOB) for argument in arguments), BLOB)
    left, right = (cast(argument, VARCHAR) for argument in arguments)
    is_chain = isinstance(left, Call) and left.name == "concat"
    if is_chain and len(left.children) < _MOST_CONCATENATED:
        return join_texts([*left.children, right])
    return join_texts([left, right])


def _concat(arguments: Sequence[Expr]) -> Expr | None:
    return join_texts([_or_empty(cast(each, VARCHAR)) for each in arguments]) if arguments else None


def _concat_ws(arguments: Sequence[Expr]) -> Expr | None:
    if len(arguments) < 2:
        return None
    separator, *texts = (cast(argument, VARCHAR) for argument in arguments)
    joined = join_texts([_or_empty(join_texts([separator, text])) for text in texts])
    return Call("drop_prefix", (joined, separator), VARCHAR)


def _slice(text: Expr, first: Expr, last: Expr) -> Expr:
    def position(index: Expr, least: int) -> Expr:
        """Turns a negative index into one from the start, but not below `least`."""
        length = Call("length", (text,), BIGINT)
        from_end = Call("add_unchecked", (index, length), BIGINT)
        from_end = Call("add_unchecked", (from_end, Constant(1, BIGINT)), BIGINT)
        floor = Constant(least, BIGINT)
        inside = Case(((Compare("lt", from_end, floor), floor),), from_end, BIGINT)
        is_negative = Compare("lt", index, Constant(0, BIGINT))
        return Case(((is_negative, inside), (Compare("lt", index, floor), floor)), index, BIGINT)

    start = Call("left", (text, position(last, 0)), VARCHAR)
    return Call("substring", (start, position(first, 1), _TO_THE_END), VARCHAR)


def _bit_length(text: Expr) -> Expr:
    size = Call("strlen", (text,), BIGINT)
    return Call("multiply_unchecked", (size, Constant(8, BIGINT)), BIGINT)


define = FAMILY.define
define(
    "||",
    "a || b",
    "Joins two blobs, or other values as text. NULL if either is.",
    "'No. ' || 5",
    _concat_operator,
)
define(
    "concat",
    "concat(a, ...)",
    "Joins values as text, skipping NULLs.",
    "concat('a', NULL, 1)",
    _concat,
)
define(
    "concat_ws",
    "concat_ws(separator, a, ...)",
    "Joins values with a separator, skipping NULLs.",
    "concat_ws('-', 'a', NULL, 'b')",
    _concat_ws,
)
define(
    "length len char_length character_length",
    "length(text)",
    "The number of characters.",
    "length('Zürich')",
    kernel("length", [VARCHAR], BIGINT),
)
define(
    "strlen",
    "strlen(text)",
    "The number of bytes.",
    "strlen('Zürich')",
    kernel("strlen", [VARCHAR], BIGINT),
)
define(
    "bit_length",
    "bit_length(text)",
    "The number of bits.",
    "bit_length('abc')",
    Overload((VARCHAR,), _bit_length),
)
for _names, _description in (
    ("lower lcase", "Converts to lower case."),
    ("upper ucase", "Converts to upper case."),
    ("strip_accents", "Removes accents and other marks."),
    ("nfc_normalize", "Composes letters and their marks, as Unicode's form NFC does."),
    ("reverse", "Reverses. Marks stay with their letter, and emoji sequences stay whole."),
):
    _name = _names.split()[0]
    _overload = kernel(_name, [VARCHAR], VARCHAR)
    define(_names, f"{_name}(text)", _description, f"{_name}('Zürich')", _overload)
define(
    "substring substr",
    "substring(text, start[, count])",
    "The characters from position `start`, where the first is 1 and the last is -1. A negative "
    "count takes those before `start`.",
    "substring('Zürich', 2, 3)",
    kernel("substring", [VARCHAR, BIGINT, BIGINT], VARCHAR),
    kernel("substring", [VARCHAR, BIGINT], VARCHAR, _TO_THE_END),
)
define(
    "array_extract list_extract list_element []",
    "text[n]",
    "The nth character, where the first is 1 and the last is -1. Empty if there is none.",
    "'Zürich'[2]",
    kernel("substring", [VARCHAR, BIGINT], VARCHAR, Constant(1, BIGINT)),
)
define(
    "array_slice list_slice [:]",
    "text[first:last]",
    "The characters, or a blob's bytes, from one position to another, both included. Either may be "
    "left out.",
    "'Zürich'[2:-2]",
    Overload((VARCHAR, BIGINT, BIGINT), _slice),
    kernel("slice_bytes", [BLOB, BIGINT, BIGINT], BLOB),
)
for _name, _end, _other_end in (("left", "first", "last"), ("right", "last", "first")):
    define(
        _name,
        f"{_name}(text, count)",
        f"The {_end} characters. A negative count drops the {_other_end} ones instead.",
        f"{_name}('Zürich', 2)",
        kernel(_name, [VARCHAR, BIGINT], VARCHAR),
    )
for _name, _side in (("trim", "both ends"), ("ltrim", "the start"), ("rtrim", "the end")):
    define(
        _name,
        f"{_name}(text[, characters])",
        f"Removes any of the characters, or else spaces, from {_side}.",
        f"{_name}('--a-b--', '-')",
        kernel(_name, [VARCHAR, VARCHAR], VARCHAR),
        kernel(_name, [VARCHAR], VARCHAR, Constant(_SPACES, VARCHAR)),
    )
for _name, _side in (("lpad", "left"), ("rpad", "right")):
    define(
        _name,
        f"{_name}(text, count, fill)",
        f"Fills on the {_side}, or cuts, to `count` characters.",
        f"{_name}('7', 3, '0')",
        kernel(_name, [VARCHAR, BIGINT, VARCHAR], VARCHAR),
    )
define(
    "repeat",
    "repeat(text, count)",
    "Repeats a text or a blob.",
    "repeat('ab', 3)",
    *(kernel("repeat", [type, BIGINT], type) for type in (VARCHAR, BLOB)),
)
define(
    "replace",
    "replace(text, old, new)",
    "Replaces every occurrence.",
    "replace('a-b-c', '-', '+')",
    kernel("replace", [VARCHAR] * 3, VARCHAR),
)
define(
    "translate",
    "translate(text, old, new)",
    "Replaces each character of `old` by the one at its place in `new`, or by nothing.",
    "translate('12345', '143', 'ax')",
    kernel("translate", [VARCHAR] * 3, VARCHAR),
)
define(
    "split_part",
    "split_part(text, separator, n)",
    "The nth part, where the first is 1 and the last is -1. Empty if there is none.",
    "split_part('Boston, MA', ', ', 2)",
    kernel("split_part", [VARCHAR, VARCHAR, BIGINT], VARCHAR),
)
define(
    "strpos instr position",
    "strpos(text, part), position(part IN text)",
    "The position of the first occurrence, or 0.",
    "strpos('Zürich', 'ri')",
    kernel("strpos", [VARCHAR, VARCHAR], BIGINT),
)
for _names, _description in (
    ("contains", "Whether the text contains the part."),
    ("starts_with prefix ^@", "Whether the text starts with the part."),
    ("ends_with suffix", "Whether the text ends with the part."),
):
    _name = _names.split()[0]
    _overload = kernel(_name, [VARCHAR, VARCHAR], BOOLEAN)
    define(_names, f"{_name}(text, part)", _description, f"{_name}('Zürich', 'ich')", _overload)
for _names, _if_empty in (("ascii", 0), ("unicode ord", -1)):
    _name = _names.split()[0]
    define(
        _names,
        f"{_name}(text)",
        f"The code point of the first character, or {_if_empty} for empty text.",
        f"{_name}('A')",
        kernel("unicode", [VARCHAR], INTEGER, Constant(_if_empty, INTEGER)),
    )
define(
    "chr",
    "chr(code)",
    "The character of a code point.",
    "chr(252)",
    kernel("chr", [BIGINT], VARCHAR),
)
define(
    "hex to_hex",
    "hex(value)",
    "An integer, or the bytes of a text or a blob, in hexadecimal.",
    "hex(255)",
    *(kernel("hex", [type], VARCHAR) for type in (VARCHAR, BIGINT, HUGEINT, BLOB)),
)
define(
    "overlay",
    "overlay(text PLACING part FROM start [FOR count])",
    "Puts the part in place of `count` characters, or of as many as it has. Commas may stand for "
    "the words.",
    "overlay('abcdef' PLACING 'XY' FROM 3)",
    kernel("overlay", [VARCHAR, VARCHAR, BIGINT, BIGINT], VARCHAR),
    kernel("overlay", [VARCHAR, VARCHAR, BIGINT], VARCHAR, Constant(-1, BIGINT)),
)
