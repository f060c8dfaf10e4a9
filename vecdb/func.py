"""DuckDB's enums for the arguments of `create_function`, which also takes their names as text."""

from enum import Enum

__all__ = [
    "ARROW",
    "DEFAULT",
    "NATIVE",
    "NUMPY",
    "SPECIAL",
    "FunctionNullHandling",
    "PythonUDFType",
]


class PythonUDFType(Enum):
    """What one call gets: a row's values, Arrow arrays or NumPy arrays."""

    NATIVE = 0
    ARROW = 1
    NUMPY = 2


class FunctionNullHandling(Enum):
    """With SPECIAL, a function sees NULL arguments and may return NULL."""

    DEFAULT = 0
    SPECIAL = 1


class PythonExceptionHandling(Enum):
    """Whether an exception fails the statement, or gives NULL."""

    DEFAULT = 0
    RETURN_NULL = 1


NATIVE, ARROW, NUMPY = PythonUDFType
DEFAULT, SPECIAL = FunctionNullHandling
