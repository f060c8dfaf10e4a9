"""Which SQL type holds each Arrow type, and the other way round."""

import pyarrow as pa

from vecdb.errors import NotSupportedError, ProgrammingError
from vecdb.io.arrow.nested import NESTED_TYPES, nested_arrow_type, nested_sql_type
from vecdb.primitives.types import DECLARED, MAX_DECIMAL_DIGITS, SqlType, decimal
from vecdb.primitives.types.nested import too_deep

LEAVE_OUT = "name the other columns in the option columns to leave it out"
LEAVE_OUT_OF_QUERY = "select the other columns by name, or with * EXCLUDE, to leave it out"


def arrow_type(type: SqlType) -> pa.DataType:
    if type.is_nested:
        return nested_arrow_type(type, [arrow_type(child) for child in type.children])
    return type.arrow.make_type(pa) if type.arrow else arrow_type(type.plain)


def sql_type(
    name: str, type: pa.DataType, advice: str = LEAVE_OUT, *, source_types: bool = False
) -> SqlType:
    """Returns the type that holds every value of the Arrow column `name`."""
    if pa.types.is_dictionary(type) or pa.types.is_run_end_encoded(type):
        return sql_type(name, type.value_type, advice, source_types=source_types)
    if isinstance(type, NESTED_TYPES):
        try:
            # No release has loaded an item as another type, so there is none to keep.
            return nested_sql_type(type, lambda t: sql_type(name, t, advice, source_types=True))
        except (ProgrammingError, RecursionError) as error:
            cause = too_deep() if isinstance(error, RecursionError) else error
            raise NotSupportedError(f"column {name!r}: {cause}; {advice}") from None
    if pa.types.is_decimal(type) and 0 <= type.scale <= type.precision <= MAX_DECIMAL_DIGITS:
        return decimal(type.precision, type.scale)
    found = DECLARED.by_arrow_name.get(_arrow_name(type))
    if source_types:
        found = DECLARED.by_arrow_name_as_source.get(_name_as_source(type), found)
    if found is None:
        raise NotSupportedError(f"column {name!r} has the type {type}, which vecdb lacks; {advice}")
    return found


def is_zoned(type: pa.DataType) -> bool:
    """Whether the values are instants, whichever SQL type they get."""
    if pa.types.is_dictionary(type) or pa.types.is_run_end_encoded(type):
        return is_zoned(type.value_type)
    return bool(pa.types.is_timestamp(type) and type.tz)


def _name_as_source(type: pa.DataType) -> str:
    """Tells timestamps apart, by their unit or by having a zone."""
    if pa.types.is_timestamp(type):
        return f"timestamp[{'tz' if type.tz else type.unit}]"
    return _arrow_name(type)


def _arrow_name(type: pa.DataType) -> str:
    """Leaves out units, time zones and the parameters of an extension."""
    if isinstance(type, pa.BaseExtensionType):
        return f"extension<{type.extension_name}>"
    return str(type).partition("[")[0]
