import os
import time
from contextlib import contextmanager

import pytest
from support.cluster import die_in_next_task

from tools.bench.local_cluster import local_client

WORKERS = 2


@pytest.fixture(scope="module")
def client():
    with local_client(WORKERS) as client:
        yield client


@pytest.fixture
def losing_a_worker(client):
    """A `with` block in which the first task of one worker kills its process."""

    @contextmanager
    def block():
        victim = min(client.nthreads())
        client.run(die_in_next_task, workers=[victim])
        before = client.run(os.getpid)
        yield
        deadline = time.monotonic() + 60
        while len(client.nthreads()) < WORKERS and time.monotonic() < deadline:
            time.sleep(0.05)
        assert len(after := client.run(os.getpid)) == WORKERS
        assert before[victim] not in after.values()

    return block
