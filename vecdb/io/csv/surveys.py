"""What a connection remembers of CSV files that it has read to their end. It keeps no rows."""

from collections.abc import Mapping, MutableMapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from vecdb.io.csv.inference import Evidence, Inference
from vecdb.io.csv.layout import Layout
from vecdb.io.csv.passes import CsvPlan, Findings
from vecdb.io.load.input_file import InputFile
from vecdb.io.load.options import ReadOptions
from vecdb.primitives.types import SqlType

_MOST_SURVEYS = 64


class _Column(NamedTuple):
    type: SqlType
    evidence: Evidence
    odd_value: str | None


class Survey(NamedTuple):
    layouts: Sequence[Layout]
    # Those that came up while the layouts were found.
    warnings: Sequence[str]
    findings: Findings
    # The columns that were examined, by name.
    columns: Mapping[str, _Column]

    def covers(self, plan: CsvPlan) -> bool:
        return all(column.name in self.columns for column in plan.columns)

    def evidence_for(self, plan: CsvPlan) -> list[Evidence]:
        return [self.columns[column.name].evidence for column in plan.columns]

    def findings_for(self, plan: CsvPlan) -> Findings:
        values = (self.columns[column.name].odd_value for column in plan.columns)
        odd_values = {position: value for position, value in enumerate(values) if value}
        return self.findings._replace(odd_values=odd_values)


class Surveyor:
    """Keeps the survey of some files in a connection's `surveys`. A changed file has a new key."""

    def __init__(
        self, surveys: MutableMapping[Any, Any], files: Sequence[InputFile], options: ReadOptions
    ) -> None:
        self._surveys = surveys
        identities = tuple(file.identity for file in files)
        self._key = (identities, repr(options)) if identities and all(identities) else None
        self.survey: Survey | None = surveys.get(self._key)
        if self.survey is not None:
            by_identity = dict(zip(identities, files, strict=True))
            layouts = [replace(old, file=by_identity[old.file.identity]) for old in self.survey[0]]
            self.survey = self.survey._replace(layouts=layouts)

    def note(
        self, plan: CsvPlan, inference: Inference, findings: Findings, warnings: Sequence[str]
    ) -> None:
        """Takes what a pass over all rows has found."""
        if self._key is None:
            return
        old = self.survey
        columns = dict(old.columns) if old and old.layouts == plan.layouts else {}
        for position, (name, type) in enumerate(plan.schema(inference)):
            odd_value = findings.odd_values.get(position)
            columns[name] = _Column(type, inference.evidence[position], odd_value)
        self.survey = Survey(plan.layouts, tuple(warnings), findings, columns)
        self._surveys.pop(self._key, None)
        self._surveys[self._key] = self.survey
        for key in list(self._surveys)[:-_MOST_SURVEYS]:
            self._surveys.pop(key, None)
