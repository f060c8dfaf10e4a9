"""The exceptions of PEP 249. Imports nothing from vecdb."""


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
