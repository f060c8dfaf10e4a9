"""Parses SHOW, PRAGMA, CALL, INSTALL and LOAD. Each is another way to write a query or a SET."""

from vecdb import syntax
from vecdb.syntax.errors import invalid, unsupported
from vecdb.syntax.lexer import STRING
from vecdb.syntax.parser import databases, operators, options, queries, tables
from vecdb.syntax.parser.reader import Reader
from vecdb.syntax.parser.settings import setting_named
from vecdb.syntax.parser.splitting import END

_SHOW_ALL = syntax.TableFunction("SHOW ALL TABLES", ())
_LISTS: dict[str, syntax.TableExpression] = {
    "database_list": syntax.Table("pragma_database_list"),
    "show_databases": syntax.TableFunction("SHOW DATABASES", ()),
    "show_tables": syntax.TableFunction(syntax.SHOW_TABLES, ()),
    "show_tables_expanded": _SHOW_ALL,
    "version": syntax.TableFunction("pragma_version", ()),
}
_SWITCHES = {
    "optimizer": "optimizer",
    "object_cache": "enable_object_cache",
    "progress_bar": "enable_progress_bar",
    "print_progress_bar": "enable_progress_bar_print",
}
# What these extensions of DuckDB do is built in.
EXTENSIONS = ("core_functions", "excel", "httpfs", "icu", "json", "parquet")


def shown(reader: Reader) -> syntax.TableExpression:
    """Parses what follows SHOW or DESCRIBE."""
    if reader.kind == END or reader.accept("ALL"):
        reader.accept("TABLES")
        return _SHOW_ALL
    return syntax.Describe(queries.described(reader))


def show(reader: Reader) -> syntax.Read:
    if reader.accept("TABLES"):
        home = databases.use(reader).names if reader.accept("FROM") else ()
        return syntax.Read(syntax.TableFunction(syntax.SHOW_TABLES, tuple(map(syntax.Value, home))))
    if reader.word in ("DATABASES", "SCHEMAS"):
        return syntax.Read(syntax.TableFunction(f"SHOW {reader.advance().upper()}", ()))
    if reader.is_at("EXTERNAL", "RESOURCES"):
        raise reader.unbuilt_word("SHOW")
    found = shown(reader)
    if type(found) is syntax.Describe:
        found.may_be_setting = True
    return syntax.Read(found)


def pragma(reader: Reader) -> syntax.Statement:
    at, name = reader.at, reader.label().lower()
    if name in ("table_info", "show", "import_database"):
        given = (_argument(reader),) if reader.accept("=") else reader.enclosed(_argument)
        if name != "import_database":
            return syntax.Read(syntax.TableFunction(f"pragma_{name}", given, at=at))
        match given:
            case (syntax.Value(str(path)),):
                return syntax.ImportDatabase(path)
        raise invalid("import_database takes the path of a folder", at)
    if reader.accept("="):
        return syntax.Set(setting_named(name, at), options.option_value(reader))
    reader.accept_all("(", ")")
    if name in _LISTS:
        return syntax.Read(_LISTS[name])
    verb, _, switch = name.partition("_")
    if verb in ("enable", "disable") and switch in _SWITCHES:
        return syntax.Set(_SWITCHES[switch], verb == "enable")
    raise unsupported(f"PRAGMA {name}", at)


def _argument(reader: Reader) -> syntax.Expression:
    """A bare name means its own text."""
    found = operators.expression(reader)
    if type(found) is not syntax.Name:
        return found
    return syntax.Value(".".join(filter(None, (found.table, found.name))), found.at)


def call(reader: Reader) -> syntax.Read:
    at, function = reader.at, tables.table(reader)
    if not isinstance(function, syntax.TableFunction):
        raise invalid("CALL takes a table function and its arguments", at)
    return syntax.Read(function)


def extension(reader: Reader) -> syntax.Statement:
    at, name = reader.at, reader.advance() if reader.kind == STRING else reader.name()
    if name.lower() not in EXTENSIONS:
        raise unsupported(f"the extension {name}", at)
    return syntax.Command()
