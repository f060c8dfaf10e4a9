from collections.abc import Sequence

from vecdb.engine.runtime.operator import Site
from vecdb.engine.unnest.operators import Repeat
from vecdb.primitives.vector import Vector

class Interleave(Repeat):
    def __init__(
        self,
        site: Site,
        sources: Sequence[Vector],
        copies: Sequence[Vector],
        inputs: Sequence[Vector],
        outputs: Sequence[Vector],
        length: int,
    ) -> None: ...
