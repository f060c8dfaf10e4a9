"""`SqlType`, which holds all that is known about a type, and the index of the declared types."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from enum import Enum, auto

from vecdb.primitives.physical_types import Physical
from vecdb.primitives.types.forms import ArrowForm, CastRule, PythonForm, TextForm


class Category(Enum):
    """Decides which functions and aggregates take a type."""

    # Values can be compared, sorted, grouped and counted, but not calculated with.
    OPAQUE = auto()
    NULL = auto()
    BOOLEAN = auto()
    INTEGER = auto()
    DECIMAL = auto()
    FLOAT = auto()
    DATE_OR_TIME = auto()
    INTERVAL = auto()
    TEXT = auto()
    NESTED = auto()


# The collation that compares as text without one does.
BY_BYTES = ("C",)
# The plain type of each physical type, which is the one that adds no meaning to its values.
_PLAIN_KINDS = {
    Physical.I8: "TINYINT",
    Physical.I16: "SMALLINT",
    Physical.I32: "INTEGER",
    Physical.I64: "BIGINT",
    Physical.I128: "HUGEINT",
    Physical.F32: "FLOAT",
    Physical.F64: "DOUBLE",
    Physical.STR: "VARCHAR",
}


@dataclass(frozen=True, slots=True, weakref_slot=True, eq=False, repr=False)
class SqlType:
    """A logical type. There is one object for each, so types compare and hash by identity."""

    # The name in SQL, without sizes.
    kind: str
    physical: Physical
    _: KW_ONLY
    category: Category = Category.OPAQUE

    # Other names, which work wherever a type is named.
    synonyms: tuple[str, ...] = ()
    # Other names that only SQL text may use.
    sql_synonyms: tuple[str, ...] = ()
    # The class that SQLAlchemy reflects a column as.
    alchemy_class: str = "NullType"

    # A form that is left out is that of the `plain` type.
    python: PythonForm | None = None
    text: TextForm | None = None
    arrow: ArrowForm | None = None

    # Given if physical values don't compare as SQL's values do. It names the primitive that makes
    # a HUGEINT which does. Stored minimums and maximums then mean nothing, and go unused.
    order_key: str | None = None

    # Whether the physical values of a STR type are any bytes, and not UTF-8.
    holds_bytes: bool = False

    # For a VARCHAR, the parts of its collation's name; see collations.py.
    collation: tuple[str, ...] = ()

    # For a date or a timestamp, the physical value of infinity. Its negative is minus infinity.
    infinity: int = 0
    # For a TIMESTAMPTZ, the zone in which its values are shown; see timestamps.py.
    zone: str | None = None

    # For a type that is made on demand: its whole name, and the call that makes it.
    spelling: str | None = None
    recipe: tuple[Callable[..., "SqlType"], tuple[object, ...]] | None = None
    # A struct's fields, or the one type of a list's elements. A map's elements are structs.
    children: tuple["SqlType", ...] = ()
    # The names of a struct's fields. Those of a tuple have none.
    field_names: tuple[str, ...] = ()
    # The number of elements in an ARRAY.
    length: int = 0
    # The labels of an ENUM, in order.
    labels: tuple[str, ...] = ()
    # The qualified name of a created type that is yet to be looked up; see references.py.
    reference: tuple[str, ...] = ()

    # For a type that is written with sizes, the function that gives it those sizes.
    with_sizes: Callable[[int, int], "SqlType"] | None = None
    precision: int = 0
    scale: int = 0
    # For a type that casts as an exact number, the most digits before the point.
    whole_digits: int = 0
    # For an exact number, the least and the greatest physical value.
    bounds: tuple[int, int] = (0, 0)

    # A number converts implicitly to any type of a higher rank. Other types have none.
    numeric_rank: int = 0
    # What it costs a function's overload to convert a number of a lower rank, or a text literal,
    # to this type. The cheapest overload is called.
    cost_from_number: int = 5
    cost_from_text: int = 12

    # These follow from the category. They are stored because the planner tests them very often.
    is_integer: bool = field(init=False)
    is_decimal: bool = field(init=False)
    is_float: bool = field(init=False)
    is_exact_number: bool = field(init=False)
    is_numeric: bool = field(init=False)
    is_nested: bool = field(init=False)
    # Whether its physical values are equal, and ordered, as its SQL values are.
    is_physically_ordered: bool = field(init=False)
    # Whether it is a TIMESTAMPTZ, or has one inside.
    holds_instants: bool = field(init=False)
    # Whether it has a collation, or a part of it does.
    holds_collation: bool = field(init=False)
    # How many levels of lists and structs it has.
    depth: int = field(init=False)
    # Whether it is NULL or has a part that is, as the type of `[]` does.
    lacks_type: bool = field(init=False)
    # Whether it is a reference, or has one inside.
    is_unresolved: bool = field(init=False)

    def __post_init__(self) -> None:
        is_integer, is_decimal, is_float = (
            self.category is each for each in (Category.INTEGER, Category.DECIMAL, Category.FLOAT)
        )
        object.__setattr__(self, "is_integer", is_integer)
        object.__setattr__(self, "is_decimal", is_decimal)
        object.__setattr__(self, "is_float", is_float)
        object.__setattr__(self, "is_exact_number", is_integer or is_decimal)
        object.__setattr__(self, "is_numeric", is_integer or is_decimal or is_float)
        object.__setattr__(self, "is_nested", self.category is Category.NESTED)
        is_ordered = self.order_key is None and all(c.is_ordered_as_item for c in self.children)
        is_ordered = is_ordered and self.collation in ((), BY_BYTES)
        object.__setattr__(self, "is_physically_ordered", is_ordered)
        holds_collation = bool(self.collation) or any(c.holds_collation for c in self.children)
        object.__setattr__(self, "holds_collation", holds_collation)
        holds_instants = bool(self.zone) or any(child.holds_instants for child in self.children)
        object.__setattr__(self, "holds_instants", holds_instants)
        depth = self.is_nested + max((child.depth for child in self.children), default=0)
        object.__setattr__(self, "depth", depth)
        lacks_type = self.category is Category.NULL or any(c.lacks_type for c in self.children)
        object.__setattr__(self, "lacks_type", lacks_type)
        is_unresolved = bool(self.reference) or any(c.is_unresolved for c in self.children)
        object.__setattr__(self, "is_unresolved", is_unresolved)

    def __repr__(self) -> str:
        if self.spelling:
            return self.spelling
        return f"{self.kind}({self.precision},{self.scale})" if self.with_sizes else self.kind

    def __reduce__(self) -> tuple[object, ...]:
        return self.recipe or (_unpickle, (self.kind, self.precision, self.scale))

    @property
    def plain(self) -> "SqlType":
        """The number or text type that has the same physical values."""
        return DECLARED.by_kind[_PLAIN_KINDS[self.physical]]

    @property
    def is_unsigned(self) -> bool:
        """Such an integer has the low half of its physical value."""
        return self.is_integer and self.bounds[0] == 0

    @property
    def is_wide_decimal(self) -> bool:
        """Whether it is a decimal that needs 128 bits."""
        return self.is_decimal and self.physical is Physical.I128

    @property
    def is_number_or_boolean(self) -> bool:
        """These all cast to each other, and SQL and JSON write them without quotes."""
        return self.is_numeric or self.category is Category.BOOLEAN

    @property
    def is_date_or_time(self) -> bool:
        return self.category is Category.DATE_OR_TIME

    @property
    def is_temporal(self) -> bool:
        """Whether it is a date, a time or an interval."""
        return self.category in (Category.DATE_OR_TIME, Category.INTERVAL)

    @property
    def is_opaque(self) -> bool:
        return self.category is Category.OPAQUE

    @property
    def is_ordered_as_item(self) -> bool:
        """Whether its bytes as an item compare as its SQL values do. -0.0 and 0.0 don't."""
        return self.is_physically_ordered and not self.physical.holds_floats

    @property
    def has_elements(self) -> bool:
        """Whether it is a LIST, an ARRAY or a MAP, which all have the form of a list."""
        return self.kind in ("LIST", "ARRAY", "MAP")

    @property
    def has_fields(self) -> bool:
        return self.kind in ("STRUCT", "TUPLE")

    @property
    def element(self) -> "SqlType":
        assert self.has_elements
        return self.children[0]

    def holds(self, digits: int) -> bool:
        """Whether a physical value is in the range of an exact number."""
        least, greatest = self.bounds
        return least <= digits <= greatest


class Declarations:
    """Finds the declared types by each of their names, and the casts between them."""

    def __init__(self) -> None:
        self.by_kind: dict[str, SqlType] = {}
        # By kind, and by the synonyms that work everywhere.
        self.by_name: dict[str, SqlType] = {}
        self.by_sql_synonym: dict[str, SqlType] = {}
        self.by_literal_class: dict[type, SqlType] = {}
        self.by_arrow_name: dict[str, SqlType] = {}
        self.by_arrow_name_as_source: dict[str, SqlType] = {}
        # By source and target.
        self.casts: dict[tuple[SqlType, SqlType], CastRule] = {}

    def add(self, type: SqlType) -> SqlType:
        self.by_kind[type.kind] = type
        self.by_name.update(dict.fromkeys((type.kind, *type.synonyms), type))
        self.by_sql_synonym.update(dict.fromkeys(type.sql_synonyms, type))
        if type.python and type.python.literal_class:
            self.by_literal_class[type.python.literal_class] = type
        if type.arrow:
            self.by_arrow_name.update(dict.fromkeys(type.arrow.reads, type))
            self.by_arrow_name_as_source.update(dict.fromkeys(type.arrow.reads_as_source, type))
        return type

    def add_cast(self, source: SqlType, target: SqlType, rule: CastRule) -> None:
        self.casts[source, target] = rule

    def casts_implicitly(self, source: SqlType, target: SqlType) -> bool:
        rule = self.casts.get((source, target))
        return rule is not None and rule.is_implicit

    def cast_factor(self, source: SqlType, target: SqlType) -> int | None:
        rule = self.casts.get((source, target))
        return None if rule is None else rule.factor


DECLARED = Declarations()


def _unpickle(kind: str, precision: int, scale: int) -> SqlType:
    type = DECLARED.by_kind[kind]
    return type.with_sizes(precision, scale) if type.with_sizes else type
