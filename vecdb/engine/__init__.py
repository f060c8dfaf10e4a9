"""Runs a plan: expression trees, operators, hash tables and the scheduler.

Each operator has a folder, with its Cython in operators.pyx and its builder in builder.py.
May import vecdb.plan, vecdb.storage, vecdb.primitives and vecdb.errors.
"""

from importlib import import_module

from vecdb.engine.execution import Execution, methods
from vecdb.engine.runtime.options import Options

__all__ = ["Execution", "Options", "methods"]

# Each of these registers the builders of its nodes.
for _folder in ("aggregate", "expression", "join", "scan", "sort", "spill", "unnest", "window"):
    import_module(f"vecdb.engine.{_folder}.builder")
for _module in ("join.as_of", "recursion.builder", "sort.top_n"):
    import_module(f"vecdb.engine.{_module}")
