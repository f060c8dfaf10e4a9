from collections.abc import Callable, Sequence

from vecdb.engine.aggregate.aggregator import Aggregator
from vecdb.engine.runtime.operator import Operator, Site
from vecdb.primitives.column import Column
from vecdb.primitives.dictionary import Dictionary
from vecdb.primitives.registry import Primitive
from vecdb.primitives.types import SqlType
from vecdb.primitives.values import Value
from vecdb.primitives.vector import Vector
from vecdb.primitives.workspace import Workspace

class Expression:
    def __init__(
        self, workspace: Workspace, result: Vector, operands: Sequence[Expression] = ()
    ) -> None: ...
    @property
    def result(self) -> Vector: ...

def evaluate_on(column: Column, source: Vector, tree: Expression, results: Column) -> None: ...

class Apply(Expression):
    def __init__(
        self,
        workspace: Workspace,
        type: SqlType,
        primitive: Primitive,
        operands: Sequence[Expression],
        failure: Callable[[str, list[Value]], Exception],
    ) -> None: ...

class Test(Expression): ...

class Comparison(Test):
    def __init__(
        self, workspace: Workspace, relation: str, left: Expression, right: Expression
    ) -> None: ...

class IsNull(Test):
    def __init__(self, workspace: Workspace, tested: Expression, wanted: bool = True) -> None: ...

class Not(Test):
    def __init__(self, workspace: Workspace, negated: Expression) -> None: ...

class And(Expression):
    def __init__(self, workspace: Workspace, terms: Sequence[Expression]) -> None: ...

class Or(Expression):
    def __init__(self, workspace: Workspace, terms: Sequence[Expression]) -> None: ...

class Choice(Expression):
    def __init__(
        self, workspace: Workspace, type: SqlType, operands: Sequence[Expression]
    ) -> None: ...

class Case(Choice): ...
class Coalesce(Choice): ...

class Pack(Expression):
    def __init__(
        self, workspace: Workspace, type: SqlType, operands: Sequence[Expression]
    ) -> None: ...

class Succeeds(Expression):
    def __init__(self, workspace: Workspace, body: Expression) -> None: ...

class Let(Expression):
    def __init__(
        self, workspace: Workspace, operands: Sequence[Expression], body: Expression
    ) -> None: ...

class OverElements(Expression):
    def __init__(
        self,
        workspace: Workspace,
        result: Vector,
        operands: Sequence[Expression],
        parameters: Sequence[Vector],
        positions: Vector | None,
        needs_owners: bool,
    ) -> None: ...

class ListAggregate(OverElements):
    def __init__(
        self,
        workspace: Workspace,
        result: Vector,
        operands: Sequence[Expression],
        parameters: Sequence[Vector],
        positions: Vector | None,
        inputs: Sequence[Expression],
        aggregator: Aggregator,
    ) -> None: ...

class Reduction(Expression):
    def __init__(
        self,
        workspace: Workspace,
        result: Vector,
        operands: Sequence[Expression],
        position: Vector,
        body: Expression,
        first_position: int,
    ) -> None: ...

class Comprehension(OverElements):
    def __init__(
        self,
        workspace: Workspace,
        type: SqlType,
        operands: Sequence[Expression],
        parameters: Sequence[Vector],
        positions: Vector | None,
        body: Expression,
        condition: Expression | None,
        is_volatile: bool,
    ) -> None: ...

class PerEntry(Expression):
    def __init__(
        self,
        workspace: Workspace,
        input: Vector,
        body: Expression,
        results: Dictionary | None = None,
    ) -> None: ...

class Select(Operator):
    def __init__(self, site: Site, predicate: Expression) -> None: ...

class Project(Operator):
    def __init__(self, site: Site, expressions: Sequence[Expression]) -> None: ...
