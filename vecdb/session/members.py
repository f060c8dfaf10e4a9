"""Keeps track of what a connection has open, without keeping it alive."""

import weakref
from typing import Generic, TypeVar

Member = TypeVar("Member")


class Members(Generic[Member]):
    """A set of weak references. Unlike a WeakSet, it can be listed while other threads add."""

    def __init__(self) -> None:
        self._references: set[weakref.ref[Member]] = set()

    def add(self, member: Member) -> None:
        self._references.add(weakref.ref(member, self._references.discard))

    def all(self) -> list[Member]:
        members = [reference() for reference in self._references.copy()]
        return [member for member in members if member is not None]
