"""Small reads are served from few large requests, and always with the right bytes."""

import random

import pytest

from vecdb.io.stores import listing, prefetch
from vecdb.io.stores.access import Access, locate
from vecdb.io.stores.reading import RemoteFile
from vecdb.io.stores.registry import FileSystems
from vecdb.primitives.memory import Account

DATA = random.Random(1).randbytes(20_000)


@pytest.fixture
def opened(web):
    def open_with(capacity):
        web.files["/a"] = DATA
        with Access(FileSystems()):
            location = locate(f"{web.url}/a")
        location.access.cache.capacity = capacity
        prefetcher = prefetch.Prefetcher(RemoteFile(location, *listing.find(location).entries))
        web.reset()
        return prefetcher

    return open_with


def check_read(prefetcher, start, stop):
    buffer = bytearray(stop - start)
    prefetcher.read_into(start, memoryview(buffer))
    assert buffer == DATA[start:stop]


def test_near_ranges_are_merged_and_only_their_batch_is_fetched(opened, web):
    prefetcher = opened(100_000)
    wanted = [range(1000), range(1000, 2000), range(2050, 3000), range(9000, 9500)]
    prefetcher.expect([wanted, [range(12_000, 13_000)]])
    for each in wanted:
        for start in each[::50]:
            check_read(prefetcher, start, start + 50)
    assert sorted(each.range.ranges[0] for each in web.requests) == [(0, 3000), (9000, 9500)]


@pytest.mark.parametrize("capacity", [1, 3000, 9000, 100_000])
@pytest.mark.corpus
def test_any_read_is_right_whatever_was_expected(opened, web, monkeypatch, capacity):
    monkeypatch.setattr(prefetch, "_SHORTEST_READ_AHEAD", 100)
    choose, prefetcher = random.Random(capacity).randrange, opened(capacity)
    starts = [[choose(-500, 20_000) for _ in range(3)] for _ in range(6)]
    prefetcher.expect([range(at, at + choose(2000)) for at in batch] for batch in starts)
    for _ in range(40):
        check_read(prefetcher, start := choose(19_000), start + choose(1000))


def test_fetched_bytes_count_toward_the_memory_limit(web):
    web.files["/a"] = DATA
    account = Account(None, 64_000)
    with Access(FileSystems(), memory_limit=account.limit, account=account):
        location = locate(f"{web.url}/a")
    prefetcher = prefetch.Prefetcher(RemoteFile(location, *listing.find(location).entries))
    check_read(prefetcher, 0, len(DATA))
    assert 8000 <= account.peak < len(DATA)
    prefetcher.expect([[range(1500)]])
    check_read(prefetcher, 0, 10)
    assert account.used >= 1500
