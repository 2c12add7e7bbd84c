"""One label of all of Siena is corrected, and `dvc repro` fits the forest's folds again."""

import sys
from collections.abc import Iterator

from benchmarks.correcting import edited_on_both
from benchmarks.measure import Row, faster, scratch
from benchmarks.rerun import RELEASE
from benchmarks.whole_job import BASELINES

ROUNDS = 2
FLOOR = 3


def rows(*only: str) -> Iterator[Row]:
    job = {"baselines": {"forest": BASELINES["forest"]}}
    with scratch() as folder:
        ours, theirs = edited_on_both(folder, only, ROUNDS, "forest_siena-loso", job)
    print(f"ours: {ours}\n{RELEASE}: {theirs}", file=sys.stderr)
    if (ours.f1, ours.probabilities) != (theirs.f1, theirs.probabilities):
        raise RuntimeError("the edits should give equal scores and probabilities")

    work = "One correction of Siena, `dvc repro` through `forest` to the leaderboard"
    against = f"editing the source on {RELEASE}"
    yield faster(work, ours.whole_s, against, theirs.whole_s, FLOOR)._replace(is_shown=False)
    yield Row(work, f"{ours.whole_s:.3g} s")
