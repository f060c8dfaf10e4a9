from collections.abc import Sequence

from vecdb.engine.runtime.operator import Operator, Site
from vecdb.primitives.vector import Vector

class Repeat(Operator):
    def __init__(self, site: Site, sources: Sequence[Vector], copies: Sequence[Vector]) -> None: ...

class Elements(Repeat):
    def __init__(
        self,
        site: Site,
        sources: Sequence[Vector],
        copies: Sequence[Vector],
        lists: Vector,
        elements: Vector,
    ) -> None: ...

class Positions(Repeat):
    def __init__(
        self,
        site: Site,
        sources: Sequence[Vector],
        copies: Sequence[Vector],
        lengths: Vector,
        positions: Vector,
        keeps_empty: bool,
    ) -> None: ...
