from collections.abc import Sequence

from vecdb.engine.aggregate_kernels import AggregateKernels
from vecdb.engine.operator import Interrupt
from vecdb.primitives.vector import Vector
from vecdb.primitives.workspace import Workspace

class Function:
    def __init__(
        self, kernels: AggregateKernels, arguments: Sequence[Vector], result: Vector
    ) -> None: ...

class Aggregator:
    def __init__(
        self, workspace: Workspace, functions: Sequence[Function], interrupt: Interrupt
    ) -> None: ...
