"""The figures by which runs are ranked and tuned, and what to call them."""

from typing import NamedTuple


class ChallengeScore(NamedTuple):
    """A challenge's own figure, which `--ranking` can rank by."""

    column: str
    title: str
    method: str
    """The scoring method that it is computed from."""
    definition: str


NEUREKA = ChallengeScore(
    "neureka",
    "Neureka",
    "taes",
    "TAES sensitivity in percent, less 2.5 times the false alarms a day, less 7.5 times the share "
    "of 19 channels used",
)
SEIZEIT2 = ChallengeScore(
    "seizeit2",
    "SeizeIT2",
    "seizeit2",
    "sensitivity in percent, less 0.4 times the false epochs of 2 s an hour",
)
CHALLENGE_SCORES = {score.column: score for score in (NEUREKA, SEIZEIT2)}


class ShownFigure(NamedTuple):
    column: str
    title: str
    """Its name in a sentence."""
    header: str
    """Its name above a column."""
    digits: int = 3


F1 = ShownFigure("f1", "F1", "F1")
_USUAL = {
    "f1": F1,
    "sensitivity": ShownFigure("sensitivity", "sensitivity", "sens."),
    "precision": ShownFigure("precision", "precision", "prec."),
    "fp_per_day": ShownFigure("fp_per_day", "false alarms a day", "FP/day", 2),
}
_OF_SEIZEIT2 = {
    "f1": ShownFigure(SEIZEIT2.column, "score", "score", 2),
    "sensitivity": _USUAL["sensitivity"],
    "fp_per_day": ShownFigure("fp_per_day", "false epochs a day", "false epochs/day", 2),
}
FIGURES = {key: figure.title for key, figure in _USUAL.items()}


def has_f1(method: str) -> bool:
    """Return whether a method counts its true and its false positives in one unit."""
    return method != SEIZEIT2.method


def figures_of(method: str) -> dict[str, ShownFigure]:
    """Return what a method shows in the place of each usual figure. It may lack some."""
    return _USUAL if has_f1(method) else _OF_SEIZEIT2


def main_figure(method: str) -> ShownFigure:
    """Return the figure that ranks a method's runs, and that tuning makes as high as it can."""
    return figures_of(method)["f1"]
