"""How a query runs. No option changes its answer."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, slots=True)
class Options:
    threads: int = 1
    vector_size: int = 2048
    constant_vectors: bool = True
    dictionaries: bool = True
    # The entries that an on-the-fly dictionary may hold before it overflows.
    dictionary_size: int = 1 << 17
    compress_intermediates: Literal["off", "speed", "size"] = "speed"
    # The bytes beyond which an operator spills. With 0 they follow from the memory that is free.
    operator_memory: int = 0
    # Whether the plan may call a function with side effects, so that no work can be done again.
    has_side_effects: bool = False

    # The rest exist to measure what each technique gains.
    block_skipping: bool = True
    encoded_predicates: bool = True
    adaptive_predicates: bool = True
    sparse_fetch: bool = True
    narrow_vectors: bool = True
    variable_vectors: bool = True
    weighted_rows: bool = True
    direct_aggregation: bool = True
    early_probing: bool = True
