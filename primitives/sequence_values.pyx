"""What the primitives nextval, currval and setval work on."""


cdef class SequenceValues:
    """One statement's hold on a sequence. Only a holder of the GIL may use it.

    A subclass defines `refill(count)`, which sets `upcoming` and `left` or raises,
    `read_current()`, which sets `current`, and `move(value, is_drawn)`.
    """

    def __init__(self, int64_t increment, int64_t minimum, int64_t maximum):
        self.increment, self.minimum, self.maximum = increment, minimum, maximum
