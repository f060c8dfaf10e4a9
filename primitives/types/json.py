"""JSON: text that the parser has accepted. It is kept as written, and compares as text does."""

from vecdb.primitives.physical_types import Physical
from vecdb.primitives.types.descriptor import DECLARED, SqlType
from vecdb.primitives.types.forms import ArrowForm, PythonForm, TextForm

JSON = DECLARED.add(
    SqlType(
        "JSON",
        Physical.STR,
        alchemy_class="JSON",
        python=PythonForm(str),
        text=TextForm("format_json", "parse_json"),
        arrow=ArrowForm(lambda pa: pa.json_(), reads_as_source=("extension<arrow.json>",)),
    )
)
