"""Finds the SQL types of a function's parameters and result, from annotations or as given."""

import datetime
import inspect
import sys
import types
import typing
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from functools import partial
from typing import Any

from vecdb.errors import InvalidInputException
from vecdb.plan.python_calls import Accepted, Signature
from vecdb.primitives import types as sql
from vecdb.primitives.types import Category, SqlType
from vecdb.primitives.types.nested import MAX_NESTING, too_deep

ReadType = Callable[[str], SqlType]

_BY_CLASS: dict[object, SqlType] = {
    bool: sql.BOOLEAN,
    int: sql.BIGINT,
    float: sql.DOUBLE,
    str: sql.VARCHAR,
    bytes: sql.BLOB,
    bytearray: sql.BLOB,
    Decimal: sql.decimal(sql.MAX_DECIMAL_DIGITS, 10),
    datetime.date: sql.DATE,
    datetime.datetime: sql.TIMESTAMP,
    datetime.time: sql.TIME,
    datetime.timedelta: sql.INTERVAL,
}
# By name, so that their modules need not be imported.
_BY_CLASS_NAME = {
    "uuid.UUID": sql.UUID,
    "numpy.bool": sql.BOOLEAN,
    "numpy.bool_": sql.BOOLEAN,
    "numpy.int8": sql.TINYINT,
    "numpy.int16": sql.SMALLINT,
    "numpy.int32": sql.INTEGER,
    "numpy.int64": sql.BIGINT,
    "numpy.uint8": sql.UTINYINT,
    "numpy.uint16": sql.USMALLINT,
    "numpy.uint32": sql.UINTEGER,
    "numpy.uint64": sql.UBIGINT,
    "numpy.float32": sql.FLOAT,
    "numpy.float64": sql.DOUBLE,
}
_NONE = type(None)
_EMPTY = inspect.Parameter.empty
_POSITIONAL = inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD


def type_of(given: object, read: ReadType, depth: int = 0) -> SqlType:
    """Takes a type's name, a Python type, or a dict of a struct's fields."""
    if depth > MAX_NESTING:
        raise too_deep()
    part = partial(type_of, read=read, depth=depth + 1)
    given = _without_none(given)
    origin, items = typing.get_origin(given), typing.get_args(given)
    if isinstance(given, typing.ForwardRef):
        given = given.__forward_arg__
    if isinstance(given, str):
        return read(given)
    if typing.is_typeddict(given):
        given = typing.get_type_hints(given)
    if isinstance(given, Mapping) and given and all(isinstance(name, str) for name in given):
        return sql.struct_type(list(given), list(map(part, given.values())))
    if (origin in (list, Sequence) and len(items) == 1) or items[1:] == (...,):
        return sql.list_type(part(items[0]))
    if origin is tuple and items:
        return sql.tuple_type(list(map(part, items)))
    if origin in (dict, Mapping) and len(items) == 2:
        return sql.map_type(*map(part, items))
    if origin is typing.Literal and len(classes := set(map(type, items))) == 1:
        return part(*classes)
    if _class_name(origin) == "numpy.ndarray" and len(items) == 2:
        # NDArray[np.float64] describes a vector.
        return part(*typing.get_args(items[1]) or [origin])
    if isinstance(given, type) and (
        found := _BY_CLASS.get(given) or _BY_CLASS_NAME.get(_class_name(given))
    ):
        return found
    raise InvalidInputException(
        f"{given!r} has no SQL type; give one such as int, list[str], dict[str, int] or 'DATE'"
    )


def _class_name(given: object) -> str:
    return f"{given.__module__}.{given.__name__}" if isinstance(given, type) else ""


def _choices(given: object) -> tuple[object, ...]:
    if typing.get_origin(given) is typing.Annotated:
        return _choices(typing.get_args(given)[0])
    is_union = typing.get_origin(given) in (typing.Union, types.UnionType)
    return typing.get_args(given) if is_union else (given,)


def _without_none(given: object) -> object:
    others = [each for each in _choices(given) if each is not _NONE]
    return others[0] if len(others) == 1 else given


def _accepted(annotation: object, read: ReadType) -> Accepted:
    """An annotation that fixes no one type lets the argument keep its own."""
    plain = _without_none(annotation)
    if plain is Decimal:
        return Category.DECIMAL
    is_open = any(plain is each for each in (_EMPTY, Any, object, list, tuple, dict))
    is_vector = _class_name(plain).endswith(("Array", "ndarray"))
    return None if is_open or is_vector or len(_choices(plain)) > 1 else type_of(plain, read)


class Annotated:
    """What a function declares. Some that are written in C declare nothing."""

    def __init__(self, function: Callable[..., object], read: ReadType) -> None:
        self._function, self._read = function, read
        try:
            self._declared: inspect.Signature | None = inspect.signature(function)
        except (TypeError, ValueError):
            self._declared = None

    def signature(self, parameters: Sequence[object] | None, result: object) -> Signature:
        """What is given counts instead of the annotations."""
        if result is None and (result := self._result()) in (_EMPTY, None):
            raise InvalidInputException("give return_type, or annotate what the function returns")
        type = type_of(result, self._read)
        if parameters is None:
            return self._from_annotations(type)
        if isinstance(parameters, str) or not isinstance(parameters, Sequence):
            raise InvalidInputException(f"parameters must be a list of types, not {parameters!r}")
        try:
            if self._declared is not None:
                self._declared.bind(*parameters)
        except TypeError as error:
            raise InvalidInputException(
                f"parameters has {len(parameters)} types, which the function can't take: {error}"
            ) from None
        accepted = tuple(_accepted(each, self._read) for each in parameters)
        return Signature(accepted, type, len(accepted))

    def may_return_none(self, result: object) -> bool:
        return _NONE in _choices(result) or _NONE in _choices(self._result())

    def _from_annotations(self, result: SqlType) -> Signature:
        if self._declared is None:
            raise InvalidInputException("the function has no signature, so give parameters")
        accepted, required, is_variadic = [], 0, False
        for each in self._declared.parameters.values():
            if each.kind in _POSITIONAL or each.kind is each.VAR_POSITIONAL:
                accepted.append(_accepted(self._evaluated(each.annotation), self._read))
                is_variadic = each.kind is each.VAR_POSITIONAL
                required += each.default is _EMPTY and not is_variadic
            elif each.kind is each.KEYWORD_ONLY and each.default is _EMPTY:
                raise InvalidInputException(f"SQL can't pass the keyword-only {each.name!r}")
        return Signature(tuple(accepted), result, required, is_variadic)

    def _result(self) -> object:
        declared = self._declared
        return _EMPTY if declared is None else self._evaluated(declared.return_annotation)

    def _evaluated(self, annotation: object) -> object:
        """Text is Python if it names a Python type, and otherwise the name of a SQL type."""
        function = self._function
        function = inspect.unwrap(function.func if isinstance(function, partial) else function)
        module = sys.modules.get(getattr(function, "__module__", ""))
        names = getattr(function, "__globals__", None) or getattr(module, "__dict__", {})
        # Names that were imported inside a function, or only for a type checker, are gone by now.
        usual = {**vars(typing), **vars(datetime), "Decimal": Decimal}
        holder = types.SimpleNamespace(__annotations__={"it": annotation})
        try:
            return typing.get_type_hints(holder, {**usual, **names})["it"]
        except (NameError, SyntaxError, TypeError, AttributeError):
            # `from __future__ import annotations` puts text in a second pair of quotes.
            is_quoted = isinstance(annotation, str) and annotation[:1] in ("'", '"')
            return str(annotation)[1:-1] if is_quoted else annotation
