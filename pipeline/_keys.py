"""The keys that each kind of entry in `params.yaml` takes.

They come from the parameters' groups. Each is imported only when asked for, as every `dvc repro`
waits for the stage `inputs`, which needs none of them.
"""

from szcorpus._parameters import parameters_of

TUNING = ("tune", "fp_per_day", "candidates")
MODEL = ("model", "seed", "signal", "only", "datasets", "scheduler", *TUNING)
"""The other keys of a model's entry are the model's own parameters."""


def download() -> list[str]:
    from szcorpus.ingest._options import DownloadOptions

    return list(parameters_of(DownloadOptions))


def ingest() -> list[str]:
    from szcorpus.ingest._options import BadFiles, Options

    return list(parameters_of(Options, BadFiles))


def dataset() -> list[str]:
    return ["source", "kind", *ingest()]


def preprocess() -> list[str]:
    from szcorpus.ingest._preprocess.settings import Preprocessing

    return [*parameters_of(Preprocessing), "only"]


def run() -> list[str]:
    from szcorpus.queries._options import HypothesisOptions, RunOptions

    return ["path", *parameters_of(RunOptions, HypothesisOptions), "trained_on", *TUNING]


def runner() -> list[str]:
    from szcorpus.runner._options import Limits, RunnerSettings

    return [*parameters_of(Limits, RunnerSettings), "only"]


def export() -> list[str]:
    from szcorpus._options import ExportOptions

    return [*(key for key in parameters_of(ExportOptions) if key not in ("dataset", "run")), "only"]
