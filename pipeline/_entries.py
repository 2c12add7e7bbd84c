"""What the stages share: the keys that several entries of `params.yaml` take, and skipping."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from szcorpus._errors import SzcorpusError, unknown, warn
from szcorpus._parameters import check_types
from szcorpus._store.catalog import Catalog
from szcorpus._store.manifest import SKIPPED
from szcorpus._system.progress import Progress, no_progress
from szcorpus._text.decoding import as_list
from szcorpus.pipeline import _keys
from szcorpus.pipeline._params import CORPUS, FILE, Params, values_from

KEEP = b"DVC keeps no empty folder.\n"


@dataclass
class StageJob:
    """What a stage's function is given."""

    params: Params
    key: str | None = None
    entry: str = ""
    """The entry's name in messages, such as `baselines.forest`."""
    settings: dict[str, Any] = field(default_factory=dict)
    """The entry's settings, without `enabled`, `only` and `depends_on`."""
    skipped: str | None = None
    """Why the stage has nothing to do. It must still write its outputs."""
    progress: Progress = no_progress
    stamp: dict[str, Any] = field(default_factory=dict)
    """Its part of `data/inputs.json`. It is empty unless DVC runs the stage."""

    @property
    def running(self) -> dict[str, Any]:
        """The arguments that say where long work runs, and where it reports."""
        return {"scheduler": self.params.scheduler, "progress": self.progress}

    def take_tuning(self) -> dict[str, Any]:
        """Remove the arguments of tuning from the settings, and return them."""
        return without_nulls({key: self.settings.pop(key, None) for key in _keys.TUNING})

    def take_scheduler(self) -> str | None:
        """Remove and return the entry's scheduler, or else return that of the whole file."""
        address = self.settings.pop("scheduler", None) or self.params.scheduler
        check_types({"scheduler": address}, scheduler=str)
        return address

    def scoring(self) -> tuple[tuple[str, ...], Any, bool]:
        """Return the methods, the rules and whether scoring is strict."""
        from szcorpus.queries._rules import SZCORE, Rules, method_names

        settings = self.params.get("scoring")
        methods = as_list(settings.pop("methods", SZCORE))
        strict = settings.pop("strict", False)
        if not isinstance(strict, bool):
            raise SzcorpusError(f"{FILE}: scoring.strict is {strict!r}, expected true or false")
        with values_from("scoring"):
            return method_names(methods), Rules().changed(settings), strict


def without_nulls(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if value is not None}


def applies_to(
    params: Params, name: str, settings: dict[str, Any], entry: str, section: str
) -> bool:
    """Remove `only` from the settings, and return whether it includes `name`."""
    only = as_list(settings.pop("only", name))
    listed = params.get(section)
    for unlisted in (other for other in only if other not in listed):
        warn(f"params.yaml: in {entry}.only, {unknown(section[:-1], unlisted, listed)}")
    return name in only


def is_named(job: StageJob, section: str, dataset: str) -> bool:
    """Return whether the entry's `only` names this dataset."""
    return dataset in as_list(job.params.get(section, str(job.key)).get("only") or ())


def skip(area: str, name: str, reason: str) -> None:
    from szcorpus._replacing.corpus_folder import drafting

    with drafting(Catalog(CORPUS).files, area, name) as draft:
        (draft / SKIPPED).write_bytes(f"{' '.join(reason.split())}\n".encode())


def skip_output(out: Path, kind: str, reason: str) -> None:
    """Do what `skip` does, for a folder outside the corpus. The user's files in it stay."""
    from szcorpus._replacing.output_folder import output_draft

    with output_draft(out, kind, None, overwrite=None) as (draft, _):
        (draft / SKIPPED).write_bytes(f"{reason}\n".encode())
