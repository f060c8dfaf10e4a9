"""The table of scalar functions, and the choice among a function's overloads."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from vecdb.errors import ProgrammingError
from vecdb.plan.expressions import Call, Cast, Constant, Expr
from vecdb.plan.functions.coercion import cast, is_text_literal
from vecdb.plan.functions.collations import (
    SEARCHING_KEYS,
    shared_collation,
    text_key,
    with_default_collation,
    without_collation,
)
from vecdb.plan.functions.folding import fold_needed
from vecdb.primitives.types import BIGINT, DECLARED, INTEGER, JSON, NULL, UINTEGER, VARCHAR, SqlType
from vecdb.primitives.values import Value

# Builds a call's expression, or returns None if the arguments don't suit it.
Resolver: TypeAlias = Callable[[Sequence[Expr]], Expr | None]

_TEXTS = ("VARCHAR", "ENUM", "JSON")
_SPOKEN = {"~~": "LIKE", "~~*": "ILIKE", "~~~": "GLOB", "[]": "a subscript", "[:]": "a slice"}


@dataclass(frozen=True, slots=True)
class Overload:
    """Takes arguments that convert implicitly to `parameters`, and gives them to `build`."""

    parameters: tuple[SqlType, ...]
    build: Callable[..., Expr]


def kernel(name: str, parameters: Sequence[SqlType], result: SqlType, *last: Expr) -> Overload:
    """The overload that calls the primitive `map_<name>`, with `last` as its last arguments."""
    return Overload(tuple(parameters), lambda *given: Call(name, (*given, *last), result))


@dataclass(slots=True)
class Function:
    names: list[str]
    usage: str
    description: str
    example: str
    resolvers: list[Resolver]
    overloads: list[Overload]
    sees_collations: bool
    _choices: dict[tuple[str, ...], Overload | None] = field(default_factory=dict)

    def resolve_collated(self, name: str, arguments: Sequence[Expr]) -> Expr | None:
        """Gives the function plain texts, and a text that it makes their collation."""
        collated = shared_collation(arguments)
        if collated and name in SEARCHING_KEYS:
            arguments = [
                text_key(cast(each, collated), VARCHAR) if each.type.kind in _TEXTS else each
                for each in arguments
            ]
        result = self.resolve(list(map(without_collation, arguments)))
        return cast(result, collated) if collated and result and result.type is VARCHAR else result

    def resolve(self, arguments: Sequence[Expr]) -> Expr | None:
        for resolver in self.resolvers:
            if (resolved := resolver(arguments)) is not None:
                return resolved
        kinds = tuple(["text" if is_text_literal(each) else each.type.kind for each in arguments])
        chosen = self._choices.get(kinds) or self._choose(kinds)
        return None if chosen is None else chosen.build(*map(cast, arguments, chosen.parameters))

    def _choose(self, kinds: tuple[str, ...]) -> Overload | None:
        """The first of the overloads that need the least conversion."""
        best, least = None, float("inf")
        for overload in self.overloads:
            if len(overload.parameters) == len(kinds):
                cost = sum(map(_conversion_cost, kinds, overload.parameters))
                if cost < least:
                    best = self._choices[kinds] = overload
                    least = cost
        return best


def _conversion_cost(kind: str, parameter: SqlType) -> float:
    if kind == "text":
        return parameter.cost_from_text
    source = DECLARED.by_kind.get(kind)
    if kind == parameter.kind or source is NULL:
        return 0
    if source is None:
        return float("inf")
    if 0 < source.numeric_rank < parameter.numeric_rank:
        return parameter.cost_from_number
    if DECLARED.casts_implicitly(source, parameter) or (source is JSON and parameter is VARCHAR):
        return 1
    # DuckDB refuses this, but the integers of a loaded file are all BIGINT.
    return 8 if source in (BIGINT, UINTEGER) and parameter is INTEGER else float("inf")


@dataclass(slots=True)
class Family:
    """The functions of one section of the reference page."""

    title: str
    # Whether its functions take values with their collations, as those do that only pass them on.
    sees_collations: bool = False
    functions: list[Function] = field(default_factory=list)

    def define(
        self, names: str, usage: str, description: str, example: str, *ways: Overload | Resolver
    ) -> None:
        """Adds a function. Its resolvers are tried in order, and then its overloads."""
        resolvers = [way for way in ways if not isinstance(way, Overload)]
        overloads = [way for way in ways if isinstance(way, Overload)]
        self.functions.append(
            Function(
                names.split(),
                usage,
                description,
                example,
                resolvers,
                overloads,
                self.sees_collations,
            )
        )


class FunctionTable:
    """Several families may define one name, as for the `length` of a text and of a list.

    The later family is asked first, so its resolver must leave alone what is the earlier one's.
    """

    def __init__(self, *families: Family) -> None:
        self.families: list[Family] = []
        self.functions: dict[str, list[Function]] = {}
        for family in families:
            self.add(family)

    def add(self, family: Family) -> None:
        self.families.append(family)
        for function in family.functions:
            for name in function.names:
                self.functions.setdefault(name, []).append(function)

    def call(self, name: str, arguments: Sequence[Expr]) -> Expr:
        """Resolves a scalar function or an operator, by DuckDB's name for it."""
        if name in SEARCHING_KEYS and not shared_collation(arguments):
            arguments = list(map(with_default_collation, arguments))
        resolved = self._resolve(name, arguments)
        if resolved is None and any(argument.type.labels for argument in arguments):
            # What doesn't take an ENUM may take its text.
            as_text = [Cast(each, VARCHAR) if each.type.labels else each for each in arguments]
            resolved = self._resolve(name, as_text)
        if resolved is not None:
            return resolved
        types = ", ".join(str(argument.type) for argument in arguments)
        usage = " or ".join(function.usage for function in self.functions[name])
        raise ProgrammingError(
            f"{_SPOKEN.get(name, name)} does not take ({types}); it is used as {usage}"
        )

    def _resolve(self, name: str, arguments: Sequence[Expr]) -> Expr | None:
        is_collated = any(argument.type.holds_collation for argument in arguments)
        for function in reversed(self.functions[name]):
            if is_collated and not function.sees_collations:
                resolved = function.resolve_collated(name, arguments)
            else:
                resolved = function.resolve(arguments)
            if resolved is not None:
                return resolved
        return None


def constant_value(argument: Expr, role: str) -> Value:
    """The value of an argument that decides the result's type or the primitive."""
    folded = fold_needed(argument)
    if not isinstance(folded, Constant):
        raise ProgrammingError(f"{role} must be a constant")
    return folded.value
