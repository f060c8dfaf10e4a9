"""Runs a plan: expression trees, operators, hash tables and the scheduler.

May import vecdb.plan, vecdb.storage, vecdb.primitives and vecdb.errors.
"""

from vecdb.engine.execution import Execution
from vecdb.engine.options import Options

__all__ = ["Execution", "Options"]
