"""Random Arrow tables of nested values."""

import datetime
from decimal import Decimal

import pyarrow as pa

_LEAVES = {
    pa.bool_(): lambda chance: chance.random() < 0.5,
    pa.int16(): lambda chance: chance.randrange(-3, 4),
    pa.int64(): lambda chance: chance.randrange(-(2**63), 2**63),
    pa.float64(): lambda chance: chance.choice([0.5, -1e300, chance.random()]),
    pa.decimal128(25, 2): lambda chance: Decimal(chance.randrange(-(10**24), 10**24)) / 100,
    pa.date32(): lambda chance: datetime.date.fromordinal(chance.randrange(1, 800_000)),
    pa.string(): lambda chance: chance.choice(
        ["", "a", "\0", "Zürich, [CH]" * chance.randrange(4)]
    ),
}


def random_type(chance, depth, arrays=True):
    kind = chance.choice(["list", "large", "struct", "struct", "map", *["array"] * arrays])

    def child():
        is_leaf = depth == 1 or chance.random() < 0.4
        return chance.choice(list(_LEAVES)) if is_leaf else random_type(chance, depth - 1, arrays)

    if kind == "struct":
        return pa.struct([(f"f{place}", child()) for place in range(chance.randint(1, 3))])
    if kind == "map":
        return pa.map_(pa.string(), child())
    return (
        pa.large_list(child())
        if kind == "large"
        else pa.list_(child(), 2 if kind == "array" else -1)
    )


def random_value(chance, type, null_share):
    if chance.random() < null_share:
        return None
    if type in _LEAVES:
        return _LEAVES[type](chance)
    if pa.types.is_struct(type):
        return {field.name: random_value(chance, field.type, null_share) for field in type}
    length = getattr(type, "list_size", chance.choice([0, 1, 2, 5]))
    if pa.types.is_map(type):
        return [(f"k{n}", random_value(chance, type.item_type, null_share)) for n in range(length)]
    return [random_value(chance, type.value_type, null_share) for _ in range(length)]


def random_table(chance, columns, rows, arrays=True):
    def column():
        type, null_share = random_type(chance, 3, arrays), chance.choice([0, 0.2])
        return pa.array([random_value(chance, type, null_share) for _ in range(rows)], type)

    return pa.table({f"c{place}": column() for place in range(columns)})


def as_fetched(value, type):
    """Turns what pyarrow gives into what a row of a result holds."""
    if value is None or not pa.types.is_nested(type):
        return value
    if pa.types.is_struct(type):
        return {field.name: as_fetched(value[field.name], field.type) for field in type}
    if pa.types.is_map(type):
        return {key: as_fetched(item, type.item_type) for key, item in value}
    make = tuple if pa.types.is_fixed_size_list(type) else list
    return make(as_fetched(element, type.value_type) for element in value)


def rows_of(table):
    columns = [[as_fetched(value, c.type) for value in c.to_pylist()] for c in table.columns]
    return list(zip(*columns, strict=True))
