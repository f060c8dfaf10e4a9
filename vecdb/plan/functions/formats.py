"""printf and format. The constant format is taken apart here, and each field is made by kernels."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from vecdb.errors import NotSupportedError, ProgrammingError
from vecdb.plan.expressions import Call, Case, Compare, Constant, Expr
from vecdb.plan.functions.coercion import cast, common_type
from vecdb.plan.functions.definitions import Family, constant_value
from vecdb.plan.functions.items import let
from vecdb.plan.functions.text import EMPTY, join_texts
from vecdb.primitives.types import BIGINT, BOOLEAN, DOUBLE, INTEGER, NULL, TINYINT, VARCHAR

FAMILY = Family("Formatting")

_MOST_DIGITS = 100
_FLOAT_STYLES = frozenset("eEfFgG")
_BASES = {"x": 16, "X": 16, "o": 8, "b": 2}
_INTEGER_STYLES = frozenset([*"diuc", *_BASES])
_PRINTF_PIECE = re.compile(
    r"(?P<text>[^%]+)|(?P<escape>%%)"
    r"|%(?P<flags>[-+0#]*)(?P<thousands>[,_']?)(?P<more_flags>[-+0]*)(?P<width>\d{0,6})"
    r"(?P<point>\.(?P<digits>\d{0,6}))?(?:hh?|ll?|[jzt])?(?P<style>[diuscxXobeEfFgG])"
)
_FORMAT_PIECE = re.compile(
    r"(?P<text>[^{}]+)|(?P<escape>\{\{|}})"
    r"|\{(?P<place>\d{0,6})(?::(?:(?P<fill>[^{}])?(?P<align>[<>^]))?(?P<flags>\+?#?0?)"
    r"(?P<width>\d{0,6})(?P<thousands>[,_']|t[^{}])?(?:\.(?P<digits>\d{1,6}))?"
    r"(?P<style>[dscxXobeEfFgG]?))?}"
)


@dataclass(slots=True)
class _Field:
    flags: str
    width: int
    digits: int | None
    style: str
    align: str | None
    fill: str
    thousands: str
    # printf shows the bits of a negative number in another base, where format shows a sign.
    is_printf: bool


def _pieces(pattern: re.Pattern[str], template: str) -> Iterator[re.Match[str]]:
    at = 0
    while at < len(template):
        piece = pattern.match(template, at)
        if piece is None:
            raise NotSupportedError(f"the field at {template[at : at + 12]!r} is not supported")
        yield piece
        at = piece.end()


def _field(parts: dict[str, str], align: str | None) -> _Field:
    flags = parts["flags"] + parts.get("more_flags", "")
    digits = int(parts["digits"]) if parts["digits"] else None
    thousands = parts["thousands"][-1:]
    if parts.get("point") == ".":
        # A bare point parts the thousands of an integer, and is otherwise a precision of 0.
        thousands, digits = (".", None) if parts["style"] in "diu" else (thousands, 0)
    return _Field(
        flags,
        int(parts["width"] or 0),
        digits,
        parts["style"],
        "<" if "-" in flags else parts.get("align") or align,
        parts.get("fill") or " ",
        thousands,
        is_printf="point" in parts,
    )


def _letter(letter: str) -> Constant:
    return Constant(ord(letter), INTEGER)


def _number(field: _Field, value: Expr) -> Expr:
    if field.style in _FLOAT_STYLES:
        digits = 6 if field.digits is None else field.digits
        if digits > _MOST_DIGITS:
            raise ProgrammingError(f"a field can have at most {_MOST_DIGITS} digits")
        how = Constant(digits, INTEGER), _letter(field.style)
        text: Expr = Call("format_float", (cast(value, DOUBLE), *how), VARCHAR)
        if value.type.is_integer and field.style in "fF":
            zeros = Constant("." * bool(digits) + "0" * digits, VARCHAR)
            text = join_texts([cast(value, VARCHAR), zeros])
    elif field.style in _BASES and field.digits is None:
        text = let([cast(value, common_type([value.type, BIGINT]))], partial(_in_base, field))
    elif field.digits is not None and not (field.is_printf and field.digits == 0):
        raise NotSupportedError(
            "a precision for a number without the type f, e or g is not supported"
        )
    else:
        text = cast(value if value.type.is_integer else cast(value, DOUBLE), VARCHAR)
    marks = [Constant(int(bool(mark)), BOOLEAN) for mark in ("+" in field.flags, field.thousands)]
    text = Call("mark_number", (text, *marks), VARCHAR) if any(m.value for m in marks) else text
    if field.thousands in ("", ","):
        return text
    return Call("replace", (text, *(Constant(m, VARCHAR) for m in (",", field.thousands))), VARCHAR)


def _in_base(field: _Field, number: Expr) -> Expr:
    prefix = ("0" if field.style == "o" else "0" + field.style) * ("#" in field.flags)

    def spelled(sign: str, bits: Expr) -> Expr:
        text = Call("bits_in_base", (bits, Constant(_BASES[field.style], INTEGER)), VARCHAR)
        text = Call("lower", (text,), VARCHAR) if field.style == "x" else text
        return join_texts([Constant(sign + prefix, VARCHAR), text])

    if field.is_printf:
        return spelled("", number)
    zero = Constant(0, number.type)
    negative = spelled("-", Call("subtract_unchecked", (zero, number), number.type))
    return Case(((Compare("lt", number, zero), negative),), spelled("", number), VARCHAR)


def _render(field: _Field, value: Expr) -> Expr:
    wants_integer = field.style in _INTEGER_STYLES
    if wants_integer and value.type == BOOLEAN:
        value = cast(value, TINYINT)
    suits = value.type.is_integer if wants_integer else value.type.is_numeric
    if field.style not in ("", "s") and not suits:
        raise ProgrammingError(f"a field of type {field.style} does not take {value.type}")
    is_plain = field.style not in _BASES
    if ("#" in field.flags and (is_plain or "0" in field.flags)) or (
        field.thousands and not is_plain
    ):
        raise NotSupportedError("this use of # or of thousands in a field is not supported")
    if field.style == "c":
        value = Call("chr", (cast(value, BIGINT),), VARCHAR)
    align, fill = field.align or "<", field.fill
    if value.type.is_numeric and (field.style != "s" or field.thousands not in ("", ",")):
        text = _number(field, value)
        align, fill = ("=", "0") if "0" in field.flags else (field.align or ">", fill)
    else:
        text = cast(value, VARCHAR)
        if field.digits is not None:
            text = Call("left", (text, Constant(field.digits, BIGINT)), VARCHAR)
    if not field.width:
        return text
    how = Constant(field.width, INTEGER), _letter(align), Constant(fill, VARCHAR)
    return Call("pad_field", (text, *how), VARCHAR)


def _fill_in(pattern: re.Pattern[str], align: str | None, arguments: Sequence[Expr]) -> Expr | None:
    """`align` holds for the fields that give none. Without it, it depends on the value's type."""
    if not arguments or arguments[0].type not in (VARCHAR, NULL):
        return None
    template, values = constant_value(arguments[0], "the format"), arguments[1:]
    if not isinstance(template, str) or any(value.type == NULL for value in values):
        return Constant(None, VARCHAR)
    texts: list[Expr] = []
    used: list[int] = []
    for piece in _pieces(pattern, template):
        parts = piece.groupdict("")
        if text := parts["text"] or parts["escape"][:1]:
            texts.append(Constant(text, VARCHAR))
            continue
        used.append(int(parts.get("place") or len(used)))
        if used[-1] >= len(values):
            raise ProgrammingError(f"the format has no argument for its field {piece[0]}")
        texts.append(_render(_field(parts, align), values[used[-1]]))
    # An argument that no field shows still makes the result NULL.
    for place in sorted(set(range(len(values))).difference(used)):
        texts.append(Call("left", (cast(values[place], VARCHAR), Constant(0, BIGINT)), VARCHAR))
    return join_texts(texts or [EMPTY])


FAMILY.define(
    "printf",
    "printf(format, a, ...)",
    "Fills in a constant format. Its fields are `%d`, `%s`, `%f`, `%e`, `%g`, `%x`, `%o`, `%b` "
    "and `%c`, with a width, a precision, the flags `-`, `+`, `0` and `#`, and `,`, `_` or `'` "
    "between thousands.",
    "printf('%03d: %,.2f', 7, 1234.5)",
    partial(_fill_in, _PRINTF_PIECE, ">"),
)
FAMILY.define(
    "format",
    "format(format, a, ...)",
    "The same with fields such as `{}`, `{0}`, `{:>8}`, `{:,}` and `{:.2f}`.",
    "format('{} of {:,}', 'one', 12000)",
    partial(_fill_in, _FORMAT_PIECE, None),
)
