import pytest

from tools.faults.fuzz_parquet import fuzz
from tools.fuzz.parquet import check_case


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.corpus
def test_a_random_file_gives_the_answers_of_its_rows(tmp_path, seed):
    check_case(seed, tmp_path)


def test_damaged_files_are_read_or_refused():
    outcomes = fuzz(range(0, 600, 5), seconds=float("inf"), samples=(), trace=False)
    assert outcomes["read"] > 10 < outcomes["refused"]
