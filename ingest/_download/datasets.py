"""Downloading CHB-MIT and Siena from PhysioNet, checked against the release's SHA-256 sums."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from szcorpus._errors import SzcorpusError, UsageError, choice, counted, first_few, unknown, warn
from szcorpus._system.disk import need_disk
from szcorpus._system.files import on_disk
from szcorpus._system.progress import Progress, counted_as, no_progress
from szcorpus._system.workers import Advance, Workers
from szcorpus._text.decoding import decode

MIRROR = "https://physionet-open.s3.amazonaws.com/"
"""PhysioNet's own, with the same files. Users find it some twenty times as fast."""
PHYSIONET = "https://physionet.org/files/"
RELEASES = {"chbmit": "chbmit/1.0.0/", "siena": "siena-scalp-eeg/1.0.0/"}
USUAL_EDF_BYTES = {"chbmit": 67e6, "siena": 450e6}
"""For a server that does not give sizes."""
ON_REQUEST = {
    "tuh": "apply with the form at https://isip.piconepress.com/projects/tuh_eeg/",
    "seizeit": "request access from KU Leuven at https://doi.org/10.48804/P5Q0OJ",
}
BY_HAND = ON_REQUEST | {"helsinki": "go to https://doi.org/10.5281/zenodo.4940267"}
SUMS = "SHA256SUMS.txt"

_CHECKING = 0.02
"""The time to check a byte, against that to fetch it."""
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
    base_url: str | Sequence[str] | None = None,
    jobs: int = 4,
    retries: int = 6,
    progress: Progress = no_progress,
) -> Downloaded:
    """Fetch a dataset, or some of its subjects, into `out`. `progress` counts files.

    It tries PhysioNet's mirror, and then PhysioNet. `base_url` names one server or several in their
    place.
    """
    from szcorpus.ingest._download.fetch import SET_ASIDE, Fetcher

    choice("dataset", dataset, [*RELEASES, *BY_HAND])
    if dataset in BY_HAND:
        cause = "needs a signed agreement" if dataset in ON_REQUEST else "is not on PhysioNet"
        raise SzcorpusError(
            f"{dataset} {cause}, so it cannot be downloaded here: "
            f"{BY_HAND[dataset]}, then run `szcorpus ingest {dataset} FOLDER CORPUS`"
        )
    bases = _bases(dataset, base_url)
    if retries < 0:
        raise UsageError(f"retries is {retries}, expected 0 or more")
    root = on_disk(out)
    fetcher = Fetcher(bases, retries, root)
    asking = Workers(jobs)
    listing, sums = fetcher.listing(SUMS, lambda content, url: _sums(content, url, root))
    sums = _chosen(sums, subjects)

    def cost(name: str, advance: Advance) -> tuple[float, float]:
        """The bytes to fetch, and those that are there, to be checked."""
        held, is_whole = fetcher.held(name)
        if is_whole or not name.lower().endswith(".edf"):
            return 0, held
        return max(0, (fetcher.size(name) or USUAL_EDF_BYTES[dataset]) - held), held

    costs = dict(zip(sums, asking.run(cost, list(sums), [1] * len(sums)), strict=True))
    need_disk(root, sum(lacking for lacking, _ in costs.values()), progress)
    fetcher.store(SUMS, listing)
    weights = {name: 1 + lacking + _CHECKING * held for name, (lacking, held) in costs.items()}
    size = sum(map(sum, costs.values()))
    shown = counted_as(progress, *((size / 1e9, "GB") if size > 1e9 else (size / 1e6, "MB")))

    def work(name: str, advance: Advance) -> bool | SzcorpusError:
        try:
            return fetcher.file(name, sums[name], lambda share: advance(share * weights[name]))
        except SzcorpusError as error:
            return error

    workers = Workers(jobs, None, lambda done, total: shown(len(sums) * (done / total), len(sums)))
    outcomes = workers.run(work, list(sums), list(weights.values()))
    if fetcher.passed_over:
        warn(f"went on to the next server, after {first_few(fetcher.passed_over, 2)}")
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


def _bases(dataset: str, base_url: str | Sequence[str] | None) -> list[str]:
    if not base_url:
        return [host + RELEASES[dataset] for host in (MIRROR, PHYSIONET)]
    urls = list(base_url) if isinstance(base_url, list | tuple) else [base_url]
    for url in urls:
        if not (isinstance(url, str) and url.startswith(("http://", "https://"))):
            raise UsageError(
                f"base_url is {url!r}, expected one that starts with http:// or https://"
            )
    return [str(url).rstrip("/") + "/" for url in urls]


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
