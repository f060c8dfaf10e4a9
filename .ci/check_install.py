"""Uses an installed vecdb as a newcomer would, with none of the test dependencies."""

import importlib
import pkgutil
import subprocess
import sys
from pathlib import Path

import vecdb

EXTRAS = (
    "vecdb.integrations.narwhals",
    "vecdb.integrations.alchemy",
    "vecdb.cluster",
    "vecdb.io.stores.filesystems",
)


def run(*arguments: str, input: str = "") -> str:
    command = [Path(sys.executable).with_name("vecdb"), *arguments]
    return subprocess.run(
        command, check=True, input=input, stdout=subprocess.PIPE, text=True
    ).stdout


package = Path(vecdb.__file__).parent
assert package.is_relative_to(sys.prefix), package
assert (package / "py.typed").exists()
for module in pkgutil.walk_packages(vecdb.__path__, "vecdb."):
    # The CPU decides which of a kernel's two builds may be imported.
    if not module.name.endswith(("__main__", "_avx2")) and not module.name.startswith(EXTRAS):
        importlib.import_module(module.name)

Path("sales.csv").write_text("city,price\nOslo,1.50\nLima,4.00\nOslo,2.25\n")
run("load", "shop.vdb", "sales", "sales.csv")
query = "SELECT city, sum(price) AS total FROM sales GROUP BY city ORDER BY city"
assert run("sql", "shop.vdb", query, "--format", "csv") == "city,total\nLima,4.00\nOslo,3.75\n"
assert "Oslo" in run("shell", "shop.vdb", input="FROM sales;")
assert "Q9" in run("ontime", "--rows", "100000")
