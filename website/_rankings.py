"""What the index shows of each ranking: its rows, its rules and its charts."""

import json
from collections import Counter
from itertools import groupby
from operator import itemgetter
from pathlib import Path

from szcorpus._text.writing import Row
from szcorpus.plots._eeg import save
from szcorpus.queries._leaderboard.board import Board
from szcorpus.queries._leaderboard.overview import grouped
from szcorpus.queries._rules import in_words
from szcorpus.queries._sql import as_dicts
from szcorpus.website import _charts as charts
from szcorpus.website._audience import Audience
from szcorpus.website._runs import subject_name

_SUBJECTS = """
select run, method, subject, f1, dense_rank() over (partition by run order by subject) as number
from subject_scores
"""


def describe_rankings(
    board: Board, scores: list[Row], always_on: list[Row], audience: Audience, site: Path
) -> list[Row]:
    """Write the charts of each ranking, and return what the index page needs."""
    by_run = {(row["run"], row["method"]): row for row in scores}
    references = {row["ranking"]: row for row in always_on}
    subjects = grouped(as_dicts(board.connection.execute(_SUBJECTS)), itemgetter("run", "method"))

    rankings = []
    for (key, stale), group in groupby(scores, itemgetter("ranking", "stale")):
        rows = list(group)
        names = Counter(row["algorithm"] for row in rows)
        other = "sample" if rows[0]["method"] == "event" else "event"
        for row in rows:
            row["label"] = row["algorithm"] if names[row["algorithm"]] == 1 else row["run"]
            row["other_f1"] = by_run.get((row["run"], other), {}).get("f1")
        base = f"rankings/{key}-stale" if stale else f"rankings/{key}"
        reference = None if stale else references[key]
        save(charts.ranking(rows, reference), site / f"{base}.svg")
        has_ranks = len(rows) > 1 and "rank_shares" in rows[0]
        if has_ranks:
            save(charts.ranks(rows), site / f"{base}-ranks.svg")
        if reference:
            subjects_of_runs = [subjects[row["run"], row["method"]] for row in rows]
            people = sorted(subjects_of_runs[0], key=itemgetter("number"))
            f1s = [
                {row["subject"]: row["f1"] for row in run_subjects}
                for run_subjects in subjects_of_runs
            ]
            f1s.append(board.always_on.by_subject(key))
            table = [[f1.get(person["subject"]) for person in people] for f1 in f1s]
            shown = [subject_name(row) for row in audience.sees("subjects", people)]
            labels = [*map(charts.ranked_label, rows), f"({reference['algorithm']})"]
            save(charts.subjects_by_run(table, labels, shown), site / f"{base}-subjects.svg")
        marks: dict[str, list[str]] = {}
        for row in (row for row in rows if row["marks"]):
            marks.setdefault(" ".join(row["marks"]), []).append(row["label"])
        rules = "; ".join(in_words(json.loads(rows[0]["parameters"])))
        details = {"rows": rows, "base": base, "other": other, "rules": rules, "holders": marks}
        rankings.append(rows[0] | details | {"always_on": reference, "has_ranks": has_ranks})
    return rankings
