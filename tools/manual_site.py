"""Builds the manual and an API reference as a site, with Sphinx. A broken link fails the build."""

import argparse
import inspect
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

import vecdb

ROOT = Path(__file__).parent.parent
_SETTINGS = {
    "project": "vecdb",
    "release": vecdb.__version__,
    "extensions": ["myst_parser", "sphinx.ext.autodoc"],
    "html_theme": "furo",
    "html_title": f"vecdb {vecdb.__version__}",
    "html_copy_source": False,
    "html_show_copyright": False,
    "highlight_language": "text",
    "myst_heading_anchors": 4,
    # Docstrings put code between single backticks, and -- must stay two dashes.
    "default_role": "code",
    "smartquotes": False,
    "autodoc_member_order": "alphabetical",
    "autodoc_class_signature": "separated",
    "python_maximum_signature_line_length": 90,
    "toc_object_entries_show_parents": "hide",
    # Pygments doesn't know all of the dialect, and then highlights what it can.
    "suppress_warnings": ["misc.highlighting_failure"],
}
# The pages of the API reference, each with the modules whose public names it describes.
_REFERENCE = {
    "Module functions": ("vecdb.default",),
    "Connections": ("vecdb.connection", "vecdb.io"),
    "Relations": ("vecdb.relations",),
    "Results and cursors": ("vecdb.result", "vecdb.dbapi"),
    "Operators and expressions": ("vecdb.algebra",),
    "Exceptions": ("vecdb.errors",),
}
_OTHER_NAMES = "Other names"


def manual_pages() -> list[str]:
    """In the order of the README's table, which lists them all."""
    table = (ROOT / "README.md").read_text().partition("\n## Manual\n")[2]
    return list(dict.fromkeys(re.findall(r"\]\((docs/[\w-]+)\.md\)", table)))


def reference_pages() -> dict[str, str]:
    """The text of each page by its title. Every public name is on one of them."""
    entries: dict[str, list[str]] = {title: [] for title in (*_REFERENCE, _OTHER_NAMES)}
    for name in sorted(vecdb.__all__, key=lambda name: (name.islower(), name != "connect", name)):
        module = getattr(getattr(vecdb, name), "__module__", None) or ""
        module = "vecdb.default" if name == "connect" or _uses_default_connection(name) else module
        titles = (title for title, modules in _REFERENCE.items() if module.startswith(modules))
        entries[next(titles, _OTHER_NAMES)].append(_entry(name))
    return {
        title: "\n\n".join([f"{title}\n{'=' * len(title)}", ".. currentmodule:: vecdb", *texts])
        for title, texts in entries.items()
    }


def _uses_default_connection(name: str) -> bool:
    method = getattr(getattr(vecdb, name), "__wrapped__", None)
    return method is not None and method is getattr(vecdb.Connection, name, None)


def _entry(name: str) -> str:
    value = getattr(vecdb, name)
    if _uses_default_connection(name):
        summary = (inspect.getdoc(value) or "").partition("\n")[0]
        method = f"It is :meth:`Connection.{name}` on the default connection."
        return f".. py:function:: {name}(...)\n\n   {summary} {method}"
    if inspect.isroutine(value):
        return f".. autofunction:: {name}"
    if not inspect.isclass(value):
        shown = f"\n   :value: {value!r}" if isinstance(value, int | str) else ""
        return f".. py:data:: {name}{shown}"
    if value.__qualname__ != name:
        home = "" if value.__module__.startswith("vecdb") else f"{value.__module__}."
        return f".. py:class:: {name}\n\n   Another name of `{home}{value.__qualname__}`."
    if issubclass(value, BaseException):
        # Sphinx would take an exception whose __name__ is its parent's for an alias.
        bases = ", ".join(f"`{base.__qualname__}`" for base in value.__bases__)
        text = " ".join((value.__doc__ or "").split())
        return f".. py:exception:: {name}\n\n   A subclass of {bases}. {text}"
    public = [getattr(vecdb, each) for each in vecdb.__all__]
    is_derived = any(base in public for base in value.__mro__[1:])
    options = [
        ":members:",
        ":undoc-members:",
        ":show-inheritance:" if is_derived else ":inherited-members:",
    ]
    if not issubclass(value, vecdb.Operator) or value is vecdb.Operator:
        # Of the classes, only operators are for users to call.
        options.append(":exclude-members: __init__, __new__")
    return f".. autoclass:: {name}" + "".join(f"\n   {option}" for option in options)


def _stage(folder: Path) -> None:
    shutil.copytree(ROOT / "docs", folder / "docs")
    shutil.copy(ROOT / "LICENSE", folder)
    (folder / "api").mkdir()
    reference = []
    for title, text in reference_pages().items():
        reference.append(f"api/{title.lower().replace(' ', '-')}")
        (folder / f"{reference[-1]}.rst").write_text(f"{text}\n")
    index = (ROOT / "README.md").read_text()
    for caption, pages in (("Manual", manual_pages()), ("API reference", reference)):
        index += "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```\n"])
    (folder / "index.md").write_text(index)
    (folder / "conf.py").write_text("".join(f"{k} = {v!r}\n" for k, v in _SETTINGS.items()))


class _Page(HTMLParser):
    """Collects a page's anchors, its links, and the files that a browser loads with it."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.anchors = {""}
        self.links: list[str] = []
        self.loads: list[str] = []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        for name, value in attrs:
            if value and name == "id":
                self.anchors.add(value)
            elif value and name in ("href", "src"):
                (self.links if tag == "a" else self.loads).append(value)


def faults(site: Path) -> Iterator[str]:
    """Finds links that lead nowhere, and whatever a page would load from another host."""
    pages = {path.resolve(): _Page(path) for path in site.rglob("*.html")}
    for path, page in pages.items():
        for address in (*page.links, *page.loads):
            scheme, host, file, _, anchor = urlsplit(address)
            target = (path.parent / unquote(file)).resolve() if file else path
            if scheme or host:
                if address in page.loads:
                    yield f"{path.name} loads {address}"
            elif not target.exists() or (
                target in pages and unquote(anchor) not in pages[target].anchors
            ):
                yield f"{path.name} has the broken link {address}"


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    site = ROOT / "build" / "site"
    shutil.rmtree(site, ignore_errors=True)
    with tempfile.TemporaryDirectory() as source:
        _stage(Path(source))
        flags = ["--quiet", "--fail-on-warning", "--doctree-dir", f"{source}/.doctrees"]
        built = subprocess.run(
            [sys.executable, "-m", "sphinx", *flags, source, str(site)], check=False
        )
    if (found := list(faults(site))) or built.returncode:
        sys.exit("\n".join([*found, "The site has faults."]))
    print(f"Open {site / 'index.html'}")


if __name__ == "__main__":
    main()
