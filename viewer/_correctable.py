"""A corpus as `amend` meets it: its source's labels, a file's rows, and the commands to run."""

import copy
import os
import shlex
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from szcorpus._amend.corrections import corrections_by_line, recording_name, recording_names
from szcorpus._amend.dataset import by_recording, read_source_labels
from szcorpus._amend.event_details import corrected_attributes, corrected_channels
from szcorpus._amend.painting import RecordingLabels, SeizureChange, painted_with_changes, span_of
from szcorpus._amend.true_names import TrueNames
from szcorpus._amend.withdrawn import Withdrawn
from szcorpus._errors import SzcorpusError, first_few
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog
from szcorpus._store.location import Files
from szcorpus._store.manifest import Manifest
from szcorpus._store.read_tables import read_rows
from szcorpus._text.delimited import TextTable
from szcorpus._text.writing import Row
from szcorpus.viewer._label_details import described_seizures


class _TrueRecordingNames(TrueNames):
    """Knows recordings by their true names, but leaves a row's author and reason as written.

    Undo needs those two, and the viewer stores nothing in the corpus.
    """

    def __init__(self, catalog: Catalog, dataset: str) -> None:
        super().__init__(catalog, dataset)
        self.are_hidden = False


class _Painted(NamedTuple):
    """A recording's labels after these corrections, and what each did to the seizures."""

    corrections: list[Row]
    labels: RecordingLabels
    changes: list[SeizureChange]


class Correctable:
    """One dataset, as it was stored under this manifest."""

    def __init__(self, catalog: Catalog, name: str, manifest: Manifest) -> None:
        self.name = name
        self.manifest = manifest
        source = read_source_labels(catalog, name)
        self.durations: dict[str, float] = {
            row["recording_id"]: row["duration_s"] for row in source[schema.RECORDINGS]
        }
        self.names = recording_names(self.durations)
        self.true_names = _TrueRecordingNames(catalog, name)
        self.applied = read_rows(catalog, schema.CORRECTIONS, name)
        self.withdrawn = Withdrawn(name, read_rows(catalog, schema.WITHDRAWALS, name))
        self._annotations = by_recording(source[schema.ANNOTATIONS])
        self._unlabelled = by_recording(source[schema.UNLABELLED])
        self._has_channel_rows = bool(source[schema.CHANNEL_ANNOTATIONS])
        self._channel_rows = by_recording(source[schema.CHANNEL_ANNOTATIONS])
        self._attributes = by_recording(source[schema.EVENT_ATTRIBUTES])
        self._painted: dict[str, _Painted] = {}

    def has(self, name: str) -> bool:
        """Return whether a row may name one of its recordings like this."""
        return name in self.names or self.true_names.recording(name) in self.names

    def source(self, recording_id: str) -> RecordingLabels:
        """Return the source's seizures and unlabelled time."""
        seizures = [row for row in self._annotations[recording_id] if row["is_seizure"]]
        return RecordingLabels(sorted(seizures, key=span_of), self._unlabelled[recording_id])

    def labels(self, recording_id: str, corrections: list[Row]) -> RecordingLabels:
        """Paint corrections on the source's labels."""
        return self._paint(recording_id, corrections).labels

    def described_seizures(self, recording_id: str, corrections: list[Row]) -> dict[str, Any]:
        """Describe the seizures with the attributes and the channels that `amend` would leave."""
        _, labels, changes = self._paint(recording_id, corrections)
        attributes = corrected_attributes(self._attributes[recording_id], changes)
        channel_rows = None
        if self._has_channel_rows:
            channel_rows = corrected_channels(self._channel_rows[recording_id], changes)
        return described_seizures(labels.annotations, attributes, channel_rows)

    def _paint(self, recording_id: str, corrections: list[Row]) -> _Painted:
        """Go on from the last call, if these corrections begin with its own."""
        last = self._painted.get(recording_id)
        if last is None or corrections[: len(last.corrections)] != last.corrections:
            last = _Painted([], self.source(recording_id), [])
        further = corrections[len(last.corrections) :]
        labels, changes = painted_with_changes(last.labels, further, self.durations[recording_id])
        self._painted[recording_id] = _Painted(corrections, labels, last.changes + changes)
        return self._painted[recording_id]


def with_working_corrections(dataset: Correctable, files: Files) -> Correctable:
    """Give a version's dataset the corrections that the working corpus has, as `amend` meets it."""
    try:
        applied = read_rows(Catalog(files.root), schema.CORRECTIONS, dataset.name)
    except (SzcorpusError, OSError):  # a clone may not have the working corpus yet
        applied = []
    if applied != dataset.applied:
        dataset = copy.copy(dataset)  # so that whatever was compared with it is compared again
        dataset.applied = applied
    return dataset


def rows_by_line(
    table: TextTable, datasets: Mapping[str, Correctable]
) -> tuple[dict[int, Row], list[str]]:
    """Read the file as `amend` would for each dataset that it names. Return its warnings too."""
    rows: dict[int, Row] = {}
    warnings: list[str] = []
    for dataset in _named_datasets(table, datasets):
        others = {name: True for name in datasets if name != dataset.name}
        rows |= corrections_by_line(
            table, dataset.durations, others, dataset.withdrawn, warnings.append, dataset.true_names
        )
    return dict(sorted(rows.items())), list(dict.fromkeys(warnings))


def _named_datasets(table: TextTable, datasets: Mapping[str, Correctable]) -> list[Correctable]:
    """Rows that name no dataset belong to the one that has most of their recordings."""
    named = set()
    bare = {}
    for row in table:
        name = recording_name(row)
        dataset, slash, _ = name.partition("/")
        if slash and dataset in datasets:
            named.add(dataset)
        else:
            bare[name] = row.line
    if bare:
        known = Counter({key: sum(map(one.has, bare)) for key, one in datasets.items()})
        most = max(known.values())
        best = [key for key in datasets if known[key] == most]
        if most and len(best) > 1:
            name = next(name for name in bare if datasets[best[0]].has(name))
            example = f"{best[0]}/{name}"
            cause = f'"{name}" could be a recording of {first_few(best)}'
            raise table.error(bare[name], f"{cause}; name its dataset too, as in {example}")
        named.add(max(best, key=lambda key: (key in named, bool(datasets[key].withdrawn))))
    return [datasets[name] for name in sorted(named)]


def how_to_apply(files: Files, path: Path, datasets: Iterable[str]) -> tuple[str, list[str]]:
    """Return the shell's command that applies the file to these datasets, and any warnings."""
    workspace = Path(files.root).parent.parent
    is_built = not files.is_remote and Path(files.root).parts[-2:] == ("data", "corpus")
    stated = _stated_files(workspace) if is_built else {}
    corpus = "LOCAL_CORPUS" if files.is_remote else files.root
    commands = []
    warnings = []
    needs_pipeline = False
    for name in datasets:
        if stated.get(name) == os.path.realpath(path):
            needs_pipeline = True
            continue
        flag = [f"--dataset={name}"] if name.startswith("-") else ["--dataset", name]
        words = ["szcorpus", "amend", corpus, *flag, "--corrections", str(path)]
        commands.append(shlex.join(words))
        if name in stated:
            warnings.append(
                f"params.yaml does not name this file as datasets.{name}.corrections, so the next "
                "`dvc repro` would take these corrections back"
            )
    if needs_pipeline:  # it comes first, as it takes back what `amend` has applied
        move = [] if workspace == Path.cwd() else [shlex.join(["cd", str(workspace)])]
        commands = [*move, "dvc repro", *commands]
    if files.is_remote:
        warnings.append("`amend` needs the corpus on a local disk; put that for LOCAL_CORPUS")
    if files.commit:
        warnings.append(f"this is {files.location}, but the command amends the working corpus")
    return " && ".join(commands), warnings


def _stated_files(workspace: Path) -> dict[str, str | None]:
    """Return the real path of the corrections file of each dataset in `params.yaml`."""
    try:
        stated = _stated_in((workspace / "params.yaml").read_bytes())
    except OSError:
        return {}
    return {
        name: file and os.path.realpath(workspace / Path(file).expanduser())
        for name, file in stated.items()
    }


@lru_cache(maxsize=1)
def _stated_in(params: bytes) -> dict[str, str | None]:
    from ruamel.yaml import YAML
    from ruamel.yaml.error import YAMLError

    try:
        entries = YAML(typ="safe").load(params)["datasets"].items()
        files = {str(name): (entry or {}).get("corrections") for name, entry in entries}
    except (YAMLError, LookupError, TypeError, AttributeError):  # the pipeline reports these
        return {}
    return {name: file if isinstance(file, str) else None for name, file in files.items()}
