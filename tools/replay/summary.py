"""The shares of equal queries, and the causes of the rest, as Markdown."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from tools.bench.measure import markdown_table
from tools.replay.outcomes import COUNTED, Outcome, Verdict

_NOT_COUNTED = {
    Verdict.UNANSWERED: "queries that DuckDB doesn't answer",
    Verdict.UNSTABLE: "queries on which DuckDB differs from itself",
    Verdict.OPTIONAL: "queries with BIT, BIGNUM, UHUGEINT, UNION, TIMETZ or an ICU collation",
    Verdict.FAILED_STATEMENT: "other statements that only vecdb rejects",
    Verdict.ACCEPTED: "statements that only DuckDB rejects",
}


def share_of_equal(verdicts: Counter[Verdict]) -> float:
    return verdicts[Verdict.EQUAL] / max(sum(verdicts[each] for each in COUNTED), 1)


def summary(outcomes: Sequence[Outcome], most_causes: int) -> str:
    folders: dict[str, Counter[Verdict]] = defaultdict(Counter)
    places: dict[str, list[str]] = defaultdict(list)
    # For each query as it is written: whether it is equal in every turn of its loops.
    written: dict[str, bool] = {}
    for outcome in outcomes:
        if outcome.verdict in COUNTED:
            is_equal = outcome.verdict == Verdict.EQUAL
            written[outcome.place] = written.get(outcome.place, True) and is_equal
        folders[outcome.place.partition("/")[0]][outcome.verdict] += 1
        if outcome.verdict in COUNTED and outcome.verdict != Verdict.EQUAL:
            places[outcome.cause].append(outcome.place.rpartition(":")[0])
    total = folders["total"] = Counter(outcome.verdict for outcome in outcomes)
    shares = [
        (name, sum(counts), f"{share_of_equal(verdicts):.1%}", *counts)
        for name, verdicts in folders.items()
        if any(counts := [verdicts[each] for each in COUNTED])
    ]
    ranked = sorted(places.items(), key=lambda item: -len(item[1]))[:most_causes]
    causes = [
        (cause, len(files), len(set(files)), Counter(files).most_common(1)[0][0])
        for cause, files in ranked
    ]
    apart = [(f"{text} ({verdict})", total[verdict]) for verdict, text in _NOT_COUNTED.items()]
    return "\n\n".join(
        [
            markdown_table(("folder", "queries", "share", *COUNTED), shares),
            f"If a query in a loop counts once, {sum(written.values()) / max(len(written), 1):.1%} "
            f"of {len(written):,} are equal.",
            markdown_table(("not counted", "number"), apart),
            markdown_table(("cause", "queries", "files", "most in"), causes),
        ]
    )
