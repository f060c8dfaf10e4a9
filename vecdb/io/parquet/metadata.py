"""The table functions that show the footers of Parquet files, with DuckDB's columns.

A footer arrives as dicts, keyed by the field numbers of parquet.thrift. Lists, structs and maps are
given as text.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from vecdb.errors import DataError
from vecdb.io.load.path_columns import as_text
from vecdb.io.parquet import thrift_names as names
from vecdb.io.parquet.bound_texts import bound_texts, escaped, text_of
from vecdb.io.parquet.file import Opener, ParquetFile, Schemas
from vecdb.io.parquet.footer import parse_thrift
from vecdb.io.parquet.schema import Struct, element_field, is_leaf
from vecdb.io.parquet.thrift_names import name_of
from vecdb.plan.columns import new_column
from vecdb.plan.nodes import Values
from vecdb.primitives.memory import Account
from vecdb.primitives.types import BIGINT, BOOLEAN, VARCHAR, SqlType
from vecdb.primitives.values import Value

Row = tuple[Value | bytes, ...]

_TYPES = {"text": VARCHAR, "flag": BOOLEAN, "": BIGINT}
_CLASSES = {VARCHAR: str, BOOLEAN: bool, BIGINT: int}
_BOX = "xmin xmax ymin ymax zmin zmax mmin mmax".split()
# In the struct Statistics: the deprecated minimum and maximum, and the present ones.
_BOUNDS = (2, 1, 6, 5)


class _Subject(NamedTuple):
    file: ParquetFile
    footer_size: int
    footer: Struct
    account: Account
    source_types: bool


def metadata_of(
    function: str,
    openers: Sequence[Opener],
    account: Account,
    check: Callable[[], None],
    source_types: bool,
) -> Values:
    """Runs the table function of that name."""
    rows_of, spelling = _FUNCTIONS[function]
    parts = [word.partition(":") for word in f"file_name:text {spelling}".split()]
    columns = tuple(new_column(_TYPES[kind], name) for name, _, kind in parts)
    types = [column.type for column in columns]
    rows: list[tuple[Value, ...]] = []
    schemas: Schemas = {}
    for opener in openers:
        check()
        file = ParquetFile(opener, account, schemas, source_types=source_types)
        contents, label = file.footer.contents(), as_text(file.label)
        try:
            footer = parse_thrift(contents)[0]
            for row in rows_of(_Subject(file, len(contents), footer, account, source_types)):
                check()
                rows.append(tuple(map(_typed, (label, *row), types)))
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise DataError(f"can't read {file.label}: its footer is damaged") from error
    return Values(tuple(rows), columns)


def _typed(value: Value | bytes, type: SqlType) -> Value:
    """Forks of the format use some numbers for fields of other types, which Thrift skips."""
    value = text_of(value) if isinstance(value, bytes) else value
    return value if value.__class__ is _CLASSES[type] else None


def _list_text(items: Iterable[str | None], brackets: str = "[]") -> str:
    return brackets[0] + ", ".join(map(str, items)) + brackets[1]


def _file_rows(subject: _Subject) -> Iterator[Row]:
    footer = subject.footer
    orders = (
        f"'ColumnOrder({', '.join(names.COLUMN_ORDERS.get(kind, str(kind)) for kind in order)})'"
        for order in footer.get(7, ())
    )
    cipher = next((names.CIPHERS.get(kind, str(kind)) for kind in footer.get(8, ())), None)
    yield (
        *(footer.get(6), footer[3], len(footer[4]), footer.get(1), cipher, footer.get(9)),
        *(subject.file.size, subject.footer_size, _list_text(orders) if 7 in footer else None),
    )


def _key_value_rows(subject: _Subject) -> Iterator[Row]:
    for pair in subject.footer.get(5, ()):
        yield pair.get(1), pair.get(2, b"")


def _schema_rows(subject: _Subject) -> Iterator[Row]:
    # A column at the top has the type that a query gives it, which the Arrow schema may change.
    tops = {field.leaf: field for field in subject.file.fields if not field.children}
    leaf = 0
    for place, element in enumerate(subject.footer[2]):
        type = None
        if place and is_leaf(element):
            field = tops.get(leaf) or element_field(element, subject.source_types)
            is_flat = (
                field.is_supported and name_of(names.REPETITIONS, element.get(3)) != "REPEATED"
            )
            type, leaf = str(field.type) if is_flat else None, leaf + 1
        yield (
            element.get(4),
            name_of(names.STORED_TYPES, element.get(1)),
            str(element[2]) if 2 in element else None,
            name_of(names.REPETITIONS, element.get(3)),
            element.get(5),
            name_of(names.CONVERTED_TYPES, element.get(6)),
            *map(element.get, (7, 8, 9)),
            *(names.logical_type_text(element.get(10, {})), type, place),
        )


def _chunk_rows(subject: _Subject) -> Iterator[Row]:
    groups = subject.footer[4]
    texts = []
    for leaf, element in enumerate(filter(is_leaf, subject.footer[2][1:])):
        claims = (group[1][leaf].get(3, {}).get(12, {}) for group in groups)
        bounds = [each[number] for each in claims for number in _BOUNDS if number in each]
        texts.append(bound_texts(element_field(element), bounds, subject.account))
    for number, group in enumerate(groups):
        for leaf, chunk in enumerate(group[1]):
            yield (
                *(number, group[3], len(group[1]), group.get(2), leaf, chunk.get(2)),
                *_chunk_details(chunk.get(3, {}), texts[leaf], group.get(6)),
                *map(chunk.get, (6, 7, 4, 5)),
            )


def _chunk_details(details: Struct, texts: dict[bytes, str], group_size: int | None) -> Row:
    claims, geometry = details.get(12, {}), details.get(17, {})
    old_low, old_high, low, high = (texts.get(claims.get(number)) for number in _BOUNDS)
    pairs = (f"{escaped(pair[1])}={escaped(pair.get(2, b''))}" for pair in details.get(8, ()))
    box = (f"'{name}': {geometry[1].get(at, 'NULL')}" for at, name in enumerate(_BOX, 1))
    pages = (
        f"{{'page_type': {name_of(names.PAGE_TYPES, each[1])}, "
        f"'encoding': {name_of(names.ENCODINGS, each[2])}, 'count': {each[3]}}}"
        for each in details.get(13, ())
    )
    return (
        details.get(5),
        b", ".join(details.get(3, ())),
        name_of(names.STORED_TYPES, details.get(1)),
        *(old_low, old_high, claims.get(3), claims.get(4), low, high),
        name_of(names.CODECS, details.get(4)),
        ", ".join(str(name_of(names.ENCODINGS, each)) for each in details.get(2, ())),
        *map(details.get, (10, 11, 9, 7, 6)),
        _list_text(pairs, "{}"),
        *(details.get(14), details.get(15), claims.get(8), claims.get(7), group_size),
        _list_text(box, "{}") if 1 in geometry else None,
        _list_text(map(names.shape_name, geometry[2])) if 2 in geometry else None,
        _list_text(pages) if 13 in details else None,
        claims.get(9),
    )


# A column is a BIGINT unless it says otherwise.
_FUNCTIONS: dict[str, tuple[Callable[[_Subject], Iterator[Row]], str]] = {
    "parquet_file_metadata": (
        _file_rows,
        "created_by:text num_rows num_row_groups format_version encryption_algorithm:text "
        "footer_signing_key_metadata:text file_size_bytes footer_size column_orders:text",
    ),
    "parquet_kv_metadata": (_key_value_rows, "key:text value:text"),
    "parquet_schema": (
        _schema_rows,
        "name:text type:text type_length:text repetition_type:text num_children "
        "converted_type:text scale precision field_id logical_type:text duckdb_type:text column_id",
    ),
    "parquet_metadata": (
        _chunk_rows,
        "row_group_id row_group_num_rows row_group_num_columns row_group_bytes column_id "
        "file_offset num_values path_in_schema:text type:text stats_min:text stats_max:text "
        "stats_null_count stats_distinct_count stats_min_value:text stats_max_value:text "
        "compression:text encodings:text index_page_offset dictionary_page_offset data_page_offset "
        "total_compressed_size total_uncompressed_size key_value_metadata:text bloom_filter_offset "
        "bloom_filter_length min_is_exact:flag max_is_exact:flag row_group_compressed_bytes "
        "geo_bbox:text geo_types:text encoding_stats:text stats_nan_count column_index_offset "
        "column_index_length offset_index_offset offset_index_length",
    ),
}
