"""Walks and rebuilds whole syntax trees, queries included, by the fields of their nodes."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from vecdb import syntax


def _child_fields(node: Any) -> Iterable[str]:
    is_node = type(node).__module__.startswith(syntax.__name__)
    is_leaf = not is_node or isinstance(node, syntax.Value | syntax.Name)
    return () if is_leaf else node.__dataclass_fields__


def descendants(root: object) -> Iterator[Any]:
    """A node and everything under it, which includes the values of plain fields."""
    pending = [root]
    while pending:
        node = pending.pop()
        if isinstance(node, tuple):
            pending += node
        else:
            yield node
            pending += [getattr(node, name) for name in _child_fields(node)]


def map_children(node: Any, rewrite: Callable[[Any], Any]) -> Any:
    """A new node or tuple, with each part rewritten. A leaf is returned as it is."""
    if type(node) is tuple:
        return tuple([rewrite(each) for each in node])
    names = _child_fields(node)
    return type(node)(**{name: rewrite(getattr(node, name)) for name in names}) if names else node
