"""ENUM. A physical value is the place of its label, so values sort in the order of the labels."""

from collections import Counter
from collections.abc import Iterable
from threading import Lock
from weakref import WeakValueDictionary

from vecdb.errors import ProgrammingError
from vecdb.primitives.physical_types import Physical
from vecdb.primitives.printable import require_characters
from vecdb.primitives.types.descriptor import SqlType
from vecdb.primitives.types.forms import ArrowForm, PythonForm
from vecdb.primitives.types.nested import MAX_SPELLING

_MADE: WeakValueDictionary[tuple[str, ...], SqlType] = WeakValueDictionary()
_MAKING = Lock()


def enum_type(labels: Iterable[str]) -> SqlType:
    labels = tuple(labels)
    with _MAKING:
        return _MADE.get(labels) or _MADE.setdefault(labels, _new_enum(labels))


def _new_enum(labels: tuple[str, ...]) -> SqlType:
    codes = {require_characters(label): code for code, label in enumerate(labels)}
    if len(codes) < len(labels):
        [(repeated, _)] = Counter(labels).most_common(1)
        raise ProgrammingError(f"an ENUM can't have the label {repeated!r} twice")
    quoted = ("'" + label.replace("'", "''") + "'" for label in labels)
    spelling = f"ENUM({', '.join(quoted)})"
    if not labels or len(spelling) > MAX_SPELLING:
        raise ProgrammingError(
            f"an ENUM has one or more labels, and its name at most {MAX_SPELLING:,} characters"
        )
    physical = next(each for each in Physical if len(labels) < 1 << 8 * each.width - 1)
    indexes = f"int{8 * physical.width}"
    return SqlType(
        "ENUM",
        physical,
        alchemy_class="ENUM",
        python=PythonForm(codes.__getitem__, labels.__getitem__),
        arrow=ArrowForm(lambda pa: pa.dictionary(indexes, pa.string(), ordered=True)),
        spelling=spelling,
        recipe=(enum_type, (labels,)),
        labels=labels,
    )
