"""Scoring, splits and the leaderboard: `.sql` files, and thin Python around them."""

from szcorpus.queries._audit import audit
from szcorpus.queries._connect import connect
from szcorpus.queries._leaderboard import leaderboard
from szcorpus.queries._runs import add_run, rescore
from szcorpus.queries._score import Scores, score
from szcorpus.queries._split import SplitSummary, make_split

__all__ = [
    "Scores",
    "SplitSummary",
    "add_run",
    "audit",
    "connect",
    "leaderboard",
    "make_split",
    "rescore",
    "score",
]
