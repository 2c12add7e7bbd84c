"""Downloading a dataset, with each file checked against its checksum, or else its size."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from szcorpus._errors import SzcorpusError, UsageError, choice, counted, first_few, warn
from szcorpus._parameters import checked_parameters, refusal, takes
from szcorpus._store.traits import Credit
from szcorpus._system.disk import check_disk
from szcorpus._system.files import local_path
from szcorpus._system.progress import Progress, counted_as, no_progress
from szcorpus._system.walk import walk
from szcorpus._system.workers import Advance, Workers
from szcorpus._text.decoding import as_list
from szcorpus.ingest._dataset import Dataset, as_group
from szcorpus.ingest._download.choosing import SUMS, Chooser, Chosen
from szcorpus.ingest._download.fetch import SET_ASIDE, Fetcher
from szcorpus.ingest._download.listings import PARTICIPANTS
from szcorpus.ingest._download.remote import is_signal
from szcorpus.ingest._kinds import DATASETS, find_kind
from szcorpus.ingest._options import DownloadOptions

_CHECKING = 0.02
"""The time that it takes to check a byte, as a share of the time to fetch it."""


@dataclass(frozen=True)
class Downloaded:
    fetched: int
    kept: int
    """How many files were already there, as the server has them."""


@takes(DownloadOptions)
def download(
    dataset: str,
    out: str | os.PathLike[str],
    *,
    subjects: Sequence[str] = DownloadOptions.subjects,
    base_url: str | Sequence[str] | None = None,
    jobs: int = DownloadOptions.jobs,
    retries: int = DownloadOptions.retries,
    progress: Progress = no_progress,
    **options: Any,
) -> Downloaded:
    """Download a dataset, or some of its subjects. When run again, it fetches only what is missing.

    `base_url` may be a list of servers, which are tried in turn.

    Args:
        dataset: A built-in dataset such as `siena`, or your own module.
        out: The folder to download into.
        {parameters}
        **options: The options that the dataset's `Download` declares.

    Returns:
        How many files were `fetched`, and how many were `kept` because they were already there.

    Example:
        # This needs the internet: sz.download("siena", "data/raw/siena", subjects=["PN00"])
    """
    if "." not in dataset:
        offered = [kind for kind, one in DATASETS.items() if one.download or one.how_to_get]
        choice("dataset", dataset, offered)
    declared = find_kind(dataset).dataset
    if (release := declared.download) is None:
        raise _cannot_download(dataset, declared)
    checked_parameters(DownloadOptions, {"retries": retries})
    group = as_group(release.options)
    settings = vars(group(**checked_parameters(group, options, f"download option of {dataset}")))
    root = local_path(out)
    fetcher = Fetcher(_servers(base_url or release.urls), retries, root)

    def is_wanted(name: str) -> bool:
        return release.is_wanted is None or release.is_wanted(name, settings)

    chosen = Chooser(release, fetcher, as_list(subjects or ()), is_wanted, jobs).choose(dataset)
    if not (files := chosen.files):
        raise SzcorpusError(f"{dataset} has no file to fetch with these options")

    def cost(name: str, advance: Advance) -> tuple[float, float]:
        """Return the bytes to fetch, and the bytes on disk that only need a check."""
        size = files[name].size
        present, is_whole = fetcher.bytes_on_disk(name, files[name])
        if is_whole or (size is None and not is_signal(name)):
            return 0, present
        if size is None:
            size = fetcher.size(name) or int(release.usual_edf_bytes)
        return max(0, size - present), present

    costs = dict(zip(files, Workers(jobs).run(cost, list(files), [1] * len(files)), strict=True))
    check_disk(root, sum(missing for missing, _ in costs.values()), progress)
    if chosen.sums:
        fetcher.store(SUMS, chosen.sums)
    weights = {
        name: 1 + missing + _CHECKING * present for name, (missing, present) in costs.items()
    }
    size = sum(map(sum, costs.values()))
    shown = counted_as(progress, *((size / 1e9, "GB") if size > 1e9 else (size / 1e6, "MB")))

    def work(name: str, advance: Advance) -> bool | SzcorpusError:
        try:
            return fetcher.file(name, files[name], lambda share: advance(share * weights[name]))
        except SzcorpusError as error:
            return error

    workers = Workers(
        jobs, None, lambda done, total: shown(len(files) * (done / total), len(files))
    )
    outcomes = workers.run(work, list(files), list(weights.values()))
    if fetcher.server_errors:
        warn(f"went on to the next server, after {first_few(fetcher.server_errors, 2)}")
    if fetcher.set_aside:
        differed = counted(len(fetcher.set_aside), "file differed", "files differed")
        names = first_few(sorted(fetcher.set_aside), 3)
        warn(f"{root}: {differed} from the release: {names}; kept in {root / SET_ASIDE}")
    if failures := [outcome for outcome in outcomes if isinstance(outcome, SzcorpusError)]:
        raise SzcorpusError(
            f"{len(failures)} of {counted(len(files), 'file')} failed, and a rerun fetches only "
            f"those: {first_few(failures, 3)}"
        )
    _warn_of_unchecked(root, chosen)
    if not release.has_checksums:  # its files may change, and so may their names
        _warn_of_unlisted(root, chosen, is_wanted)
    return Downloaded(outcomes.count(True), outcomes.count(False))


def _warn_of_unchecked(root: Path, chosen: Chosen) -> None:
    if not (unchecked := [file for file in chosen.files.values() if not file.checksum]):
        return
    message = (
        f"{root}: the server gives no checksum for {len(unchecked):,} of "
        f"{counted(len(chosen.files), 'file')}, so only their sizes were checked"
    )
    if unsized := sum(file.size is None for file in unchecked):
        message += f", and for {unsized:,} it gives no size either"
    if chosen.is_guessed:
        message += (
            f". It lists no files, so they were found by {PARTICIPANTS} and by counting runs; "
            "a run that it lacks, or one after a gap in the numbers, may be missing"
        )
    warn(message)


def _warn_of_unlisted(root: Path, chosen: Chosen, is_wanted: Callable[[str], bool]) -> None:
    """Warn of files that an earlier release may have left among the fetched subjects' files."""
    folders = sorted({name.partition("/")[0] for name in chosen.files if "/" in name})
    present = (
        f"{folder}/{name}"
        for folder in folders
        for name, is_folder in walk(root / folder, lambda *_: None)
        if not is_folder
    )
    if unlisted := [name for name in present if name not in chosen.files and is_wanted(name)]:
        warn(
            f"{root} also holds {counted(len(unlisted), 'file')} that the server lacks: "
            f"{first_few(unlisted, 3)}; ingest reads such files, unless you remove them"
        )


def _cannot_download(name: str, dataset: Dataset) -> SzcorpusError:
    if not dataset.how_to_get:
        return UsageError(f"{name}: its DATASET declares no download")
    credit = dataset.credit  # a public dataset that cannot be fetched lies behind an agreement
    is_closed = credit.shareable is False if isinstance(credit, Credit) else dataset.is_public
    cause = "needs a signed agreement" if is_closed else "has no server that szcorpus knows"
    return SzcorpusError(
        f"{name} {cause}, so it cannot be downloaded here: "
        f"{dataset.how_to_get}, then run `szcorpus ingest {name} FOLDER CORPUS`"
    )


def _servers(base_url: str | Sequence[str]) -> list[str]:
    urls = list(base_url) if isinstance(base_url, list | tuple) else [base_url]
    for url in urls:
        if not (isinstance(url, str) and url.startswith(("http://", "https://"))):
            raise refusal("base_url", url, "one that starts with http:// or https://")
    return [str(url).rstrip("/") + "/" for url in urls]
