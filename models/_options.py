"""The parameters of running, keeping and studying a model."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

from szcorpus._options import JOBS
from szcorpus._parameters import Flag, Names, Number, Numbers, Text, group, parameter, refusal
from szcorpus.ingest._options import Renames
from szcorpus.ingest._preprocess.settings import LOWEST_EDGE_HZ
from szcorpus.queries._options import SEED, Assignments, Causality, TuningGoal
from szcorpus.queries._schemes import HOURS


class Baseline(NamedTuple):
    module: str
    name: str
    extra: str | None = None
    distributions: tuple[str, ...] = ()
    """The packages of the extra that it needs, under all the names that they are installed by."""


BASELINES = {
    "line-length": Baseline("line_length", "LineLength"),
    "forest": Baseline("forest", "Forest"),
    "transformer": Baseline("transformer", "Transformer", "torch", ("torch",)),
    "gotman": Baseline("gotman", "Gotman", "baselines", ("numba",)),
    "azc-forest": Baseline("azc_forest", "AzcForest", "baselines", ("numba",)),
    "xgboost": Baseline(
        "boosted_trees", "BoostedTrees", "baselines", ("numba", "xgboost", "xgboost-cpu")
    ),
}


BASELINE_LIMITS = {
    "trees": Number(1, 20_000, whole=True),
    "depth": Number(1, 1000, whole=True),
    "length": Number(above=0, most=1200),
    "step": Number(0.02, 3600),
    "background_s": Number(1, 86_400, whole=True),
    "samples": Number(1, 10**9, whole=True),
    "batch_size": Number(1, 16_384, whole=True),
    "width": Number(4, 2048, whole=True),
    "workers": Number(0, JOBS.most, whole=True),
}
"""The limits of the baselines' parameters that set a cost, whichever baseline has them."""
MOST_OVERLAP = 2400
"""The most steps in a window's length. Each sample is processed that many times."""
MOST_WINDOWS = 500_000_000
"""A step of 0.1 s makes 420 million of SeizeIT2, the largest public dataset."""


def check_baseline_limits(factory: Any, settings: Mapping[str, Any]) -> None:
    """Check the arguments of a built-in detector, also if it is given as a class or a subclass."""
    if not str(getattr(factory.__init__, "__module__", "")).startswith(f"{__package__}.baselines."):
        return
    numbers: dict[str, Any] = {k: v for k, v in settings.items() if isinstance(v, Real)}
    for name, kind in BASELINE_LIMITS.items():
        if name in numbers:
            kind.checked(name, numbers[name])
    length, step = numbers.get("length", 0), numbers.get("step", 1)
    if length > MOST_OVERLAP * step:
        raise refusal("length", length, f"up to {MOST_OVERLAP:,} times the step of {step:g} s")
    # The filter's margins last some cycles of its lowest edge, or of its width.
    low, high = numbers.get("low_hz", 0), numbers.get("high_hz", math.inf)
    if 0 < low < LOWEST_EDGE_HZ:
        raise refusal("low_hz", low, f"0, or {LOWEST_EDGE_HZ:g} or more")
    if low < high and round(high - low, 9) < LOWEST_EDGE_HZ:
        raise refusal("high_hz", high, f"at least {LOWEST_EDGE_HZ:g} above low_hz of {low:g}")


class _ModelSettings(Assignments):
    def limits(self) -> str:
        ranges = [f"{name} {kind.limits()}" for name, kind in BASELINE_LIMITS.items()]
        return f"for a baseline: {'; '.join(ranges)}; low_hz 0, or from {LOWEST_EDGE_HZ:g}"


@group
class ModelParameters:
    parameters: Mapping[str, Any] | None = parameter(
        None,
        _ModelSettings(),
        "A model's parameter or event setting. It can be repeated.",
        flag="--set",
    )


@group
class FitOptions(TuningGoal, ModelParameters, Causality):
    tune: bool = parameter(False, Flag(), "Choose the event settings on validation data.")
    tune_for: str | None = parameter(
        None,
        Text(),
        "The scoring method to tune for, such as seizeit2.",
        metavar="METHOD",
        unset="a run's first method, or event",
    )
    seed: int = parameter(0, SEED, "The seed of every random choice.")


@group
class BaselineOptions:
    split: str | None = parameter(None, Text(), "The split to train and test on.")
    dataset: str | None = parameter(
        None, Text(), "Test on this dataset only.", unset="all that the split tests"
    )
    seeds: Sequence[int] | None = parameter(
        None, Numbers(200), "Make a run for each of these seeds, such as 0,1,2."
    )


@group
class TrainOptions:
    datasets: Sequence[str] | None = parameter(
        None, Names(), "The datasets to train on, if the corpus has several."
    )


@group
class DetectOptions(ModelParameters):
    overwrite: bool = parameter(False, Flag(), "Replace a TSV file that has other content.")
    rename: Sequence[str] | None = parameter(None, Renames(), "Give channels other names.")
    unit: str | None = parameter(None, Text(), "The unit of channels without one.", metavar="UNIT")
    min_channels: int | None = parameter(None, Number(whole=True), "Refuse fewer electrodes.")


@group
class StudyOptions(ModelParameters):
    dataset: str | None = parameter(None, Text(), "The dataset to study.")
    model: str = parameter("forest", Text(), "The model, as for `szcorpus baseline`.")
    initial_hours: float = parameter(5, HOURS, "The size of the first training set.", unit="hours")
    retrain_hours: Sequence[float] = parameter(
        (1, 4), Numbers(100), "The intervals between trainings to compare.", unit="hours"
    )
