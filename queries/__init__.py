"""Scoring, splits and the leaderboard: `.sql` files, and thin Python around them."""

from typing import TYPE_CHECKING

from szcorpus._system.lazy import on_first_use

if TYPE_CHECKING:
    from szcorpus.queries._connect import connect as connect
    from szcorpus.queries._leaderboard.board import leaderboard as leaderboard
    from szcorpus.queries._leaderboard.published import import_results as import_results
    from szcorpus.queries._runs.add_run import add_run as add_run
    from szcorpus.queries._runs.rescore import rescore as rescore
    from szcorpus.queries._scoring.results import Scores as Scores
    from szcorpus.queries._scoring.score import score as score
    from szcorpus.queries._splits.audit import audit as audit
    from szcorpus.queries._splits.make_split import (
        SplitSummary as SplitSummary,
        make_split as make_split,
    )
else:
    __getattr__, __dir__ = on_first_use(globals())
