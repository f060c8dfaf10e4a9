"""The integers, the floats and DECIMAL, whose physical value is its digits as an integer."""

from decimal import MAX_EMAX, MAX_PREC, MIN_EMIN, Context, Decimal
from functools import partial
from typing import Any

from vecdb.errors import ProgrammingError
from vecdb.primitives.physical_types import Physical
from vecdb.primitives.types.descriptor import DECLARED, Category, SqlType
from vecdb.primitives.types.forms import ArrowForm, PythonForm, TextForm

MAX_DECIMAL_DIGITS = 38
MAX_64_BIT_DECIMAL_DIGITS = 18

# Arithmetic in the program's own context could round.
_EXACT = Context(prec=MAX_PREC, Emin=MIN_EMIN, Emax=MAX_EMAX, clamp=0)
_DECIMALS: dict[tuple[int, int], SqlType] = {}


def _declare_integer(kind: str, physical: Physical, **fields: Any) -> SqlType:
    limit = 1 << 8 * physical.width - 1
    return DECLARED.add(
        SqlType(
            kind,
            physical,
            category=Category.INTEGER,
            alchemy_class=kind,
            python=PythonForm(int),
            text=TextForm("format_decimal", f"parse_{kind.lower()}"),
            whole_digits=len(str(limit)),
            bounds=(-limit, limit - 1),
            **fields,
        )
    )


def _declare_unsigned(kind: str, signed: SqlType) -> SqlType:
    """It lies on the `signed` type of twice its bits, and ranks just below that."""
    bits = 4 * signed.physical.width
    return DECLARED.add(
        SqlType(
            kind,
            signed.physical,
            category=Category.INTEGER,
            sql_synonyms=(f"UINT{bits}",),
            alchemy_class=kind,
            python=signed.python,
            text=signed.text,
            arrow=ArrowForm(
                lambda pa: pa.type_for_alias(f"uint{bits}"), reads_as_source=(f"uint{bits}",)
            ),
            whole_digits=len(str(2**bits)),
            bounds=(0, 2**bits - 1),
            numeric_rank=signed.numeric_rank - 1,
        )
    )


TINYINT = _declare_integer(
    "TINYINT",
    Physical.I8,
    sql_synonyms=("INT1",),
    arrow=ArrowForm(lambda pa: pa.int8(), reads=("int8",)),
    numeric_rank=1,
)
SMALLINT = _declare_integer(
    "SMALLINT",
    Physical.I16,
    sql_synonyms=("INT2", "INT16", "SHORT"),
    arrow=ArrowForm(lambda pa: pa.int16(), reads=("int16", "uint8")),
    numeric_rank=3,
)
INTEGER = _declare_integer(
    "INTEGER",
    Physical.I32,
    synonyms=("INT",),
    sql_synonyms=("INT4", "INT32", "SIGNED"),
    arrow=ArrowForm(lambda pa: pa.int32(), reads=("int32", "uint16")),
    numeric_rank=5,
    cost_from_number=2,
)
BIGINT = _declare_integer(
    "BIGINT",
    Physical.I64,
    sql_synonyms=("INT8", "INT64", "LONG"),
    arrow=ArrowForm(lambda pa: pa.int64(), reads=("int64", "uint32")),
    numeric_rank=7,
    cost_from_number=1,
)
HUGEINT = _declare_integer(
    "HUGEINT",
    Physical.I128,
    sql_synonyms=("INT128",),
    arrow=ArrowForm(lambda pa: pa.decimal128(MAX_DECIMAL_DIGITS, 0), reads=("uint64",)),
    numeric_rank=9,
    cost_from_number=3,
)
UTINYINT = _declare_unsigned("UTINYINT", SMALLINT)
USMALLINT = _declare_unsigned("USMALLINT", INTEGER)
UINTEGER = _declare_unsigned("UINTEGER", BIGINT)
UBIGINT = _declare_unsigned("UBIGINT", HUGEINT)
FLOAT = DECLARED.add(
    SqlType(
        "FLOAT",
        Physical.F32,
        category=Category.FLOAT,
        synonyms=("REAL",),
        sql_synonyms=("FLOAT4",),
        alchemy_class="REAL",
        python=PythonForm(float),
        text=TextForm("format_float", "parse_float"),
        arrow=ArrowForm(lambda pa: pa.float32(), reads=("float", "halffloat")),
        numeric_rank=11,
    )
)
DOUBLE = DECLARED.add(
    SqlType(
        "DOUBLE",
        Physical.F64,
        category=Category.FLOAT,
        sql_synonyms=("FLOAT8",),
        alchemy_class="DOUBLE",
        python=PythonForm(float, literal_class=float),
        text=TextForm("format_double", "parse_double"),
        arrow=ArrowForm(lambda pa: pa.float64(), reads=("double",)),
        numeric_rank=12,
        cost_from_number=4,
        cost_from_text=10,
    )
)


def decimal(precision: int, scale: int) -> SqlType:
    sizes = precision, scale
    # With setdefault, two threads that both make the type still get one object.
    return _DECIMALS.get(sizes) or _DECIMALS.setdefault(sizes, _new_decimal(precision, scale))


def _new_decimal(precision: int, scale: int) -> SqlType:
    if not (1 <= precision <= MAX_DECIMAL_DIGITS and 0 <= scale <= precision):
        raise ProgrammingError(
            f"DECIMAL({precision},{scale}) is not a type: the precision must be from 1 to "
            f"{MAX_DECIMAL_DIGITS}, and the scale from 0 to the precision"
        )

    def digits_of(value: Any) -> int:
        numerator, denominator = Decimal(value).as_integer_ratio()
        return int(numerator * 10**scale // denominator)

    return SqlType(
        "DECIMAL",
        Physical.I128 if precision > MAX_64_BIT_DECIMAL_DIGITS else Physical.I64,
        category=Category.DECIMAL,
        synonyms=("NUMERIC",),
        sql_synonyms=("DEC",),
        alchemy_class="DECIMAL",
        python=PythonForm(digits_of, partial(_EXACT.multiply, Decimal(f"1e-{scale}"))),
        text=TextForm("format_decimal", "parse_decimal"),
        arrow=ArrowForm(lambda pa: pa.decimal128(precision, scale)),
        with_sizes=decimal,
        precision=precision,
        scale=scale,
        whole_digits=precision - scale,
        bounds=(1 - 10**precision, 10**precision - 1),
        numeric_rank=10,
    )


# This is what DECIMAL means without sizes.
DECLARED.add(decimal(18, 3))
