"""What is declared about a stage of the pipeline."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from szcorpus.pipeline._params import Params


class Out(NamedTuple):
    path: str
    persist: bool = False
    """Without this, DVC deletes the output before the stage runs, and keeps it in its run cache."""
    cache: bool = True
    """Whether it is part of a version, and so is pushed."""
    is_metric: bool = False


@dataclass(frozen=True)
class Stage:
    """In `deps`, `outs` and `command`, `{dataset}` stands for the value of that key."""

    name: str
    summary: str
    work: str
    """The name of its function in this package, which gets a `StageJob` and the keys' values."""
    keys: dict[str, str] = field(default_factory=dict)
    """The stage runs for each combination. Each key maps to the section that lists its values."""
    takes: Callable[[], list[str]] | None = None
    """The keys of its entry, beside `enabled`. None if its function or `ingest` checks them."""
    only: str | None = None
    """The key that the entry's `only` limits."""
    sections: tuple[str, ...] = ()
    """Other sections of `params.yaml` that it reads."""
    lists: tuple[str, ...] = ()
    """Sections of which it reads only the entries' names."""
    files: Literal["dataset", "amendments", "split", "model", "command"] | None = None
    """How its entry names files of the user's."""
    deps: tuple[str, ...] = ()
    outs: tuple[Out, ...] = ()
    watched_by: Literal["dvc", "inputs", "terms", None] = "inputs"
    """What notices a change of its settings. With None it is a command, and not in `dvc.yaml`."""
    command: str | None = None
    """The name and keys of another stage, if it runs as that one."""

    @property
    def entry(self) -> str | None:
        """The key whose entry has its settings. A dataset is that only if it is the only key."""
        if self.command or not self.keys:
            return None
        others = [key for key, section in self.keys.items() if section != "datasets"]
        return others[0] if others else "dataset"

    @property
    def runs_model(self) -> bool:
        """Whether it gets BLAS's threads and pandas. Other stages go without, to start sooner."""
        return self.files == "model"

    def settings(self, params: Params, key: str | None) -> dict[str, Any]:
        return params.get(self.keys[self.entry], key) if self.entry and key else {}

    def entry_name(self, key: str | None) -> str:
        """Return the entry as messages name it, such as `baselines.forest`."""
        return f"{self.keys[self.entry]}.{key}" if self.entry else self.name

    def part_name(self, key: str | None) -> str:
        return f"{self.name}.{key}" if self.entry else self.name
