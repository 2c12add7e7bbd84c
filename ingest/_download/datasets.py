"""Downloading a dataset, with each file checked against the release's checksums."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from szcorpus._errors import SzcorpusError, UsageError, choice, counted, first_few, unknown, warn
from szcorpus._parameters import checked_parameters, refusal, takes
from szcorpus._store.traits import Credit
from szcorpus._system.disk import check_disk
from szcorpus._system.files import local_path
from szcorpus._system.progress import Progress, counted_as, no_progress
from szcorpus._system.workers import Advance, Workers
from szcorpus._text.decoding import as_list, decode
from szcorpus.ingest._dataset import Dataset, as_group
from szcorpus.ingest._download.fetch import SET_ASIDE, Fetcher
from szcorpus.ingest._kinds import DATASETS, find_kind
from szcorpus.ingest._options import DownloadOptions

SUMS = "SHA256SUMS.txt"

_CHECKING = 0.02
"""The time that it takes to check a byte, as a share of the time to fetch it."""
_LINE = re.compile(r"([0-9a-fA-F]{64})[ \t]+\*?(?:\./)?(.+)")


@dataclass(frozen=True)
class Downloaded:
    fetched: int
    kept: int
    """How many files were already there, with the right checksum."""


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
    size_workers = Workers(jobs)
    listing = None
    if release.list_files:
        sums = dict(release.list_files(lambda url: fetcher.listing(url, lambda *_: None)[0]))
        for name in sums:
            _check_path(name, dataset, root)
    else:
        listing, sums = fetcher.listing(SUMS, lambda content, url: _read_sums(content, url, root))
    sums = _of_subjects(sums, as_list(subjects or ()))
    if is_wanted := release.is_wanted:
        sums = {name: digest for name, digest in sums.items() if is_wanted(name, settings)}
    if not sums:
        raise SzcorpusError(f"{dataset} has no file to fetch with these options")

    def cost(name: str, advance: Advance) -> tuple[float, float]:
        """Return the bytes to fetch, and the bytes on disk that only need a check."""
        present, is_whole = fetcher.bytes_on_disk(name)
        if is_whole or not name.lower().endswith(".edf"):
            return 0, present
        return max(0, (fetcher.size(name) or release.usual_edf_bytes) - present), present

    costs = dict(zip(sums, size_workers.run(cost, list(sums), [1] * len(sums)), strict=True))
    check_disk(root, sum(missing for missing, _ in costs.values()), progress)
    if listing:
        fetcher.store(SUMS, listing)
    weights = {
        name: 1 + missing + _CHECKING * present for name, (missing, present) in costs.items()
    }
    size = sum(map(sum, costs.values()))
    shown = counted_as(progress, *((size / 1e9, "GB") if size > 1e9 else (size / 1e6, "MB")))

    def work(name: str, advance: Advance) -> bool | SzcorpusError:
        try:
            return fetcher.file(name, sums[name], lambda share: advance(share * weights[name]))
        except SzcorpusError as error:
            return error

    workers = Workers(jobs, None, lambda done, total: shown(len(sums) * (done / total), len(sums)))
    outcomes = workers.run(work, list(sums), list(weights.values()))
    if fetcher.server_errors:
        warn(f"went on to the next server, after {first_few(fetcher.server_errors, 2)}")
    if fetcher.set_aside:
        differed = counted(len(fetcher.set_aside), "file differed", "files differed")
        names = first_few(sorted(fetcher.set_aside), 3)
        warn(f"{root}: {differed} from the release: {names}; kept in {root / SET_ASIDE}")
    if failures := [outcome for outcome in outcomes if isinstance(outcome, SzcorpusError)]:
        raise SzcorpusError(
            f"{len(failures)} of {counted(len(sums), 'file')} failed, and a rerun fetches only "
            f"those: {first_few(failures, 3)}"
        )
    return Downloaded(outcomes.count(True), outcomes.count(False))


def _cannot_download(name: str, dataset: Dataset) -> SzcorpusError:
    if not dataset.how_to_get:
        return UsageError(f"{name}: its DATASET declares no download")
    is_closed = isinstance(dataset.credit, Credit) and dataset.credit.shareable is False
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


def _read_sums(listing: bytes, shown: str, root: Path) -> dict[str, str]:
    sums = {}
    for number, line in enumerate(decode(listing, shown).split("\n"), 1):
        if not line.strip():
            continue
        where = f"{shown}, line {number}"
        if not (match := _LINE.fullmatch(line.strip())):
            raise SzcorpusError(f'{where}: found "{line[:80]}", expected a sum and a path')
        _check_path(match[2], where, root)
        sums[match[2]] = match[1]
    sums.pop(SUMS, None)
    if not sums:
        raise SzcorpusError(f"{shown}: it lists no files")
    return sums


def _check_path(name: str, where: str, root: Path) -> None:
    is_odd = re.search(r"[\\:\x00-\x1f]", name) or {"", ".", ".."} & set(name.split("/"))
    if is_odd or not (root / name).parent.resolve().is_relative_to(root.resolve()):
        raise SzcorpusError(f'{where}: the path "{name}" would leave {root}')


def _of_subjects(sums: dict[str, str], subjects: Sequence[str]) -> dict[str, str]:
    """Return the files in the subjects' folders, and the index files at the top."""
    folders = sorted({name.partition("/")[0] for name in sums if "/" in name})
    wanted = {subject.lower() for subject in subjects}
    if absent := wanted - {folder.lower() for folder in folders}:
        raise SzcorpusError(unknown("subject", min(absent), folders))
    return {
        name: digest
        for name, digest in sums.items()
        if not wanted or "/" not in name or name.partition("/")[0].lower() in wanted
    }
