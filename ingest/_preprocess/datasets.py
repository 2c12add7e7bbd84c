"""`preprocess`: check the settings against each dataset, then replace its folder as a whole."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from szcorpus._corpus import CorpusLike, catalog_of
from szcorpus._errors import SzcorpusError, UsageError, counted, first_few, warn
from szcorpus._options import Parallel
from szcorpus._parameters import takes
from szcorpus._replacing.corpus_folder import drafting
from szcorpus._signals.channel_names import parse_name
from szcorpus._signals.layout import stored_bytes
from szcorpus._signals.reader import Signal
from szcorpus._signals.writer import clear_earlier_attempt, finish_signals, stems_to_keep
from szcorpus._store import schema
from szcorpus._store.catalog import Catalog, check_name
from szcorpus._store.manifest import fingerprint
from szcorpus._store.read_tables import read_table
from szcorpus._store.traits import SCALP, traits_of
from szcorpus._store.write_tables import as_columns, write_folder
from szcorpus._system.disk import check_disk
from szcorpus._system.progress import Progress, no_progress
from szcorpus._system.workers import Workers
from szcorpus._text.writing import Row
from szcorpus.ingest._preprocess.causal_filtering import CausalDesign, causal_design
from szcorpus.ingest._preprocess.filtering import Design, design
from szcorpus.ingest._preprocess.job import PreprocessJob, all_channels, run_job
from szcorpus.ingest._preprocess.settings import (
    MAINS,
    Preprocessing,
    PreprocessOptions,
    preprocessing_from,
)


@dataclass(frozen=True)
class Preprocessed:
    datasets: tuple[str, ...]
    recordings: int
    hours: float
    written: int
    kept: int
    """How many recordings were already up to date."""


class _DatasetWork(NamedTuple):
    dataset: str
    settings: Preprocessing
    jobs: list[PreprocessJob]
    durations_s: list[float]
    sizes: list[float]
    """The estimated size of each recording, in bytes."""
    source_hz: float | None
    """The rate of the ingested signal, if all recordings have the same."""


@takes(PreprocessOptions, Preprocessing, Parallel)
def preprocess(
    corpus: CorpusLike,
    name: str,
    *,
    dataset: str | Sequence[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
    **parameters: Any,
) -> Preprocessed:
    """Filter, resample and scale whole recordings, and store the result as a named signal.

    A second call with the same settings redoes only the recordings that have changed.

    Args:
        name: The name to store the signal under. Pass it as `signal` to read it.
        {parameters}

    Returns:
        A summary: the `datasets`, their `recordings` and `hours`, and how many recordings were
        `written` or `kept`.

    Example:
        sz.preprocess(corpus, "clean", dataset="siena", rate=128, band=(0.5, 40))
        eeg = corpus.read("siena/PN00-1", stop=10, signal="clean")
    """
    check_name("signal", name)
    settings = preprocessing_from(parameters)
    catalog = catalog_of(corpus)
    catalog.files.writable()
    # Each dataset's progress is reported as a part of all the work.
    before_s = total_s = 0.0
    workers = Workers(jobs, scheduler, lambda done_s, _: progress(before_s + done_s, total_s))
    plans = [_plan(catalog, chosen, settings) for chosen in _datasets(catalog, dataset, settings)]

    total_s = sum(sum(work.durations_s) for work in plans)
    rows: list[Row] = []
    for work in plans:
        rows += _store(catalog, name, work, workers, progress)
        before_s += sum(work.durations_s)
    _warn_of_flat(name, rows)
    written = sum(row["is_new"] for row in rows)
    datasets = tuple(work.dataset for work in plans)
    return Preprocessed(datasets, len(rows), total_s / 3600, written, len(rows) - written)


def why_passed_over(catalog: Catalog, dataset: str, settings: Preprocessing) -> str | None:
    """Return why a dataset that is not of the 10-20 system cannot give the montage, or None."""
    montage = settings.wanted_montage
    if montage is None:
        return None
    channels = read_table(catalog, schema.CHANNELS, [dataset])
    names = channels["name"].unique(maintain_order=True).to_list()
    is_scalp = traits_of(catalog.manifest("datasets", dataset)).placement == SCALP
    if not names or (is_scalp and any(parse_name(name).is_electrode for name in names)):
        return None
    example = Signal(catalog.files, channels["recording_id"][0])
    try:
        all_channels(example, settings)
    except SzcorpusError:
        wanted = f"the {montage} montage" if isinstance(montage, str) else first_few(montage)
        return f"its channels ({first_few(names)}) do not give {wanted}"
    return None


def _datasets(
    catalog: Catalog, dataset: str | Sequence[str] | None, settings: Preprocessing
) -> list[str]:
    stored = catalog.names("datasets")
    if dataset is None:
        reasons = {name: why_passed_over(catalog, name, settings) for name in stored}
        if all(reasons.values()):  # planning then says what is wrong
            return stored
        for name in filter(reasons.get, stored):
            warn(f"{name} is left out, as {reasons[name]}")
        return [name for name in stored if not reasons[name]]
    names = catalog.names_in("datasets", dataset)
    if not names:
        raise UsageError(f"expected one dataset or more, from {first_few(stored, 12)}")
    return names


def _plan(catalog: Catalog, dataset: str, settings: Preprocessing) -> _DatasetWork:
    """Plan the work on a dataset. Settings that do not suit it fail here, before any write."""
    manifest = catalog.manifest("datasets", dataset)
    if MAINS in settings.notch:
        mains_hz = manifest["credit"].get("mains_hz")
        if not mains_hz:
            raise SzcorpusError(
                f"{dataset}: its mains frequency is not known; give it, as --notch 50 or --notch 60"
            )
        notches = (float(mains_hz) if hz == MAINS else hz for hz in settings.notch)
        settings = replace(settings, notch=tuple(dict.fromkeys(notches)))
    recordings = read_table(catalog, schema.RECORDINGS, [dataset])

    designs: dict[float, Design | CausalDesign] = {}
    design_for = causal_design if settings.causal else design
    for rate_hz in recordings["rate_hz"].unique():
        try:
            notches_hz = [float(hz) for hz in settings.notch]
            target_hz = settings.rate or rate_hz
            designs[rate_hz] = design_for(rate_hz, target_hz, settings.band, notches_hz)
        except UsageError as error:
            raise UsageError(f"{dataset}: {error}") from None
    channels = {}
    examples = recordings.unique("montage", maintain_order=True)
    for recording_id, montage in examples["recording_id", "montage"].rows():
        channel_map = all_channels(Signal(catalog.files, recording_id), settings)
        channel_map.warn_of_underived()
        channels[montage] = len(channel_map.names)

    jobs = [
        PreprocessJob(catalog.files, recording_id, signal_hash, settings, designs[rate_hz])
        for recording_id, signal_hash, rate_hz in recordings.select(
            "recording_id", "signal_hash", "rate_hz"
        ).rows()
    ]
    sizes = [
        stored_bytes(duration_s, settings.rate or rate_hz, channels[montage], settings.compress)
        for duration_s, rate_hz, montage in recordings["duration_s", "rate_hz", "montage"].rows()
    ]
    durations_s = recordings["duration_s"].to_list()
    source_hz = next(iter(designs)) if len(designs) == 1 else None
    return _DatasetWork(dataset, settings, jobs, durations_s, sizes, source_hz)


def _bytes_to_write(catalog: Catalog, folder: str, draft: Path, work: _DatasetWork) -> float:
    """Estimate the disk that is needed. With the same settings, stored arrays count as kept."""
    are_same = False
    with suppress(SzcorpusError):
        earlier = catalog.manifest("preprocessed", folder)["parameters"]
        are_same = fingerprint(earlier) == fingerprint(work.settings.stored())
    kept = stems_to_keep(draft, catalog.files.writable() / "preprocessed" / folder, are_same)
    stems = (job.recording_id.partition("/")[2] for job in work.jobs)
    return sum(size for stem, size in zip(stems, work.sizes, strict=True) if stem not in kept)


def _store(
    catalog: Catalog, name: str, work: _DatasetWork, workers: Workers, progress: Progress
) -> list[Row]:
    folder = f"{name}/{work.dataset}"
    root = catalog.files.writable()
    with drafting(catalog.files, "preprocessed", folder, resume=True) as draft:
        clear_earlier_attempt(draft)
        check_disk(root, _bytes_to_write(catalog, folder, draft, work), progress)
        run = partial(run_job, root / "preprocessed" / folder, draft)
        outcomes = workers.run(run, work.jobs, work.durations_s, [root, draft])
        rows = [{"signal": name, **row} for row in outcomes]
        finish_signals(draft, {row["recording_id"].partition("/")[2] for row in rows})
        table = {schema.PREPROCESSED: as_columns(schema.PREPROCESSED, rows)}
        parameters = work.settings.stored()
        write_folder(draft, folder, table, parameters=parameters, source_rate_hz=work.source_hz)
    return rows


def _warn_of_flat(name: str, rows: list[Row]) -> None:
    flat = [
        f"{row['recording_id']} ({row['flat_channels']})" for row in rows if row["flat_channels"]
    ]
    if flat:
        recordings = counted(len(flat), "recording has", "recordings have")
        message = f"{name}: {recordings} channels too flat to scale, which were only centred"
        warn(f"{message}: {first_few(flat, 3)}")
