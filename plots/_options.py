"""The parameters of a plot."""

from collections.abc import Sequence

from szcorpus._parameters import Names, Number, OneOf, Text, group, parameter
from szcorpus.ingest._preprocess.settings import Band, Notches

LONGEST_PAGE_S = 1200


@group
class DisplayOptions:
    band: tuple[float | None, float | None] | None = parameter(
        None, Band(), "Show the EEG filtered to this band, such as 0.5,70.", unit="Hz"
    )
    notch: Sequence[float | str] = parameter(
        (), Notches(), "Remove these frequencies. `mains` is that of the power line.", unit="Hz"
    )


@group
class PlotOptions:
    run: str | None = parameter(None, Text(), "Also shade this run's detections.")


@group
class RunsPlotOptions:
    kind: str = parameter(
        "sensitivity",
        OneOf("kind of plot", ("sensitivity", "subjects", "latency")),
        "What to draw: sensitivity against false alarms, each person's scores, or the share of "
        "seizures found against latency.",
    )


@group
class PageOptions(DisplayOptions):
    start: float | None = parameter(
        None, Number(), "Where the page starts.", unit="s", unset="just before the first seizure"
    )
    duration: float = parameter(
        20, Number(above=0, most=LONGEST_PAGE_S), "The length of the page.", unit="s"
    )
    montage: str | None = parameter(
        None,
        OneOf("montage", ("bipolar", "average", "tcp")),
        "The montage to show.",
        unset="bipolar, if it can be derived",
    )
    signal: str | None = parameter(None, Text(), "Show this preprocessed signal.")
    channels: Sequence[str] | None = parameter(None, Names(), "Show only these channels.")
    scale: float | None = parameter(
        None, Number(), "The distance between traces.", unit="uV", unset="fitted to the page"
    )
