"""What the catalog keeps about a column that no read or write of its values depends on."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from vecdb.storage.tables.names import Address, address_key

# The values of `Notes.identity`.
ALWAYS, BY_DEFAULT = "always", "by default"


class Use(NamedTuple):
    """An entry of the same database, which can't be dropped before what uses it."""

    kind: str
    schema: str
    name: str

    def is_of(self, kind: str, name: Address) -> bool:
        return self.kind == kind and address_key(Address(*self[1:])) == address_key(name)


class Notes(NamedTuple):
    comment: str | None = None
    identity: str | None = None
    type_uses: tuple[Use, ...] = ()
    default_uses: tuple[Use, ...] = ()

    def to_json(self) -> dict[str, object]:
        pairs = self._asdict().items()
        return {key: value for key, value in pairs if value not in (None, ())}

    @staticmethod
    def from_json(fields: Mapping[str, Any]) -> "Notes":
        notes = Notes(**fields)
        if not isinstance(notes.comment, str | None):
            raise ValueError("a comment is not text")
        type_uses, default_uses = (
            uses_from_json(notes.type_uses),
            uses_from_json(notes.default_uses),
        )
        return notes._replace(type_uses=type_uses, default_uses=default_uses)


NO_NOTES = Notes()


def uses_from_json(uses: Any) -> tuple[Use, ...]:
    return tuple(Use(*map(str, use)) for use in uses)
