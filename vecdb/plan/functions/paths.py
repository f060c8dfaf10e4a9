"""Functions of paths and URLs."""

from collections.abc import Sequence
from functools import partial, reduce

from vecdb.plan.expressions import FALSE, Call, Case, Coalesce, Compare, Constant, Expr
from vecdb.plan.functions.coercion import cast
from vecdb.plan.functions.definitions import Family, Overload, kernel
from vecdb.plan.functions.folding import fold_tree
from vecdb.plan.functions.items import let
from vecdb.primitives.types import BOOLEAN, INTEGER, NULL, VARCHAR, SqlType, list_type

FAMILY = Family("Paths and URLs")
# The primitives take a bit for each kind of slash that separates.
_SLASHES = {"system": 1, "forward_slash": 1, "backslash": 2}
_BOTH = Constant("both_slash", VARCHAR)


def _slashes(separator: Expr) -> Expr:
    def bits(name: Expr) -> Expr:
        branches = [
            (Compare("eq", name, Constant(known, VARCHAR)), Constant(bit, INTEGER))
            for known, bit in _SLASHES.items()
        ]
        return Case(tuple(branches), Constant(3, INTEGER), INTEGER)

    return fold_tree(let([separator], bits))


def _parsed(name: str, type: SqlType, path: Expr, separator: Expr = _BOTH) -> Expr:
    return Call(name, (path, _slashes(separator)), type)


def _filename(path: Expr, trims_extension: Expr = FALSE, separator: Expr = _BOTH) -> Expr:
    trims = Coalesce((trims_extension, FALSE), BOOLEAN)
    return Call("parse_filename", (path, trims, _slashes(separator)), VARCHAR)


def _joined(arguments: Sequence[Expr]) -> Expr | None:
    if not arguments or any(each.type not in (VARCHAR, NULL) for each in arguments):
        return None
    paths = [cast(each, VARCHAR) for each in arguments]
    if len(paths) == 1:
        return Call("normal_path", (paths[0],), VARCHAR)
    return reduce(lambda base, more: Call("path_join", (base, more), VARCHAR), paths)


define = FAMILY.define
for _name, _description, _type in (
    (
        "parse_path",
        "The parts of a path. Both kinds of slash separate them, unless `separator` is "
        "`'forward_slash'`, `'backslash'` or `'system'`.",
        list_type(VARCHAR),
    ),
    ("parse_dirname", "The name of the first folder.", VARCHAR),
    ("parse_dirpath", "All before the last separator.", VARCHAR),
):
    define(
        _name,
        f"{_name}(path[, separator])",
        _description,
        f"{_name}('data/2024/jan.csv')",
        *(Overload((VARCHAR,) * count, partial(_parsed, _name, _type)) for count in (1, 2)),
    )
define(
    "parse_filename",
    "parse_filename(path[, trim_extension][, separator])",
    "All after the last separator.",
    "parse_filename('data/2024/jan.csv', true)",
    Overload((VARCHAR, VARCHAR), lambda path, separator: _filename(path, FALSE, separator)),
    *(Overload((VARCHAR, BOOLEAN, VARCHAR)[:count], _filename) for count in (1, 2, 3)),
)
define(
    "path_join",
    "path_join(path, ...)",
    "Joins paths or adds them to a URL, and resolves `.` and `..`. An absolute path must lie in "
    "what comes before it.",
    "path_join('s3://bucket/raw', '../clean', 'a.csv')",
    _joined,
)
define(
    "url_encode",
    "url_encode(text)",
    "Writes each byte but those of ASCII letters, digits and `_-.~` as `%XX`.",
    "url_encode('a b/ü')",
    kernel("url_encode", [VARCHAR], VARCHAR),
)
define(
    "url_decode",
    "url_decode(text)",
    "Reads each `%XX` as a byte. A `+` stays.",
    "url_decode('a%20b')",
    kernel("url_decode", [VARCHAR], VARCHAR),
)
