"""Scoring, splits and the leaderboard: `.sql` files, and thin Python around them."""

from szcorpus.queries._connect import connect
from szcorpus.queries._leaderboard.board import leaderboard
from szcorpus.queries._leaderboard.published import import_results
from szcorpus.queries._runs.add_run import add_run, rescore
from szcorpus.queries._scoring.results import Scores
from szcorpus.queries._scoring.score import score
from szcorpus.queries._splits.audit import audit
from szcorpus.queries._splits.make_split import SplitSummary, make_split

__all__ = [
    "Scores",
    "SplitSummary",
    "add_run",
    "audit",
    "connect",
    "import_results",
    "leaderboard",
    "make_split",
    "rescore",
    "score",
]
