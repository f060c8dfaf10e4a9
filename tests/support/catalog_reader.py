"""Reads what a manifest holds besides rows, with nothing but docs/format.md."""

import struct

from xxhash import xxh3_64_intdigest

ENTRY_FIELDS = {
    "schema": set(),
    "macro": {"sql"},
    "table macro": {"sql"},
    "type": {"type", "uses"},
    "sequence": {"start", "increment", "minimum", "maximum", "cycles", "file", "owner"},
}
CONSTRAINT_KINDS = {"PRIMARY KEY", "UNIQUE", "UNIQUE INDEX", "CHECK", "FOREIGN KEY", "INDEX"}
NOTE_KEYS = {"comment", "identity", "type_uses", "default_uses"}


class CatalogReader:
    """`facts` has it all by name, without ids or files, and `seen` the features met."""

    def __init__(self, folder, document, seen):
        self.facts, self.seen = {}, seen
        self.names = {table["id"]: table["name"] for table in document["tables"]}
        self.names |= {c[0]: c[1] for table in document["tables"] for c in table["columns"]}
        for kind, schema, name, fields in document.get("entries", ()):
            assert fields.keys() - {"comment"} == ENTRY_FIELDS[kind]
            self.seen.add(f"entry {kind}")
            self.facts[kind, schema, name] = (
                self.sequence(folder, **fields) if kind == "sequence" else fields
            )
        for view in document["views"]:
            self.facts["view", view.get("schema", "main"), view["name"]] = view.get("notes")
        for table in document["tables"]:
            self.facts["table", table.get("schema", "main"), table["name"]] = self.table(table)

    def sequence(self, folder, file, owner, **fields):
        content = (folder / "data" / file).read_bytes()
        magic, value, _, current, _, *flags, checksum = struct.unpack("<8sqqqQ4?4xQ", content)
        assert (magic, checksum) == (b"vecdbSEQ", xxh3_64_intdigest(content[:48]))
        return {**fields, "owner": owner and self.names[owner], "state": (value, current, *flags)}

    def table(self, table):
        facts = {}
        for id, notes in table.get("notes", {}).items():
            assert notes.keys() <= NOTE_KEYS
            self.require_entries([*notes.get("type_uses", ()), *notes.get("default_uses", ())])
            self.seen.update(notes)
            facts[self.names[int(id)]] = notes
        for id, pieces in table.get("generated", {}).items():
            facts[self.names[int(id)]] = self.text(pieces)
        for constraint in table.get("constraints", ()):
            facts[constraint[1]] = self.constraint(*constraint)
        return facts

    def constraint(self, kind, name, ids, pieces, parent, parent_ids, comment=None, uses=()):
        assert kind in CONSTRAINT_KINDS and bool(pieces) == (kind in ("CHECK", "INDEX"))
        assert bool(parent) == bool(parent_ids) == (kind == "FOREIGN KEY")
        self.require_entries(uses)
        self.seen.add(kind)
        referred = [self.names[id] for id in (parent, *parent_ids) if id]
        return kind, [self.names[id] for id in ids], self.text(pieces), referred, comment, [*uses]

    def text(self, pieces):
        return "".join(each if isinstance(each, str) else self.names[each] for each in pieces)

    def require_entries(self, uses):
        assert all(tuple(use) in self.facts for use in uses)
