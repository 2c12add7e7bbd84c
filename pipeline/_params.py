"""Reading `params.yaml`. A misspelt key is an error, since it would change nothing silently."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from itertools import product, starmap
from pathlib import Path
from typing import Any

from szcorpus._errors import SzcorpusError, UsageError, unknown, warn
from szcorpus._text.decoding import read_text
from szcorpus.pipeline._notes import parsed_once

FILE = "params.yaml"
PIPELINE = "dvc.yaml"
LOCK = Path("dvc.lock")
CORPUS = Path("data/corpus")
RAW = Path("data/raw")
NOTE = "README.txt"
"""The note in the folder of a dataset that the user has to fetch."""
SUBMISSIONS = Path("submissions")
MANIFESTS = Path("data/manifests")
"""For each dataset, its manifest as the source gave it."""
LABELS = Path("data/labels")
"""The same, with the fingerprint of the corrected labels."""
TABLES = Path("data/tables")
"""Its whole manifest, which changes with any table, such as that of the metadata."""
SAMPLE = Path("data/sample")
INPUTS = Path("data/inputs.json")
"""For each stage, the hashes of its settings, of the user's files and of szcorpus."""
UPGRADE = "`szcorpus init . --upgrade` brings the new pipeline"
NO_SEEDS = (
    "an entry cannot have seeds, as DVC needs a stage for each run. To repeat all baselines, write "
    "`seeds: [0, 1, 2]` at the top level of the file. To repeat one entry, copy it and set `seed`"
)
_NEWER_LISTS = ("downloads", "preprocess", "cross", "models", "submissions")
NEWER = (*_NEWER_LISTS, "runner", "seeds")
"""The first release's `params.yaml` and `dvc.yaml` lack these."""
_LISTS = ("datasets", "splits", "baselines", "runs", "exports", *_NEWER_LISTS)
_SECTIONS = (*_LISTS, "sample", "ingest", "runner", "scheduler", "scoring", "seeds", "site")


def read_yaml(path: str | Path) -> Any:
    """Read a file as YAML 1.2, as DVC does: `1e-3` is a number and `no` is a word."""
    from ruamel.yaml import YAML
    from ruamel.yaml.error import YAMLError

    try:
        return YAML(typ="safe", pure=True).load(read_text(path))
    except (YAMLError, ValueError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        where = f"{path}, line {mark.line + 1}" if mark else path
        problem = getattr(error, "problem", error)
        raise SzcorpusError(f"{where}: not valid YAML ({problem})") from None


class Params:
    def __init__(self) -> None:
        self._sections = parsed_once(Path(FILE), read_yaml)
        if isinstance(self._sections, dict):
            self._sections = dict.fromkeys(NEWER) | self._sections
        for section in _LISTS:
            for name in self.get(section):
                if not (isinstance(name, str) and re.fullmatch(r"\w[\w-]*", name)):
                    raise SzcorpusError(
                        f"{FILE}: {name!r} under {section} cannot name a stage; "
                        "use letters, digits, - and _"
                    )
        for section in ("baselines", "cross", "models"):
            for name, entry in self.get(section).items():
                # A model of the user's may have a parameter of that name.
                is_built_in = isinstance(entry, dict) and ":" not in str(entry.get("model"))
                if is_built_in and "seeds" in entry:
                    raise SzcorpusError(f"{FILE}: in {section}.{name}, {NO_SEEDS}")
        if both := set(self.get("runs")) & set(self.baseline_runs()):
            raise SzcorpusError(f"{FILE}: {min(both)} under runs is a baseline's name too")
        if twice := [name for name, count in Counter(self.runs()).items() if count > 1]:
            raise SzcorpusError(f"{FILE}: two entries would make the run {twice[0]}; rename one")

    @property
    def scheduler(self) -> str | None:
        address = self.get().get("scheduler")
        if not isinstance(address, str | None):
            raise SzcorpusError(f"{FILE}: scheduler is {address!r}, expected an address or null")
        return address

    @property
    def seeds(self) -> list[int]:
        seeds = self.get().get("seeds")
        if seeds is None or _lacks_seed_stage():
            return []
        is_list = isinstance(seeds, list)
        if not (is_list and all(type(seed) is int and 0 <= seed < 2**32 for seed in seeds)):
            raise SzcorpusError(
                f"{FILE}: seeds is {seeds!r}, expected a list of whole numbers such as [0, 1, 2]"
            )
        if len(set(seeds)) < len(seeds):
            raise SzcorpusError(f"{FILE}: seeds is {seeds!r}, which has a seed twice")
        return list(seeds)

    def names(self, section: str) -> list[str]:
        """Return the names of a section's entries, or the seeds, as a stage's keys give them."""
        return list(map(str, self.seeds) if section == "seeds" else self.get(section))

    def get(self, *path: str, keys: Collection[str] | None = None) -> dict[str, Any]:
        """Return the mapping at `path`. If `keys` are given, any other key is an error."""
        value = self._sections
        for depth, key in enumerate(path):
            if not isinstance(value, dict) or key not in value:
                raise SzcorpusError(f"{FILE}: {'.'.join(path[: depth + 1])} is missing")
            value = {} if value[key] is None else value[key]
        if not isinstance(value, dict):
            raise SzcorpusError(
                f"{FILE}: {'.'.join(path)} is {value!r}, expected `name: value` lines"
            )
        for key in value:
            if keys is not None and key not in keys:
                raise SzcorpusError(f"{FILE}: in {'.'.join(path)}, {unknown('key', key, keys)}")
        return dict(value)

    def warn_of_unknown_sections(self) -> None:
        """Warn of sections that no stage reads. The user may have added stages to `dvc.yaml`."""
        unknown_sections = [name for name in self.get() if name not in _SECTIONS]
        is_older = Path(PIPELINE).exists() and not has_inputs_stage()
        newer = [name for name in _NEWER_LISTS if self.get(name) and is_older]
        if self.get().get("seeds") and _lacks_seed_stage():
            newer.append("seeds")
        used = _sections_of_stages() if unknown_sections or newer else set()
        for name in unknown_sections:
            if name not in used:
                warn(f"{FILE}: no stage reads {name}, as {unknown('section', name, _SECTIONS)}")
        for name in newer:
            if name not in used:
                warn(f"{FILE}: no stage reads {name}; {UPGRADE}")

    def check_keys(self, sections: Sequence[str], keys: Sequence[str]) -> None:
        """Check that each key of a stage is listed in its section, since it becomes a path."""
        for section, key in zip(sections, keys, strict=True):
            listed = self.runs() if section == "scores" else self.names(section)
            if key not in listed:
                nouns = {"scores": "run", "preprocess": "signal", "cross": "model"}
                what = nouns.get(section, section.removesuffix("s"))
                raise SzcorpusError(f"{FILE}: {unknown(what, key, listed)}")

    def splits(self) -> list[str]:
        trainings = product(self.get("cross"), self.get("datasets"))
        return [*self._dataset_splits(), *starmap(cross_split, trainings)]

    def _dataset_splits(self) -> list[str]:
        return [f"{d}-{split}" for d in self.get("datasets") for split in self.get("splits")]

    def baseline_runs(self) -> list[str]:
        pairs = product(self.get("baselines"), self._dataset_splits())
        within = [f"{model}_{split}" for model, split in pairs]
        repeated = starmap(seed_run, product(within, self.names("seeds")))
        across = product(self.get("cross"), self.get("datasets"), self.get("datasets"))
        return [*within, *repeated, *starmap(cross_run, across)]

    def runs(self) -> list[str]:
        submitted = starmap(submission_run, product(self.get("submissions"), self.get("datasets")))
        return [*self.baseline_runs(), *self.get("runs"), *submitted]


def seed_run(run: str, seed: str) -> str:
    return f"{run}_seed{seed}"


def submission_run(entry: str, dataset: str) -> str:
    return f"{entry}_{dataset}"


def cross_split(model: str, training: str) -> str:
    return f"{model}_from-{training}"


def cross_run(model: str, training: str, tested: str) -> str:
    return f"{model}_{tested}_from-{training}"


def real_workspace() -> Path | None:
    """Return the workspace, if this is the copy of it that `dvc exp run --temp` works in."""
    before, separator, _ = Path.cwd().as_posix().partition("/.dvc/tmp/exps/")
    return Path(before) if separator else None


def has_inputs_stage() -> bool:
    """Return False for the `dvc.yaml` of an earlier release, which lacks that stage."""
    return Path(PIPELINE).exists() and INPUTS.as_posix().encode() in Path(PIPELINE).read_bytes()


def has_amend_stage() -> bool:
    """Return False for an earlier `dvc.yaml`, in which `ingest` owns a dataset's whole folder."""
    return Path(PIPELINE).exists() and b"szcorpus stage amend" in Path(PIPELINE).read_bytes()


def _lacks_seed_stage() -> bool:
    """Return True for an earlier `dvc.yaml`, beside which `seeds` may be the user's own section."""
    return Path(PIPELINE).exists() and b"szcorpus stage seed" not in Path(PIPELINE).read_bytes()


def _sections_of_stages() -> set[str]:
    """Return the sections that `dvc.yaml` lists under `params` or uses as `${section}`."""
    if not Path(PIPELINE).exists():
        return set()
    names = re.findall(r"\$\{\s*([\w-]+)", read_text(PIPELINE))
    for stage in read_yaml(PIPELINE).get("stages", {}).values():
        for entry in stage.get("do", stage).get("params", ()):
            names += [entry] if isinstance(entry, str) else entry.get(FILE) or ()
    return {name.partition(".")[0] for name in names}


@contextmanager
def values_from(section: str) -> Iterator[None]:
    """Report a bad value as a fault of this section of the file, and not of the command line."""
    try:
        yield
    except UsageError as error:
        raise SzcorpusError(f"{FILE}: in {section}, {error}") from None
