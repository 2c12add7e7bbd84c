"""The parameters of running, keeping and studying a model."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from szcorpus._parameters import Flag, Names, Number, Numbers, Text, group, parameter
from szcorpus.ingest._options import Renames
from szcorpus.queries._options import SEED, Assignments, Causality, TuningGoal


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


@group
class ModelParameters:
    parameters: Mapping[str, Any] | None = parameter(
        None,
        Assignments(),
        "A model's parameter or event setting. It can be repeated.",
        flag="--set",
    )


@group
class FitOptions(TuningGoal, ModelParameters, Causality):
    tune: bool = parameter(False, Flag(), "Choose the event settings on validation data.")
    seed: int = parameter(0, SEED, "The seed of every random choice.")


@group
class BaselineOptions:
    split: str | None = parameter(None, Text(), "The split to train and test on.")
    dataset: str | None = parameter(
        None, Text(), "Test on this dataset only.", unset="all that the split tests"
    )
    seeds: Sequence[int] | None = parameter(
        None, Numbers(), "Make a run for each of these seeds, such as 0,1,2."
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
    initial_hours: float = parameter(
        5, Number(), "The size of the first training set.", unit="hours"
    )
    retrain_hours: Sequence[float] = parameter(
        (1, 4), Numbers(), "The intervals between trainings to compare.", unit="hours"
    )
