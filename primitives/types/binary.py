"""BLOB, which holds any bytes and compares by them, and UUID."""

from typing import Any

from vecdb.primitives.physical_types import Physical
from vecdb.primitives.types.descriptor import DECLARED, SqlType
from vecdb.primitives.types.forms import ArrowForm, CastRule, PythonForm, TextForm

# A UUID's physical value is less by this, so that signed integers sort as its text does.
UUID_OFFSET = 2**127


def _decode_uuid(number: int) -> object:
    # The module is slow to import, and most programs never need it.
    import uuid

    return uuid.UUID(int=number + UUID_OFFSET)


def _encode_uuid(value: Any) -> int:
    return int(value.int - UUID_OFFSET)


BLOB = DECLARED.add(
    SqlType(
        "BLOB",
        Physical.STR,
        synonyms=("BYTEA", "BINARY", "VARBINARY"),
        alchemy_class="BLOB",
        python=PythonForm(bytes, literal_class=bytes),
        text=TextForm("format_blob", "parse_blob"),
        arrow=ArrowForm(
            lambda pa: pa.binary(),
            reads=("binary", "large_binary", "binary_view", "fixed_size_binary"),
        ),
        holds_bytes=True,
    )
)
UUID = DECLARED.add(
    SqlType(
        "UUID",
        Physical.I128,
        sql_synonyms=("GUID",),
        alchemy_class="UUID",
        python=PythonForm(_encode_uuid, _decode_uuid),
        text=TextForm("format_uuid", "parse_uuid"),
        arrow=ArrowForm(
            lambda pa: pa.uuid(),
            reads=("extension<arrow.uuid>",),
            encode="uuid_to_bytes",
            decode="uuid_from_bytes",
        ),
    )
)

DECLARED.add_cast(UUID, BLOB, CastRule("uuid_to_blob"))
DECLARED.add_cast(BLOB, UUID, CastRule("blob_to_uuid", can_fail=True))
