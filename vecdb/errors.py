"""The exceptions of PEP 249, and those of DuckDB among them. Imports nothing from vecdb."""


class Warning(UserWarning):
    """Something worth knowing that did not stop the work."""


class Error(Exception):
    """The base of every error that vecdb raises."""


class InterfaceError(Error):
    """A connection or a result was used after it was closed."""


class DatabaseError(Error):
    """The base of the errors that concern the database or a query."""


class DataError(DatabaseError):
    """A value is at fault: an overflow, a failed cast, a malformed input file."""


class OperationalError(DatabaseError):
    """The surroundings are at fault: a missing or damaged file, no memory, an interrupt."""


class IntegrityError(DatabaseError):
    """A write would break a constraint."""


class InternalError(DatabaseError):
    """vecdb reached a state that it should never reach."""


class ProgrammingError(DatabaseError):
    """The request is at fault: bad syntax, an unknown name, mismatched types, a bad option."""


class NotSupportedError(DatabaseError):
    """The request is valid, but vecdb does not implement it."""


class _Finer(Exception):
    """Keeps the `__name__` of its class of PEP 249, which programs have compared with."""

    def __init_subclass__(cls) -> None:
        cls.__name__ = cls.__bases__[0].__name__


class ParserException(ProgrammingError, _Finer):
    """The SQL has a syntax error."""


class BinderException(ProgrammingError, _Finer):
    """A query names an unknown column, mismatches types, or is invalid in another way."""


class CatalogException(ProgrammingError, _Finer):
    """A table, a function, a type or a setting is unknown, or a name is already taken."""


class DependencyException(ProgrammingError, _Finer):
    """Something can't be dropped, because something else depends on it."""


class InvalidInputException(ProgrammingError, _Finer):
    """The parameters don't fit the statement, or a call has a bad argument."""


class ConversionException(DataError, _Finer):
    """A cast failed."""


class OutOfRangeException(DataError, _Finer):
    """A computation overflowed."""


class IOException(OperationalError, _Finer):
    """A file is missing, or can't be read or written."""


class InterruptException(OperationalError, _Finer):
    """`interrupt` stopped the work."""


class OutOfMemoryException(OperationalError, _Finer):
    """The work needs more than `memory_limit`."""


class TransactionException(DatabaseError, _Finer):
    """A transaction conflicts with another, or is begun or ended out of turn."""


class Conflict(OperationalError, TransactionException):
    """Another writer came first."""


class OutOfTurn(ProgrammingError, TransactionException):
    """A transaction is begun inside another, or none is there to end."""


# Each of these means just what ours does.
ConnectionException = InterfaceError
ConstraintException = IntegrityError
InternalException = InternalError
NotImplementedException = NotSupportedError
