"""Functions that tests run on a cluster's workers."""

import os
import signal

from vecdb.cluster import host, pages


def die_in_next_task():
    """The process is killed when it has rows to encode, and so in the middle of its work."""
    pages.encode_column = lambda *_: os.kill(os.getpid(), signal.SIGKILL)


def pool_counters():
    pool = host._host().pool
    return pool.hits, pool.misses


def running_tasks():
    return len(host._host().visits)
