from itertools import pairwise

import numpy as np
import pytest

from tools.bench import borders

ROWS = 4000
VECTOR_SIZE = 64


@pytest.mark.parametrize("lengths", [[10], [40], [300], [15, 200], [5, 50, 500], [60, 60, 60]])
@pytest.mark.corpus
def test_online_borders_are_valid_and_near_the_optimum(lengths):
    random = np.random.default_rng(3)
    run_ends = [borders.generate_run_ends(random, ROWS, length) for length in lengths]
    chosen = borders.online_borders(run_ends, VECTOR_SIZE)
    sizes = [end - start for start, end in pairwise(chosen)]
    assert chosen[-1] == ROWS
    assert max(sizes) <= VECTOR_SIZE
    assert min(sizes[:-1]) >= VECTOR_SIZE // borders.SHORTEST_VECTOR_DIVISOR

    fixed = borders.constant_values(run_ends, borders.fixed_borders(run_ends, VECTOR_SIZE))
    online = borders.constant_values(run_ends, chosen)
    optimal = borders.optimal_constant_values(run_ends, VECTOR_SIZE)
    assert fixed < online <= optimal
    assert online >= 0.88 * optimal


def test_the_optimum_of_a_case_worked_by_hand():
    # The first run of 1 shares a vector of the shortest size, 2, and spoils one more value.
    assert borders.optimal_constant_values([[1, 40]], 16) == 38
