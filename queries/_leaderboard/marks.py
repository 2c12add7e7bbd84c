"""What a row of the leaderboard says besides its figures: its marks."""

from collections.abc import Iterable

from szcorpus._problems import Problem, caveat_problem, problems_in
from szcorpus._store.manifest import Manifest
from szcorpus._text.writing import Row
from szcorpus.queries._runs.trained_on import NO, NOT_STATED, YES

TRAINED = caveat_problem("trained-on-test", "it was trained on this dataset")
MAY_BE_TRAINED = caveat_problem(
    "may-be-trained-on-test", "it may have been trained on this dataset: no card says"
)
PUBLISHED_PROBLEMS = {YES: [TRAINED], NO: [], NOT_STATED: [MAY_BE_TRAINED]}


def problems_of(row: Row, scored: Manifest) -> list[Problem]:
    """Return the reasons to read a score with care."""
    problems = [TRAINED] if row["trained_on_dataset"] else []
    if split_caveats := [problem.message for problem in problems_in(scored["caveats"])]:
        problems.append(caveat_problem("split", f"its split {'; '.join(split_caveats)}"))
    problems += problems_in(scored.get("run_caveats", ()))
    if row["stale"]:
        problems.append(caveat_problem("stale", "its data has changed since it was scored"))
    return problems


def mark(row: Row, problems: list[Problem]) -> None:
    """Give the row a sentence for each problem, and the text that they quote from the input."""
    row["quotes"] = [problem.quote for problem in problems if problem.quote]
    row["marks"] = [problem.sentence for problem in problems]


def add_caveats(row: Row, problems: Iterable[Problem]) -> None:
    """Add caveats that no run stores, because they depend on what the table holds."""
    for problem in problems:
        row["marks"] = [*row["marks"], problem.sentence]
        row["caveats"] = "; ".join(filter(None, [row["caveats"], problem.caveat]))
        row["caveat_codes"] = " ".join(filter(None, [row["caveat_codes"], problem.code]))


def merged_marks(members: list[Row]) -> Row:
    """Return the marks and caveats that any of these rows has, each once."""

    def joined(column: str, separator: str) -> str | None:
        parts = (part for row in members if row[column] for part in row[column].split(separator))
        return separator.join(dict.fromkeys(parts)) or None

    lists = {
        key: list(dict.fromkeys(text for row in members for text in row[key]))
        for key in ("marks", "quotes")
    }
    return {
        **lists,
        "caveats": joined("caveats", "; "),
        "caveat_codes": joined("caveat_codes", " "),
    }
