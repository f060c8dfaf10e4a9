"""The untyped tree that SQL and the builders share, and the lexer and parser that make it.

May import vecdb.primitives and vecdb.errors.
"""

from vecdb.syntax.changes import *  # noqa: F403
from vecdb.syntax.commands import *  # noqa: F403
from vecdb.syntax.definitions import *  # noqa: F403
from vecdb.syntax.expressions import *  # noqa: F403
from vecdb.syntax.objects import *  # noqa: F403
from vecdb.syntax.statements import *  # noqa: F403
from vecdb.syntax.tree import *  # noqa: F403
