"""The parameters of the leaderboard's site."""

from szcorpus._parameters import Flag, Number, group, parameter


@group
class SiteOptions:
    private: bool = parameter(
        False, Flag(), "Leave all EEG, names and details of recordings out of the site."
    )
    plots: int = parameter(
        2,
        Number(0, 10_000, whole=True),
        "Plot this many of each run's misses, and of its false alarms.",
    )
