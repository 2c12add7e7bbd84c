"""Downloading CHB-MIT and Siena from PhysioNet, checked against the release's SHA-256 sums."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from szcorpus._errors import SzcorpusError, UsageError, choice, counted, first_few, unknown, warn
from szcorpus._system.files import on_disk
from szcorpus._system.progress import Progress, no_progress
from szcorpus._system.workers import Advance, Workers
from szcorpus._text.decoding import decode

URLS = {
    "chbmit": "https://physionet.org/files/chbmit/1.0.0/",
    "siena": "https://physionet.org/files/siena-scalp-eeg/1.0.0/",
}
ON_REQUEST = {
    "tuh": "apply with the form at https://isip.piconepress.com/projects/tuh_eeg/",
    "seizeit": "request access from KU Leuven at https://doi.org/10.48804/P5Q0OJ",
}
SUMS = "SHA256SUMS.txt"

_LINE = re.compile(r"([0-9a-fA-F]{64})[ \t]+\*?(?:\./)?(.+)")


@dataclass(frozen=True)
class Downloaded:
    fetched: int
    kept: int
    """Those that were there already, with the right checksum."""


def download(
    dataset: str,
    out: str | os.PathLike[str],
    *,
    subjects: Sequence[str] = (),
    base_url: str | None = None,
    jobs: int = 4,
    retries: int = 6,
    progress: Progress = no_progress,
) -> Downloaded:
    """Fetch a dataset, or some of its subjects, into `out`. `progress` counts files."""
    from szcorpus.ingest._download.fetch import SET_ASIDE, Fetcher

    choice("dataset", dataset, [*URLS, *ON_REQUEST])
    if dataset in ON_REQUEST:
        raise SzcorpusError(
            f"{dataset} needs a signed agreement, so it cannot be downloaded here: "
            f"{ON_REQUEST[dataset]}, then run `szcorpus ingest {dataset} FOLDER CORPUS`"
        )
    base = (base_url or URLS[dataset]).rstrip("/") + "/"
    if not base.startswith(("http://", "https://")) or retries < 0:
        raise UsageError(
            "expected a base URL that starts with http:// or https://, and retries >= 0"
        )
    root = on_disk(out)
    fetcher = Fetcher(base, retries, root)
    workers = Workers(jobs, None, progress)
    listing = fetcher.small(SUMS)
    sums = _chosen(_sums(listing, base + SUMS, root), subjects)
    fetcher.store(SUMS, listing)

    def work(name: str, advance: Advance) -> bool | SzcorpusError:
        try:
            return fetcher.file(name, sums[name], advance)
        except SzcorpusError as error:
            return error

    outcomes = workers.run(work, list(sums), [1] * len(sums))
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


def _sums(listing: bytes, shown: str, root: Path) -> dict[str, str]:
    sums = {}
    for number, line in enumerate(decode(listing, shown).split("\n"), 1):
        if not line.strip():
            continue
        if not (match := _LINE.fullmatch(line.strip())):
            raise SzcorpusError(
                f'{shown}, line {number}: found "{line[:80]}", expected a sum and a path'
            )
        name = match[2]
        odd = re.search(r"[\\:\x00-\x1f]", name) or {"", ".", ".."} & set(name.split("/"))
        if odd or not (root / name).parent.resolve().is_relative_to(root.resolve()):
            raise SzcorpusError(f'{shown}, line {number}: the path "{name}" would leave {root}')
        sums[name] = match[1].lower()
    sums.pop(SUMS, None)
    if not sums:
        raise SzcorpusError(f"{shown}: it lists no files")
    return sums


def _chosen(sums: dict[str, str], subjects: Sequence[str]) -> dict[str, str]:
    """The subjects' folders, and the index files at the top."""
    folders = sorted({name.partition("/")[0] for name in sums if "/" in name})
    if isinstance(subjects, str):
        subjects = [subjects]
    wanted = {subject.lower() for subject in subjects}
    if absent := wanted - {folder.lower() for folder in folders}:
        raise SzcorpusError(unknown("subject", min(absent), folders))
    return {
        name: digest
        for name, digest in sums.items()
        if not wanted or "/" not in name or name.partition("/")[0].lower() in wanted
    }
