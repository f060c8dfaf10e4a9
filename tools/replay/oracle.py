"""DuckDB's answers to the steps of a file, kept in a folder from one run to the next."""

import hashlib
import json
import tempfile
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path

from tools.replay.comparison import difference
from tools.replay.engines import Answer
from tools.replay.script import Step
from tools.replay.selection import VOLATILE

# Raise it when a change to the tool changes what DuckDB answers.
_CACHE_VERSION = 1
# In the place of an error: the answer was another in a second run.
UNSTABLE = "Unstable"

Runner = Callable[[Sequence[Step]], list[Answer]]


def expected_answers(steps: Sequence[Step], run: Runner, cache: Path) -> list[Answer]:
    key = json.dumps([_CACHE_VERSION, version("duckdb"), steps])
    path = cache / f"{hashlib.sha256(key.encode()).hexdigest()}.json"
    if path.exists():
        return [Answer(*fields) for fields in json.loads(path.read_text())]
    answers = run(steps)
    if any(VOLATILE.search(step.text) for step in steps):
        answers = list(map(_if_repeated, steps, answers, run(steps)))
    cache.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile("w", dir=cache, delete=False) as file:
        json.dump(answers, file)
    Path(file.name).replace(path)
    return answers


def _if_repeated(step: Step, first: Answer, second: Answer) -> Answer:
    is_compared = step.kind == "query" and not first.error
    if is_compared and (second.error or difference(step, second, first)):
        return first._replace(error=UNSTABLE)
    return first
