"""What a manifest says: the tables, the views, and the files that hold each table's rows."""

import json
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass, field
from typing import Any

from vecdb.primitives.types import parse_type
from vecdb.storage.codecs.encoder import CODEC_NAMES
from vecdb.storage.disk.data_file import Extent, Part
from vecdb.storage.tables.catalog import (
    LAYOUTS,
    ColumnDefinition,
    KeyIndex,
    Segment,
    TableDefinition,
    View,
)
from vecdb.storage.tables.constraints import KINDS, Constraint
from vecdb.storage.tables.deletions import NO_DELETIONS, Deletions
from vecdb.storage.tables.entries import ENTRY_KINDS, SEQUENCE, Entry
from vecdb.storage.tables.features import (
    CONSTRAINTS,
    GENERATED_COLUMNS,
    NOTES,
    feature_of_entry,
    features_of_types,
    require_known,
)
from vecdb.storage.tables.names import MAIN, Address, AddressKey, Named, address_key
from vecdb.storage.tables.notes import NO_NOTES, Notes, uses_from_json


@dataclass
class _Encoded:
    """The encoded JSON of each table and view, so that a commit re-encodes only what it changed."""

    tables: dict[AddressKey, bytes] = field(default_factory=dict)
    views: dict[AddressKey, bytes] = field(default_factory=dict)
    files: dict[AddressKey, set[str]] = field(default_factory=dict)
    # How many tables have rows in each file.
    uses: Counter[str] = field(default_factory=Counter)

    def copy(self) -> "_Encoded":
        return _Encoded(self.tables.copy(), self.views.copy(), self.files.copy(), self.uses.copy())

    def update(self, key: AddressKey, table: TableDefinition | None, view: View | None) -> None:
        for name in self.files.pop(key, ()):
            self.uses[name] -= 1
            if not self.uses[name]:
                del self.uses[name]
        if table is None:
            self.tables.pop(key, None)
        else:
            self.tables[key] = _json(_table_to_json(table))
            self.files[key] = table.file_names()
            self.uses.update(self.files[key])
        if view is None:
            self.views.pop(key, None)
        else:
            self.views[key] = _json(_view_to_json(view))


@dataclass
class Catalog:
    """Tables and views share one set of names. Both are found by `address_key`.

    Only `put` and `remove` may change them.
    """

    # Tables, columns and row groups draw their permanent ids from one counter.
    next_id: int = 1
    tables: dict[AddressKey, TableDefinition] = field(default_factory=dict)
    views: dict[AddressKey, View] = field(default_factory=dict)
    # The file of the commits that follow the manifest.
    log: str | None = None
    # What format version 1 can't express. `encode` adds those of the tables, and none ever goes.
    features: frozenset[str] = frozenset()
    # By kind and address. Copies share it, so it is replaced and never changed.
    entries: Mapping[tuple[str, AddressKey], Entry] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # Copies share it, so it is replaced and never changed.
        self._encoded = _Encoded()
        # The keys whose encoding is out of date, in order.
        self._changed = dict.fromkeys([*self.tables, *self.views])

    def copy(self) -> "Catalog":
        other = copy(self)
        other.tables, other.views = self.tables.copy(), self.views.copy()
        other._changed = self._changed.copy()
        return other

    def put(self, relation: TableDefinition | View) -> None:
        key = address_key(relation.address)
        if isinstance(relation, View):
            self.views[key] = relation
            if relation.comment is not None or relation.column_comments:
                self.features |= {NOTES}
        else:
            self.tables[key] = relation
        self._changed[key] = None

    def remove(self, name: Named) -> None:
        key = address_key(name)
        self.tables.pop(key, None)
        self.views.pop(key, None)
        self._changed[key] = None

    def put_entry(self, entry: Entry) -> None:
        self.entries = {**self.entries, (entry.kind, address_key(entry.address)): entry}
        self.features |= {feature_of_entry(entry.kind)}

    def remove_entry(self, kind: str, name: Named) -> None:
        removed = kind, address_key(name)
        self.entries = {key: entry for key, entry in self.entries.items() if key != removed}

    def take_ids(self, count: int = 1) -> int:
        self.next_id += count
        return self.next_id - count

    def changed_tables(self) -> Iterator[TableDefinition]:
        """Includes every table that differs from the last manifest."""
        return (self.tables[key] for key in self._changed if key in self.tables)

    def faults(self) -> list[str]:
        return [table.fault for table in self.changed_tables() if table.fault is not None]

    def file_names(self) -> set[str]:
        if self._changed:
            names = {name for table in self.tables.values() for name in table.file_names()}
        else:
            names = set(self._encoded.uses)
        names.update(each.fields["file"] for each in self.entries.values() if each.kind == SEQUENCE)
        return names if self.log is None else names | {self.log}

    def encode(self) -> bytes:
        encoded = self._encoded.copy()
        for table in self.changed_tables():
            self.features |= features_of_types(table.column_types)
            if _notes_to_json(table):
                self.features |= {NOTES}
            if table.generated:
                self.features |= {GENERATED_COLUMNS}
            if table.constraints:
                self.features |= {CONSTRAINTS}
        for key in self._changed:
            encoded.update(key, self.tables.get(key), self.views.get(key))
        self._encoded, self._changed = encoded, {}
        views = b",".join(encoded.views.values())
        optional = b"" if self.log is None else b',"log":' + _json(self.log)
        if self.entries:
            optional += b',"entries":' + _json(list(self.entries.values()))
        if self.features:
            optional += b',"features":' + _json(sorted(self.features))
        # The prefix and the suffix are added to the end parts, so that the bulk is copied only
        # once.
        parts = list(encoded.tables.values()) or [b""]
        parts[0] = b'{"next_id":%d,"tables":[%b' % (self.next_id, parts[0])
        parts[-1] += b'],"views":[%b]%b}' % (views, optional)
        return b",".join(parts)

    @staticmethod
    def decode(body: bytes, open_part: Callable[[Extent], Part]) -> "Catalog":
        document = json.loads(body)
        require_known(features := frozenset(map(_text, document.get("features", ()))))
        tables = [_table_from_json(table, open_part) for table in document["tables"]]
        views = map(_view_from_json, document["views"])
        entries = [_entry_from_json(*fields) for fields in document.get("entries", ())]
        return Catalog(
            _count(document["next_id"]),
            {address_key(table.address): table for table in tables},
            {address_key(view.address): view for view in views},
            document.get("log"),
            features,
            {(entry.kind, address_key(entry.address)): entry for entry in entries},
        )


def _json(value: object) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()


def _address_to_json(address: Address) -> dict[str, object]:
    schema, name = address
    return {"name": name} if schema == MAIN else {"name": name, "schema": schema}


def _address_from_json(fields: dict[str, Any]) -> Address:
    return Address(_text(fields.get("schema", MAIN)), _text(fields["name"]))


def _view_to_json(view: View) -> dict[str, object]:
    fields = {**_address_to_json(view.address), "sql": view.sql, "column_names": view.column_names}
    if view.comment is not None or view.column_comments:
        fields["notes"] = {"comment": view.comment, "columns": dict(view.column_comments)}
    return fields


def _view_from_json(view: dict[str, Any]) -> View:
    schema, name = _address_from_json(view)
    notes = view.get("notes", {"comment": None, "columns": {}})
    comments = tuple((column, _text(text)) for column, text in notes["columns"].items())
    renames = tuple(map(_text, view["column_names"]))
    return View(name, _text(view["sql"]), renames, schema, notes["comment"], comments)


def _entry_from_json(kind: str, schema: str, name: str, fields: dict[str, Any]) -> Entry:
    _expect(kind in ENTRY_KINDS and type(fields) is dict, "an entry is of no known kind")
    return Entry(kind, _text(schema), _text(name), fields)


def _table_to_json(table: TableDefinition) -> dict[str, object]:
    constraints = list(map(_constraint_to_json, table.constraints))
    generated = {str(each.id): each.generation for each in table.columns if each.generation}
    return {
        "id": table.id,
        **_address_to_json(table.address),
        "layout": table.layout,
        "columns": [
            [id, name, str(type), codec, *(rules if any(rules) else ())]
            for id, name, type, codec, *rules, _, _ in table.columns
        ],
        "segments": [_segment_to_json(segment) for segment in table.segments],
        **_notes_to_json(table),
        **({"generated": generated} if generated else {}),
        **({"constraints": constraints} if constraints else {}),
    }


def _constraint_to_json(constraint: Constraint) -> tuple[object, ...]:
    if constraint.uses:
        return constraint
    return constraint[:-2] if constraint.comment is None else constraint[:-1]


def _notes_to_json(table: TableDefinition) -> dict[str, object]:
    notes = {str(each.id): each.notes.to_json() for each in table.columns if each.notes != NO_NOTES}
    if table.comment is not None:
        notes[str(table.id)] = {"comment": table.comment}
    return {"notes": notes} if notes else {}


def _segment_to_json(segment: Segment) -> list[object]:
    assert segment.deletions.is_stored and not segment.is_hot
    fields: list[object] = [segment.first_group_id, segment.rows, segment.extents]
    if segment.deletions.count or segment.key_indexes:
        fields += [segment.deletions.count, segment.deletions.extent]
    if segment.key_indexes:
        fields.append([[index.column_ids, index.extent] for index in segment.key_indexes])
    return fields


def _table_from_json(table: dict[str, Any], open_part: Callable[[Extent], Part]) -> TableDefinition:
    def part(extent: list[Any]) -> Part:
        return open_part(Extent(extent[0], *map(_count, extent[1:])))

    def segment(
        first_group_id: int,
        rows: int,
        parts: list[Any],
        deleted: int = 0,
        flags: Any = None,
        keys: Any = (),
    ) -> Segment:
        _expect(bool(parts) and _count(deleted) < _count(rows), "a segment has no rows")
        deletions = (
            Deletions(deleted, part(flags), None, is_stored=True) if deleted else NO_DELETIONS
        )
        indexes = tuple(KeyIndex(tuple(ids), extent and part(extent)) for ids, extent in keys)
        return Segment(_count(first_group_id), rows, tuple(map(part, parts)), deletions, indexes)

    columns = tuple(_column_from_json(*fields) for fields in table["columns"])
    _expect(len({column.id for column in columns}) == len(columns) > 0, "columns lack own ids")
    _expect(table["layout"] in LAYOUTS, "a layout is unknown")
    segments = tuple(segment(*fields) for fields in table["segments"])
    ids = {column.id for column in columns}
    constraints = tuple(_constraint_from_json(ids, *each) for each in table.get("constraints", ()))
    keys = {each.column_ids for each in constraints if each.is_key}
    for each in segments:
        _expect({index.column_ids for index in each.key_indexes} == keys, "a key lacks its index")
    id, (schema, name) = _count(table["id"]), _address_from_json(table)
    notes = {int(key): Notes.from_json(each) for key, each in table.get("notes", {}).items()}
    if notes:
        columns = tuple(each._replace(notes=notes.get(each.id, NO_NOTES)) for each in columns)
    if generated := table.get("generated"):
        named = {
            piece for pieces in generated.values() for piece in pieces if type(piece) is not str
        }
        _expect(named <= ids, "a generated column uses an unknown one")
        columns = tuple(c._replace(generation=tuple(generated.get(str(c.id), ()))) for c in columns)
    comment = notes.get(id, NO_NOTES).comment
    return TableDefinition(
        id,
        name,
        table["layout"],
        columns,
        segments,
        schema=schema,
        comment=comment,
        constraints=constraints,
    )


def _column_from_json(
    id: int, name: str, type: str, codec: str | None, not_null: bool = False, default: Any = None
) -> ColumnDefinition:
    _expect(codec is None or codec in CODEC_NAMES, "a codec is unknown")
    default = None if default is None else _text(default)
    return ColumnDefinition(_count(id), _text(name), parse_type(type), codec, not_null, default)


def _constraint_from_json(
    known: set[int],
    kind: Any,
    name: str,
    ids: Any,
    pieces: Any,
    parent: int,
    parent_ids: Any,
    comment: str | None = None,
    uses: Any = (),
) -> Constraint:
    named = {*ids, *(piece for piece in pieces if type(piece) is not str)}
    _expect(kind in KINDS and named <= known and (ids or pieces), "a constraint is unknown")
    reference = _count(parent), tuple(map(_count, parent_ids))
    notes = comment, uses_from_json(uses)
    return Constraint(kind, _text(name), tuple(ids), tuple(pieces), *reference, *notes)


def _count(value: int) -> int:
    _expect(type(value) is int and 0 <= value < 2**64, "a number is out of range")
    return value


def _text(value: str) -> str:
    _expect(type(value) is str, "a name is not text")
    return value


def _expect(condition: bool, otherwise: str) -> None:
    if not condition:
        raise ValueError(otherwise)
