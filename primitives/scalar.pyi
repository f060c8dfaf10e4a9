from collections.abc import Sequence

from vecdb.primitives.physical_types import Physical
from vecdb.primitives.registry import Primitive
from vecdb.primitives.types import SqlType
from vecdb.primitives.values import Value

class Failure(Exception): ...

def evaluate(
    primitive: Primitive,
    physicals: tuple[Physical, ...],
    values: Sequence[Value],
    result_type: SqlType,
) -> Value: ...
