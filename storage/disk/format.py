"""The constants and fixed-size records of the file format. See docs/format.md."""

import struct

from xxhash import xxh3_64_intdigest

from vecdb.errors import OperationalError, ProgrammingError

# The highest version that is read. A manifest has it only if it names features, and is else 1.
FORMAT_VERSION = 2
# Data files and logs begin alike in both versions.
FILE_VERSION = 1
ROW_GROUP_SIZE = 65536
MAX_COLUMNS = 16384
PAGE_ALIGNMENT = 64
# In a directory, the bits of a column's id. The number of a strand lies above them.
COLUMN_ID_BITS = 40
# A partition of a key index has up to 2 to the power of this many pages.
KEY_PARTITION_PAGE_BITS = 5
# In a scan, the position of a BIGINT column that holds group * ROW_GROUP_SIZE + row.
ROW_ID = -1

MANIFEST_MAGIC = b"vecdbMAN"
DATA_MAGIC = b"vecdbDAT"
LOG_MAGIC = b"vecdbLOG"

# Magic, version, size of the body, checksum of the body.
MANIFEST_HEADER = struct.Struct("<8sIIQ")
# Magic, version.
DATA_HEADER = struct.Struct("<8sI52x")
# Row groups, columns.
DIRECTORY_HEADER = struct.Struct("<II")
# Column id, offset of its index, checksum of its index.
DIRECTORY_ENTRY = struct.Struct("<QQQ")
# Offset, checksum, uncompressed size, size, codec id. The block's statistics follow.
BLOCK_LOCATION = struct.Struct("<QQQIB3x")
# Rows, NULLs: how the statistics begin.
BLOCK_COUNTS = struct.Struct("<ii")
# Row group, size of its dead rows.
DELETION_HEADER = struct.Struct("<II")
# Magic, version, end of the sealed records. A checksum of these follows.
LOG_HEADER = struct.Struct("<8sII")
CHECKSUM = struct.Struct("<Q")
# Size of the body, checksum of the body with the record's offset as the seed.
RECORD_HEADER = struct.Struct("<IQ")
# Kind, size of the content, table id.
CHANGE_HEADER = struct.Struct("<IIQ")
# How inserted rows begin.
ROW_COUNT = struct.Struct("<I")

checksum = xxh3_64_intdigest

# What decoding raises when bytes pass their checksum and still make no sense.
NONSENSE = (
    ValueError,
    TypeError,
    LookupError,
    AttributeError,
    RecursionError,
    struct.error,
    ProgrammingError,
)


def damaged(path: str, cause: str, place: str = "") -> OperationalError:
    """`place` names the table and column, where they are known."""
    return OperationalError(f"{place}{': ' if place else ''}the file {path} is damaged: {cause}")
