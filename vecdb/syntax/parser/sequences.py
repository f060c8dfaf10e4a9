"""Parses CREATE SEQUENCE, ALTER SEQUENCE and identity columns, which share their options."""

from vecdb import syntax
from vecdb.syntax.errors import invalid, unsupported
from vecdb.syntax.lexer import NUMBER
from vecdb.syntax.parser import operators, tables
from vecdb.syntax.parser.reader import Reader

# The options that take a number, and the word that may stand before it.
_NUMBERS = {"START": "WITH", "RESTART": "WITH", "INCREMENT": "BY"}
_NUMBERS |= dict.fromkeys(("MINVALUE", "MAXVALUE", "CACHE"), "=")


def create(reader: Reader, creation: syntax.Creation) -> syntax.CreateSequence:
    return syntax.CreateSequence(creation, _options(reader, may_restart=False))


def alter(reader: Reader) -> syntax.AlterSequence:
    if_exists = reader.accept_all("IF", "EXISTS")
    name = tables.table_name(reader)
    if reader.word == "RENAME":
        raise unsupported("renaming a sequence", reader.at)
    if not (options := _options(reader, may_restart=True)):
        raise reader.syntax_error("an option of the sequence")
    return syntax.AlterSequence(name, options, if_exists)


def identity(reader: Reader) -> syntax.Identity | None:
    """Parses `GENERATED ... AS IDENTITY [(options)]`, if that comes next."""
    is_always = reader.accept_all("GENERATED", "ALWAYS", "AS", "IDENTITY")
    if not (is_always or reader.accept_all("GENERATED", "BY", "DEFAULT", "AS", "IDENTITY")):
        return None
    options: syntax.SequenceOptions = {}
    name = None
    if reader.accept("("):
        if reader.accept_all("SEQUENCE", "NAME"):
            named = tables.table_name(reader)
            if named.qualifiers:
                raise invalid(
                    "the sequence of an identity column is in its table's schema", named.at
                )
            name = named.name
        at, options = reader.at, _options(reader, may_restart=False)
        if "OWNED" in options:
            raise invalid("the sequence of an identity column is owned by that column", at)
        reader.expect(")")
    return syntax.Identity(is_always, options, name)


def _options(reader: Reader, *, may_restart: bool) -> syntax.SequenceOptions:
    options: dict[str, syntax.Expression | syntax.Table | bool | None] = {}
    while True:
        at = reader.at
        is_off = reader.word == "NO" and reader.word_ahead() in ("MINVALUE", "MAXVALUE", "CYCLE")
        if is_off:
            reader.advance()
        word = reader.word
        if word not in (*_NUMBERS, "CYCLE", "OWNED") or (word == "RESTART" and not may_restart):
            return options
        if word in options:
            raise invalid(f"the option {word} is given twice", at)
        reader.advance()
        if word == "CYCLE":
            options[word] = not is_off
        elif word == "OWNED":
            reader.expect("BY")
            options[word] = None if reader.accept("NONE") else tables.table_name(reader)
        elif is_off or (word == "RESTART" and reader.kind not in ("WITH", NUMBER, "-", "(")):
            options[word] = None
        else:
            reader.accept(_NUMBERS[word])
            options[word] = operators.expression(reader, operators.OTHER)
