"""Lowers the casts between an ENUM and text."""

from array import array
from itertools import accumulate
from weakref import WeakKeyDictionary

from vecdb.plan.expressions import Call, Constant, Expr
from vecdb.primitives.types import BLOB, VARCHAR, SqlType

_TABLES: WeakKeyDictionary[SqlType, Constant] = WeakKeyDictionary()


def enum_to_text(value: Expr) -> Expr:
    return Call("enum_label", (value, _table(value.type)), VARCHAR)


def enum_from_text(text: Expr, type: SqlType, attempt: str) -> Expr:
    return Call(f"{attempt}parse_enum_{type.physical.label}", (text, _table(type)), type)


def _table(type: SqlType) -> Constant:
    """Words of 32 bits, and then the labels' bytes.

    The words are the number of labels, where each starts and the last ends, and the codes sorted by
    the length and then the bytes of their labels.
    """
    if type not in _TABLES:
        labels = [label.encode() for label in type.labels]
        starts = accumulate(map(len, labels), initial=8 * (len(labels) + 1))
        codes = sorted(range(len(labels)), key=lambda code: (len(labels[code]), labels[code]))
        words = array("I", [len(labels), *starts, *codes])
        _TABLES[type] = Constant(b"".join([words.tobytes(), *labels]), BLOB)
    return _TABLES[type]
