"""How tables, views and the catalog's entries are named within one database."""

from typing import NamedTuple, TypeAlias

MAIN = "main"


class Address(NamedTuple):
    schema: str
    name: str

    def __str__(self) -> str:
        return self.name if name_key(self.schema) == MAIN else f"{self.schema}.{self.name}"


# A name alone is in the schema main, whatever dots it holds.
Named: TypeAlias = Address | str
AddressKey: TypeAlias = tuple[str, str]


def name_key(name: str) -> str:
    """Names are equal when their keys are."""
    return name.lower()


def address_of(named: Named) -> Address:
    return named if isinstance(named, Address) else Address(MAIN, named)


def address_key(named: Named) -> AddressKey:
    if isinstance(named, str):
        return MAIN, named.lower()
    return named.schema.lower(), named.name.lower()
