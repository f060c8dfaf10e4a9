"""The parts of a type's declaration: how its values convert to Python, text, Arrow and other types.

A primitive is named here as a plan's `Call` names it, without `map_`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple


class PythonForm(NamedTuple):
    """The objects that results give and parameters take. Neither function sees None."""

    # Makes the physical value of an object that the type holds exactly.
    encode: Callable[[Any], int | float | str | bytes]
    # Makes the object. It raises OverflowError or ValueError for a value that Python can't hold.
    # Without it, the object is the physical value.
    decode: Callable[[Any], object] | None = None
    # A parameter of this class, or of a subclass, has the type.
    literal_class: type | None = None


class TextForm(NamedTuple):
    """The primitives of the casts to and from VARCHAR, which also serve display and CSV export."""

    format: str
    # It must be lenient, so that `try_` and its name is a primitive too.
    parse: str
    # Replaces `parse` where text is compared with the type or stored in it, without a cast.
    parse_implicitly: str | None = None


class ArrowForm(NamedTuple):
    """The Arrow type, from which the NumPy, pandas, Polars and Parquet forms follow."""

    # Is given the pyarrow module, so that a declaration doesn't import it.
    make_type: Callable[[Any], Any]
    # The Arrow types that load as this type, spelled as pyarrow prints them but without units.
    reads: tuple[str, ...] = ()
    # If Arrow lays the bytes of a value out differently, the primitives that rearrange them for
    # Arrow and back. Both keep the physical type, and neither may fail.
    encode: str | None = None
    decode: str | None = None
    # The Arrow types that load as this one only under `source_types`, and else as another.
    reads_as_source: tuple[str, ...] = ()


class CastRule(NamedTuple):
    """A cast between two types, other than those among numbers and those to and from text."""

    # None among dates and timestamps, whose casts take several steps.
    primitive: str | None
    # The primitive must then be lenient.
    can_fail: bool = False
    # Whether comparisons, function calls, unions and loads convert without a CAST.
    is_implicit: bool = False
    # Given if the cast only multiplies the physical value by this. A scan can then test a
    # comparison with the target type on the stored values.
    factor: int | None = None
