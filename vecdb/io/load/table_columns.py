"""Matches the columns of a load's inputs with those of the table, by name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from vecdb.errors import DataError, ProgrammingError
from vecdb.io.load.destination import Destination
from vecdb.io.load.files import listed
from vecdb.io.load.normal_names import normalized
from vecdb.io.load.options import LoadOptions, ReadOptions
from vecdb.primitives.printable import require_characters
from vecdb.primitives.time_zones import UTC
from vecdb.primitives.types import NULL, SqlType
from vecdb.storage.disk.format import MAX_COLUMNS

_MAX_NOTICES = 10


@dataclass(frozen=True)
class TableColumn:
    name: str
    # The type in the table, or NULL if the column is new or has no type yet.
    stored: SqlType = NULL
    # The most digits before the decimal mark that a stored integer or DECIMAL has.
    stored_digits: int = 0
    # The type that the option `types` asks for.
    asked: SqlType | None = None
    # The table has it as text, but with nothing other than markers such as NA. `stored` is NULL.
    holds_markers: bool = False
    # An empty field or a marker of a CSV file is text.
    is_never_null: bool = False
    # Where the times are that come without a zone, if they become instants.
    zone: str = UTC
    # Values of a wider type must fit `stored`, as at either end of a foreign key.
    is_fixed: bool = False

    @property
    def may_round(self) -> bool:
        return self.asked is not None and self.asked.is_float

    def refusal(self, problem: str) -> str:
        """Says that new values don't go with the stored ones, and what to do."""
        if self.is_fixed:
            return f"column {self.name!r} must stay {self.stored} in the table, and {problem}"
        return (
            f"column {self.name!r} is {self.stored} in the table and {problem}; to make it text, "
            f"load the table anew with the option types={{{self.name!r}: 'VARCHAR'}}"
        )


def usable_names(names: Sequence[str]) -> list[str]:
    """Names blank columns by their position, and numbers repeated names."""
    taken = {name.lower() for name in names}
    next_suffix: dict[str, int] = {}
    usable = []
    for position, given in enumerate(map(require_characters, names)):
        name = base = given if given.strip() else f"column{position}"
        if base.lower() in next_suffix or (base != given and base in taken):
            while name.lower() in taken:
                next_suffix[base.lower()] = next_suffix.get(base.lower(), 0) + 1
                name = f"{base}_{next_suffix[base.lower()]}"
        next_suffix.setdefault(base.lower(), 0)
        taken.add(name.lower())
        usable.append(name)
    return usable


def match_columns(
    destination: Destination | None,
    inputs: Sequence[tuple[str, Sequence[str]]],
    options: LoadOptions,
    warnings: list[str],
) -> tuple[list[TableColumn], list[dict[int, int]]]:
    """Takes each input's label and usable names. A query on files has no destination.

    Returns the table's columns, and for each input a map from their positions to its own.
    """
    if isinstance(options, ReadOptions):
        inputs = [(label, _renamed(label, names, options)) for label, names in inputs]
        if options.union_by_name is False:
            _require_same_columns(inputs)
    # Many files may share one list of names.
    distinct = {id(names): names for _, names in inputs}
    offered: dict[str, str] = {}
    for names in distinct.values():
        for name in names:
            offered.setdefault(name.lower(), name)
    if isinstance(options, ReadOptions):
        options = options.with_types_by_name(list(offered.values()))
    stored_columns = destination.stored_columns if destination else ()
    stored = {name.lower() for name, _ in stored_columns}
    known = stored | offered.keys()
    typed = list(options.types) if isinstance(options.types, Mapping) else []
    never_null = options.force_not_null if isinstance(options, ReadOptions) else ()
    naming = {"columns": options.columns or (), "types": typed, "force_not_null": never_null}
    for option, named in naming.items():
        if unknown := [name for name in named if name.lower() not in known]:
            raise ProgrammingError(
                f"the option {option} names {listed(unknown)}, but the input has only "
                f"{listed(list(offered.values()), 30)}"
            )
    if options.columns:
        offered = {key: offered[key] for key in map(str.lower, options.columns) if key in offered}
    generated = destination.generated_columns if destination else ()
    unwanted = (offered.pop(stored_columns[at][0].lower(), None) for at in generated)
    if left_out := [name for name in unwanted if name is not None]:
        warnings.append(f"left out {listed(left_out)}, which the table generates")

    fixed = destination.fixed_columns if destination else ()
    columns = [
        TableColumn(
            name,
            type,
            _stored_digits(destination, position, type) if destination else 0,
            options.type_of(name) if name.lower() in offered else None,
            zone=options.zone,
            is_fixed=position in fixed and type != NULL,
        )
        for position, (name, type) in enumerate(stored_columns)
    ]
    added = [name for key, name in offered.items() if key not in stored]
    if stored and len(added) == len(offered):
        raise DataError(
            f"none of the input's columns ({listed(added)}) is in the table, which has "
            f"{listed([column.name for column in columns])}; if the first row of a CSV file is "
            "data, set the option header to false"
        )
    if stored and added:
        warnings.append(f"the table gains {listed(added)}, NULL in its earlier rows")
    literal = set(map(str.lower, never_null))
    columns += [
        TableColumn(
            name,
            asked=options.type_of(name),
            zone=options.zone,
            is_never_null=name.lower() in literal,
        )
        for name in added
    ]
    if not 0 < len(columns) <= MAX_COLUMNS:
        raise DataError(f"a load needs from 1 to {MAX_COLUMNS:,} columns, not {len(columns):,}")

    positions = {column.name.lower(): position for position, column in enumerate(columns)}
    map_of = {
        key: {positions[n.lower()]: at for at, n in enumerate(names) if n.lower() in offered}
        for key, names in distinct.items()
    }
    maps = [map_of[id(names)] for _, names in inputs]
    if not (isinstance(options, ReadOptions) and options.union_by_name):
        filled = [*generated, *(destination.identity_columns if destination else ())]
        warnings += _missing_notices(columns, [label for label, _ in inputs], maps, filled)
    return columns, maps


def _renamed(label: str, names: Sequence[str], options: ReadOptions) -> Sequence[str]:
    given = options.names
    if options.normalize_names:
        names = usable_names(list(map(normalized, names)))
    if len(names) < len(given) or (options.names_are_all and len(names) > len(given)):
        raise DataError(
            f"{label} has {len(names):,} columns, which can't be matched with the "
            f"{len(given):,} columns {listed(given)}"
        )
    return usable_names([*given, *names[len(given) :]]) if given else names


def _require_same_columns(inputs: Sequence[tuple[str, Sequence[str]]]) -> None:
    first_label, first_names = inputs[0]
    expected = set(map(str.lower, first_names))
    for label, names in inputs[1:]:
        if differing := expected.symmetric_difference(map(str.lower, names)):
            raise DataError(
                f"only one of {first_label} and {label} has {listed(sorted(differing))}; set "
                "union_by_name to true to fill such columns with NULL"
            )


def _stored_digits(destination: Destination, position: int, type: SqlType) -> int:
    bounds = destination.stored_range(position) if type.is_integer or type.is_decimal else None
    return max(len(str(abs(bound))) - type.scale for bound in bounds) if bounds else 0


def _missing_notices(
    columns: Sequence[TableColumn],
    labels: Sequence[str],
    maps: Sequence[dict[int, int]],
    filled: Sequence[int],
) -> list[str]:
    lacking: dict[frozenset[int], list[str]] = {}
    for label, fields in zip(labels, maps, strict=True):
        if len(fields) < len(columns) and len(have := {*fields, *filled}) < len(columns):
            lacking.setdefault(frozenset(have), []).append(label)
    notices = []
    for present, files in list(lacking.items())[:_MAX_NOTICES]:
        missing = [column.name for at, column in enumerate(columns) if at not in present]
        others = f" and {len(files) - 1:,} more" if len(files) > 1 else ""
        notices.append(f"{files[0]}{others}: missing {listed(missing)}, loaded as NULL")
    if len(lacking) > _MAX_NOTICES:
        notices.append("more files have missing columns, loaded as NULL")
    return notices
