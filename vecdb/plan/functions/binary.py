"""Functions of BLOB and UUID. Those that also take text, such as `hex`, are in text.py."""

from vecdb.plan.functions.definitions import Family, kernel
from vecdb.primitives.types import BIGINT, BLOB, TIMESTAMPTZ, UINTEGER, UUID, VARCHAR

FAMILY = Family("Blobs and UUIDs")
_VERSION_7 = "'017f22e2-79b0-7cc3-98c4-dc0c0c07398f'"

define = FAMILY.define
define(
    "encode",
    "encode(text)",
    "The text's bytes in UTF-8.",
    "encode('ü')",
    kernel("encode", [VARCHAR], BLOB),
)
define(
    "decode",
    "decode(blob)",
    "The text that the bytes are in UTF-8. Other bytes are an error.",
    "decode(X'C3BC')",
    kernel("decode", [BLOB], VARCHAR),
)
define(
    "octet_length",
    "octet_length(blob)",
    "The number of bytes.",
    "octet_length(X'C3BC')",
    kernel("strlen", [BLOB], BIGINT),
)
define(
    "unhex from_hex",
    "unhex(text)",
    "The bytes that hexadecimal digits stand for.",
    "unhex('41ff')",
    kernel("unhex", [VARCHAR], BLOB),
)
define(
    "to_base64 base64",
    "to_base64(blob)",
    "The bytes in Base64.",
    "to_base64(X'41FF')",
    kernel("to_base64", [BLOB], VARCHAR),
)
define(
    "from_base64",
    "from_base64(text)",
    "The bytes that a text in Base64 stands for.",
    "from_base64('Qf8=')",
    kernel("from_base64", [VARCHAR], BLOB),
)
define(
    "uuid uuidv4 gen_random_uuid",
    "uuid()",
    "A new random UUID for each row.",
    "uuid() = uuid()",
    kernel("uuidv4", [], UUID),
)
define(
    "uuidv7",
    "uuidv7()",
    "A new UUID for each row, which starts with the time in milliseconds and is otherwise random.",
    "uuid_extract_version(uuidv7())",
    kernel("uuidv7", [], UUID),
)
define(
    "uuid_extract_version",
    "uuid_extract_version(uuid)",
    "The version of a UUID.",
    f"uuid_extract_version({_VERSION_7})",
    kernel("uuid_version", [UUID], UINTEGER),
)
define(
    "uuid_extract_timestamp",
    "uuid_extract_timestamp(uuid)",
    "The time in a UUID of version 7.",
    f"uuid_extract_timestamp({_VERSION_7})",
    kernel("uuid_timestamp", [UUID], TIMESTAMPTZ),
)
