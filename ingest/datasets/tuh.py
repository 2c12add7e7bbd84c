"""TUH EEG Seizure Corpus: thousands of short files at 250 to 1,000 Hz.

Release 2.0 has 675 people and 7,377 files. Release 1.5 has another layout, other label files and
other names for many of the same people, so it is a dataset of its own. Header dates are
placeholders, so session and token numbers order the files.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from szcorpus._errors import SzcorpusError
from szcorpus._text.decoding import read_text
from szcorpus.ingest._source import find_erratum, first_run
from szcorpus.ingest.datasets import Credit, Dataset, Entry, Source, Subject, bids_name
from szcorpus.ingest.datasets._release import report_absent, report_own_numbering
from szcorpus.ingest.datasets._tuh_labels import labels_1, labels_2

PARTITIONS = ("train", "dev", "eval")
RELEASED_FILES = 7000
"""Every 2.0 release has more files than this."""
RELEASED_FILES_1 = 5610
"""Every 1.5 release has at least so many in train and dev."""

_SESSION = r"(train|dev|eval)/([^/]+)/(s\d+[^/]*)"
_FILE = rf"({_SESSION}/[^/]+/\3_s(\d+)_t(\d+))\.(edf|csv_bi)"
_FILE_1 = (
    r"(?P<base>(?P<partition>train|dev|eval)(_test)?/[^/]+/(\d+/)?(?P<name>\d+)/s\d+[^/]*/"
    r"(?P=name)_s(?P<session>\d+)_t(?P<token>\d+))\.(?P<ending>edf|tse_bi|tse)"
)
_README_VERSION = re.compile(r"^Version: *v?(1\.\d+)", re.MULTILINE)


def entries(source: Source) -> Iterator[Entry]:
    older = source.matching(_FILE_1)
    newer = source.matching(_FILE)
    if older and newer:
        raise SzcorpusError(
            f"{source.root}: it mixes release 1.x ({older[0][0]}) with 2.x ({newer[0][0]}), which "
            "share people under other names; keep each in its own folder, and give each a --name"
        )
    return _entries_1(source, older) if older else _entries_2(source, newer)


def _entries_2(source: Source, files: list[re.Match[str]]) -> Iterator[Entry]:
    matches = [match for match in files if not _is_superseded(source, match)]
    subjects, sessions = _bids_numbers(source)
    runs: dict[tuple[str, str], list[str]] = {}
    for match in sorted(matches, key=lambda match: match[1].split("/")):
        base, _, name, folder, *_ = match.groups()
        bases = runs.setdefault((name, folder), [])
        if base.lower() not in bases:
            bases.append(base.lower())
    if len(subjects) != 675 or sum(map(len, runs.values())) < RELEASED_FILES:
        cause = f"this is not the whole corpus ({len(subjects)} of 675 people)"
        report_own_numbering(source, cause)
    for match in matches:
        base, _, name, folder, session, token, suffix = match.groups()
        if suffix.lower() != "edf":
            if not source.find(f"{base}.edf"):
                report_absent(source, f"{base}.edf", match[0])
            continue
        number, partition = subjects[name]
        session_number = sessions[name][folder]
        run = runs[name, folder].index(base.lower()) + first_run(source)
        yield Entry(
            match[0],
            Subject(name, partition=partition),
            session_number,
            bids_name(number, session_number, run),
            partial(labels_2, source, base),
            order=(int(session), int(token)),
        )


def _is_superseded(source: Source, match: re.Match[str]) -> bool:
    """Return whether the file is a duplicate that release 2.0.2 removed."""
    folder, montage, name = match[1].rsplit("/", 2)
    session = f"{match[3]}_s{match[5]}"
    path = match[0]
    erratum = find_erratum(source, "duplicate-session", session, montage)
    if not (erratum and source.find(f"{folder}/{erratum.corrected}/{name}.edf")):
        return False
    if path.lower().endswith(".edf"):
        source.correct("duplicate-session", session, montage, path, path)
        source.usage.superseded.add(path)
    return True


def _bids_numbers(source: Source) -> tuple[dict[str, tuple[str, str]], dict[str, dict[str, str]]]:
    """Number the subjects and sessions as epilepsy2bids does: by partition, then by name."""
    subjects: dict[str, tuple[str, str]] = {}
    sessions: dict[str, dict[str, str]] = {}
    folders = [folder.split("/") for folder in source.folders]
    for partition in PARTITIONS:
        for top, *inner in folders:
            if top.lower() != partition or not inner:
                continue
            name, *below = inner
            _, first = subjects.setdefault(name, (f"{len(subjects):03}", partition))
            session_numbers = sessions.setdefault(name, {})
            if len(below) == 1:
                session_numbers.setdefault(below[0], f"{len(session_numbers):02}")
            if first != partition and not below:
                message = f"{partition}/{name}: this person is in {first} too; kept that partition"
                source.report("warning", "two-partitions", message)
    return subjects, sessions


def _entries_1(source: Source, matches: list[re.Match[str]]) -> Iterator[Entry]:
    """List release 1.x, where one person can be under several montages, and in two partitions."""
    files = {match["base"].lower(): match for match in matches}
    files |= {match["base"].lower(): match for match in matches if _is_edf(match)}
    if len(files) < RELEASED_FILES_1:
        report_own_numbering(source, f"this is not the whole of release 1.5 ({len(files)} files)")
    subjects: dict[str, tuple[str, str]] = {}
    for match in sorted(files.values(), key=lambda m: (PARTITIONS.index(_partition(m)), m["name"])):
        subjects.setdefault(match["name"], (f"{len(subjects):03}", _partition(match)))
    tokens: dict[str, dict[int, list[int]]] = {}
    for match in sorted(files.values(), key=_order):
        session, token = _order(match)
        tokens.setdefault(match["name"], {}).setdefault(session, []).append(token)
    for match in files.values():
        path, base, name = match[0], match["base"], match["name"]
        if not _is_edf(match):
            report_absent(source, f"{base}.edf", path)
            continue
        number, partition = subjects[name]
        if _partition(match) != partition:
            message = f"{path}: the release has this person in {partition} too, which is the"
            source.report("warning", "two-partitions", f"{message} partition that they get", path)
        session, token = _order(match)
        session_number = f"{list(tokens[name]).index(session):02}"
        run = tokens[name][session].index(token) + first_run(source)
        yield Entry(
            path,
            Subject(name, partition=partition),
            session_number,
            bids_name(number, session_number, run),
            partial(labels_1, source, base),
            order=(session, token),
        )


def _is_edf(match: re.Match[str]) -> bool:
    return match["ending"].lower() == "edf"


def _partition(match: re.Match[str]) -> str:
    return match["partition"].lower()


def _order(match: re.Match[str]) -> tuple[int, int]:
    return int(match["session"]), int(match["token"])


def _title(source: Source) -> str:
    """Return the title, by which releases are told apart. An emptied folder does not say."""
    if not source.matching(_FILE_1):
        return "TUH EEG Seizure Corpus 2.0" if source.matching(_FILE) else ""
    release_folder = source.root.parent if source.root.name == "edf" else source.root
    version = "1.5"
    with suppress(SzcorpusError):
        readme = read_text(release_folder / "_AAREADME.txt", "_AAREADME.txt")
        if stated := _README_VERSION.search(readme):
            version = stated[1]
    return f"TUH EEG Seizure Corpus {version}"


def credit(source: Source) -> Credit:
    return Credit(
        _title(source),
        "TUH EEG data use agreement",
        ("Neural Engineering Data Consortium, Temple University",),
        "Shah et al., The Temple University Hospital Seizure Detection Corpus, "
        "Frontiers in Neuroinformatics 12, 2018.",
        shareable=False,
        mains_hz=60,
    )


DATASET = Dataset(
    "TUH's layout, as train/aaaaaaac/s001_2002/02_tcp_le/aaaaaaac_s001_t000.edf with its .csv_bi, "
    "or in 1.5 train/01_tcp_ar/002/00000258/s002_2003_07_21/00000258_s002_t000.edf and .tse_bi",
    ["train|dev|dev_test|eval", ".+", r"s\d+.*|\d+"],
    entries,
    credit=credit,
    unused_options=("pattern", "marker_duration"),
    how_to_get="apply with the form at https://isip.piconepress.com/projects/tuh_eeg/",
    default_splits=("kfold", "cross"),
    usual_names=("TUSZ",),
    is_public=True,
    dates="placeholder",
)
