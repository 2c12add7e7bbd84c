"""The keys that each kind of entry in `params.yaml` takes.

They come from the parameters' groups. Each is imported only when asked for, as every `dvc repro`
waits for the stage `inputs`, which needs none of them.
"""

from szcorpus._parameters import parameters_of
from szcorpus.pipeline._params import Params, values_from

TUNING = ("tune", "tune_for", "fp_per_day", "candidates")
MODEL = ("model", "seed", "causal", "signal", "only", "datasets", "scheduler", *TUNING)
"""The other keys of a model's entry are the model's own parameters."""
AMENDMENT_FILES = ("corrections", "metadata", "about")
"""The keys of a dataset that the stage `amend` reads."""
KEEPING = ("withdraw", "keep_missing")
"""Those that say which recordings it holds. Unlike other settings, they need no source."""


def download() -> list[str]:
    from szcorpus.ingest._options import DownloadOptions

    return list(parameters_of(DownloadOptions))


def ingest() -> list[str]:
    from szcorpus.ingest._kinds import BuiltInOptions
    from szcorpus.ingest._options import BadFiles

    return list(parameters_of(BuiltInOptions, BadFiles))


def dataset() -> list[str]:
    return ["source", "kind", "drop_stored", "pseudonyms", *ingest(), *AMENDMENT_FILES, *KEEPING]


def kind_of(params: Params, section: str, name: str) -> str:
    """Return the kind of an entry of `datasets` or `downloads`.

    A download that is not named after a built-in dataset has the kind of its entry in `datasets`.
    """
    from szcorpus.ingest._kinds import DATASETS

    if section == "downloads" and (name in DATASETS or name not in params.get("datasets")):
        return name
    return str(params.get("datasets", name).get("kind") or name)


def of_dataset_module(params: Params, section: str, name: str) -> list[str]:
    """Return the keys that a dataset's module adds to its entry of `datasets` or `downloads`."""
    if section not in ("datasets", "downloads"):
        return []
    from szcorpus.ingest._kinds import named_kinds

    module = kind_of(params, section, name)
    entry = params.get(section, name)
    has_no_source = (params.get("datasets").get(name) or {}).get("source", "") is None
    if has_no_source or entry.get("enabled") is False:  # nothing runs, and the module may be absent
        return list(entry) if "." in module else []
    with values_from(f"{section}.{name}"):
        kinds = named_kinds(module)  # the stage itself reports an unknown kind
    if section == "datasets":
        return [option.name for kind in kinds for option in kind.dataset.options]
    return [option.name for kind in kinds for option in kind.download_options]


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
