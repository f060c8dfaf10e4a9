"""Verifies a key's indexes against the rows."""

from collections.abc import Iterator
from functools import partial

from vecdb.primitives.memory import Account
from vecdb.storage.keys import duplicates
from vecdb.storage.keys.building import is_ascending
from vecdb.storage.keys.runs import Run, add_rows
from vecdb.storage.keys.search import (
    ROW_BITS,
    Probes,
    SegmentSearch,
    position_bits,
    segment_searches,
)
from vecdb.storage.tables.constraints import Key
from vecdb.storage.tables.table import Table

_ROW_GROUPS_AT_ONCE = 64


def index_problems(table: Table, key: Key) -> Iterator[str]:
    """Raises IntegrityError if two live rows have one key."""
    searches, account = list(segment_searches(table, key)), Account()
    place = table.definition.place()
    for own in searches:
        if own.stored and own.stored.part:
            own.stored.part.check_header(place)
            pages = own.stored.part.key_pages(f"{place}, key index")
            for page in range(pages.count):
                pages.stored(page)
        is_sound = not own.is_ascending or is_ascending(own, account, lambda: None)
        for start in range(0, len(own.sizes), _ROW_GROUPS_AT_ONCE):
            groups = range(len(own.sizes))[start : start + _ROW_GROUPS_AT_ONCE]
            is_sound = is_sound and _finds_only_own_rows(own, groups, searches, account)
        if not is_sound:
            yield f"{place}: an index of {key.constraint.label} doesn't match its rows"
            return


def _finds_only_own_rows(
    own: SegmentSearch, groups: range, searches: list[SegmentSearch], account: Account
) -> bool:
    run = Run(position_bits(len(own.sizes)), 0, account)
    for group in groups:
        add_rows([run], own.columns(group, account), group << ROW_BITS, own.masks.get(group))
    run.sort()
    for search in searches:
        if not search.is_ascending:
            matches = search.find_hashes(run, account)
            if search is own and matches.drop_own() != run.count:
                return False
            row_at = partial(duplicates.stored_row, own, account)
            duplicates.refuse_matches(search, matches, row_at, account)
        elif own.is_ascending and search is not own and own.overlaps(search):
            duplicates.refuse_probes(search, Probes([own.live_values(groups, account)], account))
    return True
