"""Numbers as reports show them: in other bases, as sizes, as bars and in bins."""

from collections.abc import Sequence

from vecdb.errors import NotSupportedError
from vecdb.plan.expressions import Call, Case, Compare, Constant, Expr
from vecdb.plan.functions.coercion import cast, type_in_common
from vecdb.plan.functions.definitions import Family, Overload, kernel
from vecdb.plan.functions.folding import fold_tree
from vecdb.plan.functions.items import let
from vecdb.plan.functions.text import join_texts
from vecdb.primitives.types import (
    BIGINT,
    BLOB,
    BOOLEAN,
    DOUBLE,
    HUGEINT,
    INTEGER,
    NULL,
    TIMESTAMP,
    UBIGINT,
    VARCHAR,
    list_type,
)

FAMILY = Family("Bases, sizes, bars and bins")
_SIZE = Constant(r"^\s*([0-9.e-]*[0-9.])\s*([a-z]*)\s*$", VARCHAR)
_UNITS = {1: ["b", "byte", "bytes"]}
for _power, _prefix in enumerate(("kilo", "mega", "giga", "tera"), 1):
    _UNITS[1000**_power] = [_prefix[0], f"{_prefix[0]}b", f"{_prefix}byte", f"{_prefix}bytes"]
    _UNITS[1024**_power] = [f"{_prefix[0]}ib"]


def _bytes_in(size: Expr) -> Expr:
    def part(text: Expr, group: str) -> Expr:
        arguments = (Constant(group, VARCHAR), Constant("", VARCHAR))
        return Call("regexp_extract", (Call("lower", (text,), VARCHAR), _SIZE, *arguments), VARCHAR)

    def count(text: Expr, number: Expr, unit: Expr) -> Expr:
        complaint = join_texts([Constant("not a size such as 1.5 MB or 2 GiB: ", VARCHAR), text])
        refusal = cast(Call("error", (complaint,), NULL), DOUBLE)
        factors = [
            (Compare("eq", unit, Constant(name, VARCHAR)), Constant(float(factor), DOUBLE))
            for factor, names in _UNITS.items()
            for name in names
        ]
        factor = Case(tuple(factors), refusal, DOUBLE)
        product = Call("multiply", (factor, cast(number, DOUBLE)), DOUBLE)
        return cast(Call("floor", (product,), DOUBLE), UBIGINT)

    return let([size], lambda text: let([text, part(text, "1"), part(text, "2")], count))


def _bins(arguments: Sequence[Expr]) -> Expr | None:
    if len(arguments) != 4:
        return None
    low, high, count, is_nice = arguments
    count, is_nice = cast(count, BIGINT), cast(is_nice, BOOLEAN)
    common = type_in_common([low, high])
    if common.is_numeric or common is NULL:
        type = BIGINT if common.is_integer and common.physical.width <= 8 else DOUBLE
        bounds = (cast(low, type), cast(high, type), count, is_nice)
        shown = high.type if high.type.is_numeric and not high.type.is_decimal else type
        return cast(Call("equi_width_bins", bounds, list_type(type)), list_type(shown))
    if not common.infinity:
        return None
    if fold_tree(is_nice) != Constant(0, BOOLEAN):
        raise NotSupportedError("equi_width_bins of times with nice bounds is not supported")
    low, high = (Call("finite", (cast(each, TIMESTAMP),), TIMESTAMP) for each in (low, high))
    moments = Call("equi_width_bins", (low, high, count, is_nice), list_type(TIMESTAMP))
    return cast(moments, list_type(common))


define = FAMILY.define
define(
    "bin to_binary",
    "bin(value)",
    "An integer, or the bytes of a text, in binary.",
    "bin(10)",
    kernel("bin", [VARCHAR], VARCHAR),
    *(kernel("bits_in_base", [type], VARCHAR, Constant(2, INTEGER)) for type in (BIGINT, HUGEINT)),
)
define(
    "unbin from_binary",
    "unbin(text)",
    "The bytes that binary digits stand for.",
    "unbin('1000001')",
    kernel("unbin", [VARCHAR], BLOB),
)
define(
    "to_base",
    "to_base(n, base[, length])",
    "The digits of `n` in a base from 2 to 36, with zeros in front up to the length.",
    "to_base(255, 16, 4)",
    kernel("to_base", [BIGINT, INTEGER], VARCHAR, Constant(0, INTEGER)),
    kernel("to_base", [BIGINT, INTEGER, INTEGER], VARCHAR),
)
for _names, _units, _step in (
    ("format_bytes formatreadablesize pg_size_pretty", "KiB, MiB", 1024),
    ("formatreadabledecimalsize", "kB, MB", 1000),
):
    define(
        _names,
        f"{_names.split()[0]}(count)",
        f"A number of bytes in {_units} and so on, cut to one place.",
        f"{_names.split()[0]}(1500000)",
        kernel("format_bytes", [BIGINT], VARCHAR, Constant(_step, INTEGER)),
    )
define(
    "parse_formatted_bytes",
    "parse_formatted_bytes(text)",
    "The number of bytes in a size with a unit up to TB or TiB.",
    "parse_formatted_bytes('1.5 KiB')",
    Overload((VARCHAR,), _bytes_in),
)
define(
    "bar",
    "bar(x, low, high[, width])",
    "A bar of blocks that shows where `x` lies in a range. It is filled with spaces to the width, "
    "or to 80.",
    "bar(7, 0, 8, 4)",
    kernel("bar", [DOUBLE] * 3, VARCHAR, Constant(80.0, DOUBLE)),
    kernel("bar", [DOUBLE] * 4, VARCHAR),
)
define(
    "equi_width_bins",
    "equi_width_bins(low, high, count, nice)",
    "The upper bounds of bins of one width, for numbers or times. With `nice`, numbers get round "
    "bounds, and about that many.",
    "equi_width_bins(0, 97, 4, true)",
    _bins,
)
