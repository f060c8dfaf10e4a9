"""Chooses among the types of the option auto_type_candidates."""

from collections.abc import Sequence

from vecdb.io.csv.native import Seen
from vecdb.primitives.types import DATE, DOUBLE, FLOAT, TIMESTAMP, SqlType

SAFE_FLOAT_DIGITS = 6


def best_candidate(
    candidates: Sequence[SqlType], inferred: SqlType, extent: tuple[int, int, int], seen: int
) -> SqlType | None:
    """The narrowest that holds all values. `extent` has their whole digits, places and bits."""
    if not inferred.is_numeric:
        fitting = (inferred, TIMESTAMP) if inferred == DATE else (inferred,)
        return next((type for type in fitting if type in candidates), None)
    holding = (type for type in candidates if _holds(type, *extent, seen))
    return min(holding, key=_rank, default=None)


def _rank(type: SqlType) -> tuple[bool, bool, int, int]:
    return type.is_float, type.is_decimal, type.physical.width, type.precision


def _holds(type: SqlType, whole: int, places: int, bits: int, seen: int) -> bool:
    if type == DOUBLE:
        return not seen & Seen.TOO_PRECISE_FOR_DOUBLE
    if type == FLOAT:
        return whole + places <= SAFE_FLOAT_DIGITS and not seen & Seen.EXPONENT
    if seen & (Seen.NAN_OR_INFINITY | Seen.EXPONENT):
        return False
    if type.is_decimal:
        return places <= type.scale and whole <= type.whole_digits
    return type.is_integer and not places and bits < 8 * type.physical.width
