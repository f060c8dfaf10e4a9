"""remap_struct, which moves a nested value's parts into a type with other fields."""

from collections.abc import Sequence

from vecdb.errors import ProgrammingError
from vecdb.plan.expressions import Constant, Expr, Pack
from vecdb.plan.functions.coercion import cast
from vecdb.plan.functions.definitions import constant_value
from vecdb.plan.functions.folding import fold_needed
from vecdb.plan.functions.items import comprehension, field_of, rebuilt_struct, relabeled
from vecdb.primitives.types import NULL, SqlType, list_type, struct_type

_NO_FIELDS = struct_type((), ())
# The name of a list's one part. As the name of a source, any other means the same.
_ELEMENT = "list"


def remap_struct(arguments: Sequence[Expr]) -> Expr | None:
    if len(arguments) != 4:
        return None
    value, target, sources, defaults = arguments
    if not isinstance(fold_needed(defaults), Constant):
        raise ProgrammingError("the defaults of remap_struct must be constants")
    if value.type is NULL:
        return Constant(None, target.type)
    return _remapped(value, target.type, sources, defaults)


def _remapped(value: Expr, type: SqlType, sources: Expr, defaults: Expr | None) -> Expr:
    if value.type.kind != type.kind or type.kind not in ("STRUCT", "LIST", "MAP"):
        raise ProgrammingError(
            f"remap_struct takes a STRUCT, a LIST or a MAP to one of the same kind, and not "
            f"{value.type} to {type}"
        )
    by_target, default_of = _by_name(sources), {} if defaults is None else _by_name(defaults)
    wanted = _part_types(type)
    for name in (by_target.keys() | default_of.keys()) - wanted.keys():
        raise ProgrammingError(f"remap_struct: {type} has no part {name!r}")

    def parts(whole: Expr) -> list[Expr]:
        offered = {_ELEMENT: whole} if type.kind == "LIST" else _by_name(whole)
        return [
            _part(name, part, offered, by_target.get(name), default_of.get(name))
            for name, part in wanted.items()
        ]

    if type.kind == "STRUCT":
        return rebuilt_struct(value, type, parts)
    if type.kind == "LIST":
        return comprehension(value, lambda element, _: parts(element)[0])
    entries = relabeled(value, list_type(value.type.element))
    return comprehension(entries, lambda e, _: Pack(tuple(parts(e)), type.element), type=type)


def _part(
    name: str, type: SqlType, offered: dict[str, Expr], source: Expr | None, default: Expr | None
) -> Expr:
    if source is None:
        if default is None:
            raise ProgrammingError(f"remap_struct has neither a source nor a default for {name!r}")
        if default.type is not type and not default.type.is_nested:
            raise ProgrammingError(f"remap_struct: the default for {name!r} is not a {type}")
        if type.kind == default.type.kind == "STRUCT" and constant_value(default, "a default"):
            return _remapped(Pack((), _NO_FIELDS), type, Constant(None, NULL), default)
        return cast(default, type)
    is_nested = source.type.kind == "TUPLE" and len(source.type.children) == 2
    label = constant_value(field_of(source, 0) if is_nested else source, "a source's name")
    found = offered.get(_ELEMENT if list(offered) == [_ELEMENT] else str(label).lower())
    if found is None:
        raise ProgrammingError(f"remap_struct: the value has no part {label!r}")
    if is_nested:
        return _remapped(found, type, field_of(source, 1), default)
    if default is not None:
        raise ProgrammingError(f"remap_struct has both a source and a default for {name!r}")
    return cast(found, type)


def _part_types(type: SqlType) -> dict[str, SqlType]:
    if type.kind == "LIST":
        return {_ELEMENT: type.element}
    struct = type.element if type.kind == "MAP" else type
    return dict(zip(map(str.lower, struct.field_names), struct.children, strict=True))


def _by_name(struct: Expr) -> dict[str, Expr]:
    if struct.type.kind not in ("STRUCT", "NULL"):
        raise ProgrammingError(f"remap_struct needs a struct or NULL here, and not a {struct.type}")
    return {name.lower(): field_of(struct, at) for at, name in enumerate(struct.type.field_names)}
