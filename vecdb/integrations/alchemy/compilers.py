"""Spells SQLAlchemy's statements in vecdb's SQL, where that differs from the generic form."""

from collections.abc import Iterable
from typing import Any

from sqlalchemy import exc, types
from sqlalchemy.sql import compiler

from vecdb.binder.system.ddl import quoted
from vecdb.primitives.identifiers import KEYWORDS


class StatementCompiler(compiler.SQLCompiler):
    def limit_clause(self, select: Any, **options: Any) -> str:
        clauses = {"LIMIT": select._limit_clause, "OFFSET": select._offset_clause}
        given = ((word, value) for word, value in clauses.items() if value is not None)
        return "".join(f" {word} {self.process(value, **options)}" for word, value in given)

    def fetch_clause(self, select: Any, *arguments: Any, **options: Any) -> Any:
        """LIMIT takes any expression, and FETCH doesn't."""
        if any(select._fetch_clause_options.values()):
            options["use_literal_execute_for_simple_int"] = True
            return super().fetch_clause(select, *arguments, **options)  # type: ignore[no-untyped-call]
        limit = self.process(select._fetch_clause, **options)
        return f" LIMIT {limit}{self.limit_clause(select, **options)}"

    def visit_empty_set_expr(self, element_types: Any, **options: Any) -> str:
        return f"SELECT {', '.join(['NULL'] * max(len(element_types), 1))} WHERE false"

    def for_update_clause(self, select: Any, **options: Any) -> str:
        raise exc.CompileError("vecdb has no row locks, and so no FOR UPDATE")

    def update_from_clause(  # type: ignore[no-untyped-def]
        self, update_stmt, from_table, extra_froms, from_hints, **options
    ) -> str:
        return f"FROM {self._listed(extra_froms, options | {'asfrom': True})}"

    def delete_extra_from_clause(  # type: ignore[no-untyped-def]
        self, delete_stmt, from_table, extra_froms, from_hints, **options
    ) -> str:
        return f"USING {self._listed(extra_froms, options | {'asfrom': True})}"

    def visit_getitem_binary(self, binary: Any, operator: Any, **options: Any) -> str:
        return "{}[{}]".format(*self._sides(binary, options))

    def visit_json_getitem_op_binary(self, binary: Any, operator: Any, **options: Any) -> str:
        """`as_integer` and its kin give the expression another type than JSON."""
        arguments = self._listed([binary.left, binary.right], options)
        if binary.type._type_affinity is types.JSON:
            return f"json_extract({arguments})"
        return f"CAST(json_extract_string({arguments}) AS {binary.type.compile(self.dialect)})"

    visit_json_path_getitem_op_binary = visit_json_getitem_op_binary

    def visit_sequence(self, sequence: Any, **options: Any) -> str:
        return next_value(self.preparer, sequence)

    def visit_on_conflict_do_nothing(self, on_conflict: Any, **options: Any) -> str:
        return f"ON CONFLICT {self._on_conflict_target(on_conflict)} DO NOTHING"

    def visit_on_conflict_do_update(self, on_conflict: Any, **options: Any) -> Any:
        """The clause is PostgreSQL's, and SQLite's `insert` builds one of the same shape."""
        from sqlalchemy.dialects.postgresql.base import PGCompiler

        return PGCompiler.visit_on_conflict_do_update(self, on_conflict, **options)  # type: ignore[no-untyped-call,arg-type]

    def _on_conflict_target(self, clause: Any, **options: Any) -> str:
        if clause.inferred_target_whereclause is not None:
            raise exc.CompileError("vecdb has no partial indexes, and so no index_where")
        columns = clause.inferred_target_elements or ()
        if (name := getattr(clause, "constraint_target", None)) is not None:
            table: Any = self.stack[-1]["selectable"].table  # type: ignore[attr-defined]
            keys = (*getattr(table, "constraints", ()), *getattr(table, "indexes", ()))
            if not (columns := next((key.columns for key in keys if key.name == name), ())):
                raise exc.CompileError(f"the Table has no key {name!r}; give index_elements")
        names = [
            self.preparer.quote(each)
            if isinstance(each, str)
            else self.process(each, include_table=False)
            for each in columns
        ]
        return f"({', '.join(names)})" if names else ""

    def visit_slice(self, element: Any, **options: Any) -> str:
        return f"{self.process(element.start, **options)}:{self.process(element.stop, **options)}"

    def visit_try_cast(self, cast: Any, **options: Any) -> str:
        return f"TRY_{self.visit_cast(cast, **options)}"  # type: ignore[no-untyped-call]

    def visit_aggregate_strings_func(self, fn: Any, **options: Any) -> str:
        return f"string_agg{self.function_argspec(fn, **options)}"

    def visit_truediv_binary(self, binary: Any, operator: Any, **options: Any) -> str:
        """The cast keeps the fraction even with the setting integer_division."""
        left, right = self._sides(binary, options)
        return f"{left} / CAST({right} AS DOUBLE)" if _are_whole(binary) else f"{left} / {right}"

    def visit_floordiv_binary(self, binary: Any, operator: Any, **options: Any) -> str:
        """Integers stay exact and are cut toward zero, as in SQLite's and PostgreSQL's dialects."""
        left, right = self._sides(binary, options)
        return f"{left} // {right}" if _are_whole(binary) else f"floor({left} / {right})"

    def visit_bitwise_xor_op_binary(self, binary: Any, operator: Any, **options: Any) -> str:
        """The generic `^` would raise to a power."""
        return f"xor({self._listed([binary.left, binary.right], options)})"

    def visit_regexp_match_op_binary(self, binary: Any, operator: Any, **options: Any) -> str:
        return self._regexp("regexp_matches", binary, options)

    def visit_not_regexp_match_op_binary(self, binary: Any, operator: Any, **options: Any) -> str:
        return f"NOT {self._regexp('regexp_matches', binary, options)}"

    def visit_regexp_replace_op_binary(self, binary: Any, operator: Any, **options: Any) -> str:
        return self._regexp("regexp_replace", binary, options)

    def visit_ilike_op_binary(self, binary: Any, operator: Any, **options: Any) -> str:
        left, right = self._sides(binary, options)
        escape = binary.modifiers.get("escape")
        ending = f" ESCAPE {self.render_literal_value(escape, types.String())}" if escape else ""
        return f"{left} ILIKE {right}{ending}"

    def _listed(self, elements: Iterable[Any], options: dict[str, Any]) -> str:
        return ", ".join(self.process(element, **options) for element in elements)

    def _sides(self, binary: Any, options: dict[str, Any]) -> tuple[str, str]:
        return self.process(binary.left, **options), self.process(binary.right, **options)

    def _regexp(self, function: str, binary: Any, options: dict[str, Any]) -> str:
        flags = binary.modifiers.get("flags")
        ending = f", {self.render_literal_value(flags, types.String())}" if flags else ""
        return f"{function}({self._listed([binary.left, binary.right], options)}{ending})"


def next_value(preparer: compiler.IdentifierPreparer, sequence: Any) -> str:
    """SQLAlchemy refuses to quote the name if it holds a placeholder for a schema."""
    return f"nextval({quoted(preparer.format_sequence(sequence))})"


def _are_whole(binary: Any) -> bool:
    return all(side.type._type_affinity is types.Integer for side in (binary.left, binary.right))


class Preparer(compiler.IdentifierPreparer):
    reserved_words = compiler.RESERVED_WORDS | set(KEYWORDS)
