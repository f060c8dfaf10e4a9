import re
from pathlib import Path

import numpy as np

import vecdb


def test_each_column_has_its_codecs_size_and_ratio(cli):
    with vecdb.connect("db") as db:
        db.load("t", {"n": np.arange(100_000), "raw": np.arange(100_000)}, codecs={"raw": "plain"})
        db.load("other\x1b", {"x": [1]})
    status, out, _ = cli("info", "db", "T")
    assert status == 0 and out.startswith("t: 100,000 rows in 2 row groups, DSM layout\n")
    assert re.search(r"^raw +BIGINT +800\.\d kB +800\.0 kB +1\.0x +plain \(2\)$", out, re.M)
    assert float(re.search(r"^n .* ([\d,.]+)x", out, re.M)[1].replace(",", "")) > 3
    everything = cli("info", "db").out
    assert out in everything and r"other\x1b: 1 row" in everything


def test_what_is_missing_is_named(cli):
    status, _, err = cli("info", "absent")
    assert status == 1 and "absent" in err and not Path("absent").exists()
    vecdb.connect("db").close()
    assert cli("info", "db", "t") == (1, "", 'vecdb: there is no table "t"\n')
