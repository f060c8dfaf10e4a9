"""Supplies one statement's calls of nextval, currval and setval with the sequence's values."""

from collections.abc import Callable

from vecdb.errors import DataError, ProgrammingError
from vecdb.primitives.sequence_values import SequenceValues
from vecdb.storage.disk.counters import Counters, Steps
from vecdb.storage.tables.entries import Entry

# So many draws take only what they need, and so leave no gap whatever other writers do.
EXACT_DRAWS = 8
LARGEST_BLOCK = 1 << 20


class SequenceUse(SequenceValues):
    """Draws ever larger blocks of values, and at its `close` gives back what is left of the last.

    `refusal` says why the sequence may not be changed, if so.
    """

    def __init__(
        self, sequence: Entry, counters: Counters, refusal: str | None, check: Callable[[], None]
    ) -> None:
        self._steps = Steps.of(sequence.fields)
        super().__init__(self._steps.increment, self._steps.minimum, self._steps.maximum)
        self._place, self._file = f'the sequence "{sequence.address}"', sequence.fields["file"]
        self._counters, self._refusal, self._check = counters, refusal, check
        self._draws = self._drawn = self._turn = 0

    def refill(self, count: int) -> None:
        self._require_writable()
        if self._draws >= EXACT_DRAWS:
            count = max(count, min(self._drawn, LARGEST_BLOCK))
        first, count, turn = self._counters.draw(self._file, self._steps, count, self._check)
        if not count:
            bound = f"maximum {self.maximum}" if self.increment > 0 else f"minimum {self.minimum}"
            raise DataError(f"nextval: {self._place} has reached its {bound}")
        self._draws += 1
        self._drawn += count
        self.upcoming, self.left, self._turn = first, count, turn

    def read_current(self) -> None:
        position = self._counters.position(self._file)
        if not position.has_current:
            raise DataError(f"currval: {self._place} has not given a value yet")
        self.current, self.has_current = position.current, True

    def move(self, value: int, is_drawn: bool) -> None:
        self._require_writable()
        if not self.minimum <= value <= self.maximum:
            raise DataError(
                f"setval: {value} is out of bounds for {self._place}, which goes from "
                f"{self.minimum} to {self.maximum}"
            )
        self.close()
        self._counters.move(self._file, value, is_drawn=is_drawn)
        self.has_current = False

    def close(self) -> None:
        if self.left:
            self.left = 0
            self._counters.give_back(self._file, self._turn, self.current)

    def _require_writable(self) -> None:
        if self._refusal is not None:
            raise ProgrammingError(f"can't change {self._place}: {self._refusal}")
