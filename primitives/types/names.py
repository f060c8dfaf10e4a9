"""Reads a type's name, as options and the stored catalog spell it."""

import re
from collections.abc import Callable
from typing import TypeVar

from vecdb.errors import ProgrammingError
from vecdb.primitives.types import nested
from vecdb.primitives.types.collations import collated_text
from vecdb.primitives.types.descriptor import DECLARED, SqlType
from vecdb.primitives.types.enums import enum_type
from vecdb.primitives.types.references import type_reference, unknown_type

Part = TypeVar("Part")

_TOKEN = re.compile(r"""\w+|"[^"]*(?:""[^"]*)*"|'[^']*(?:''[^']*)*'|\S""")
_SIZE = re.compile("[0-9]{1,18}")
_WITH_TIME_ZONE = ["WITH", "TIME", "ZONE"]


def parse_type(text: str, *, may_refer: bool = False) -> SqlType:
    """Reads a type's name, such as `bigint`, `DECIMAL(8,2)` or `STRUCT(a INTEGER[])`.

    With `may_refer`, a name that isn't built in gives a reference.
    """
    return DECLARED.by_name.get(text) or _NameReader(text, may_refer).whole()


class _NameReader:
    def __init__(self, text: str, may_refer: bool) -> None:
        self._text = text
        self._may_refer = may_refer
        self._unread = ["", *reversed(_TOKEN.findall(text))]
        self._depth = 0

    def whole(self) -> SqlType:
        type = self._type()
        self._expect("")
        return type

    def _type(self) -> SqlType:
        self._depth += 1
        if self._depth > nested.MAX_NESTING + 1:
            raise nested.too_deep()
        type = self._without_brackets(self._name())
        self._depth -= 1
        while self._accept("["):
            is_list = self._unread[-1] == "]"
            type = nested.list_type(type) if is_list else nested.array_type(type, self._size())
            self._expect("]")
        return type

    def _without_brackets(self, written: str) -> SqlType:
        name = written.upper()
        if name == "STRUCT":
            fields = self._enclosed(lambda: (self._name(), self._type()))
            return nested.struct_type([name for name, _ in fields], [type for _, type in fields])
        if name == "ENUM":
            return enum_type(self._enclosed(self._label))
        if name == "VARCHAR" and self._accept("COLLATE"):
            parts = [self._name()]
            while self._accept("."):
                parts.append(self._name())
            return collated_text(".".join(parts))
        if name == "TUPLE":
            return nested.tuple_type(self._enclosed(self._type))
        if name == "MAP" and len(types := self._enclosed(self._type)) == 2:
            return nested.map_type(*types)
        if name == "TIMESTAMP" and [w.upper() for w in self._unread[:-4:-1]] == _WITH_TIME_ZONE:
            del self._unread[-3:]
            name = "TIMESTAMPTZ"
        type, sizes = DECLARED.by_name.get(name), self._enclosed(self._size)
        if type and not sizes:
            return type
        if type and type.with_sizes and len(sizes) <= 2:
            return type.with_sizes(sizes[0], sizes[1] if len(sizes) == 2 else 0)
        if self._may_refer and not sizes:
            parts = [written]
            while self._accept("."):
                parts.append(self._name())
            return type_reference(tuple(parts))
        raise self._unknown()

    def _enclosed(self, part: Callable[[], Part]) -> list[Part]:
        if not self._accept("("):
            return []
        parts = [part()]
        while self._accept(","):
            parts.append(part())
        self._expect(")")
        return parts

    def _name(self) -> str:
        token = self._unread[-1]
        is_quoted = len(token) > 1 and token[0] == '"'
        if not (is_quoted or token.isidentifier()):
            raise self._unknown()
        self._unread.pop()
        return token[1:-1].replace('""', '"') if is_quoted else token

    def _label(self) -> str:
        if len(self._unread[-1]) < 2 or self._unread[-1][0] != "'":
            raise self._unknown()
        return self._unread.pop()[1:-1].replace("''", "'")

    def _size(self) -> int:
        if not _SIZE.fullmatch(self._unread[-1]):
            raise self._unknown()
        return int(self._unread.pop())

    def _accept(self, token: str) -> bool:
        if found := self._unread[-1] == token:
            self._unread.pop()
        return found

    def _expect(self, token: str) -> None:
        if not self._accept(token):
            raise self._unknown()

    def _unknown(self) -> ProgrammingError:
        return unknown_type(self._text)
