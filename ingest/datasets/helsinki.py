"""The Helsinki neonatal dataset: 79 infants with a file each, labelled by three experts.

Each expert's table has a column for each infant, and a row of 0 and 1 for each second.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from szcorpus._annotations.events import Event
from szcorpus._annotations.pairing import Unlabelled
from szcorpus._errors import SzcorpusError, first_few
from szcorpus._text.delimited import Field, TextTable
from szcorpus._text.numbers import NOTHING
from szcorpus.ingest._edf.file import Edf
from szcorpus.ingest._marks.file_labels import FileLabels
from szcorpus.ingest._source import bids_name, find_erratum, first_run, sex
from szcorpus.ingest.datasets import Credit, Dataset, DatasetOption, Entry, Source, Subject
from szcorpus.ingest.datasets._release import index_rows

EXPERTS = ("A", "B", "C")

_FIRST_INFANT = Field(("1",))
_ID = Field(("ID",))
_SEX = Field(("Gender", "Sex"))
_VOTES = {"0": False, "1": True, "0.0": False, "1.0": True}


class _ExpertTable:
    def __init__(self, source: Source, expert: str) -> None:
        name = f"annotations_2017_{expert}.csv"
        erratum = find_erratum(source, "file-name", name, name)
        fixed = erratum and erratum.corrected
        self.remedy = "see that both are from one release"
        if fixed and _path_of(source, fixed):
            name = source.correct("file-name", name, name, f"expert {expert}") or name
        elif fixed:
            self.remedy = f"the later release corrects that in {fixed}"
        path = _path_of(source, name)
        if path is None:
            flag = f"--annotator {source.option('annotator')}"
            raise SzcorpusError(f"{source.root}: {name} is missing, and {flag} needs it")
        self.path = path
        self.text_table = TextTable(source.text(path), path, (_FIRST_INFANT,))

    def votes(self, infant: int) -> NDArray[np.bool_]:
        """Return whether each second is a seizure. The column is blank after the recording."""
        names = self.text_table.header.cells
        if names.count(str(infant)) != 1:
            raise SzcorpusError(f"{self.path}: expected one column for the infant {infant}")
        place = names.index(str(infant))
        rows = self.text_table.rows
        cells = [row.at(place) for row in rows]
        while cells and cells[-1].lower() in NOTHING:
            cells.pop()
        if not set(cells) <= _VOTES.keys():
            raise next(row for row in rows if row.at(place) not in _VOTES).error_at(place, "0 or 1")
        return np.array([_VOTES[cell] for cell in cells], bool)


def entries(source: Source) -> Iterator[Entry]:
    matches = source.matching(r"(?:.*/)?eeg(\d{1,4})\.edf")
    if not matches:
        return
    annotator = source.option("annotator")
    experts = [annotator] if annotator in EXPERTS else EXPERTS
    tables = [_ExpertTable(source, expert) for expert in experts]
    listed = [name for name in tables[0].text_table.header.cells if name.isdecimal()]
    on_disk = {int(match[1]) for match in matches}
    if absent := [f"eeg{name}.edf" for name in listed if int(name) not in on_disk]:
        message = f"{len(absent)} of {len(listed)} files are not on disk: {first_few(absent, 3)}"
        source.report("warning", "missing-file", f"{tables[0].path}: {message}")
    sexes = _sexes(source)
    for match in matches:
        infant = int(match[1])
        yield Entry(
            match[0],
            Subject(f"eeg{infant}", sexes.get(str(infant)), age_years=0),
            "01",
            bids_name(f"{infant:02}", "01", first_run(source)),
            partial(_labels, tables, infant, annotator),
        )


def _path_of(source: Source, name: str) -> str | None:
    paths = [path for path in source.files if path.lower().rpartition("/")[2] == name.lower()]
    if len(paths) > 1:
        raise SzcorpusError(f"{source.root}: it holds several copies; give one: {first_few(paths)}")
    return paths[0] if paths else None


def _sexes(source: Source) -> dict[str, str | None]:
    path = _path_of(source, "clinical_information.csv")
    rows = index_rows(source, path, _ID, _SEX) if path else []
    return {row.cell(_ID): sex(row.cell(_SEX)) for row in rows}


def _labels(tables: list[_ExpertTable], infant: int, annotator: str, edf: Edf) -> FileLabels:
    labels = FileLabels()
    columns = [table.votes(infant) for table in tables]
    for table, votes in zip(tables, columns, strict=True):
        if abs(len(votes) - edf.duration_s) >= 1:
            cause = f"it lasts {edf.duration_s:g} s, and {table.path} labels {len(votes)} s"
            return labels.doubt(edf, "duration-mismatch", cause, table.remedy)
    seconds = min(map(len, columns))
    vote_counts = np.sum([votes[:seconds] for votes in columns], axis=0)
    needed = 2 if annotator == "majority" else len(tables)
    for start, stop in _marked_spans(vote_counts >= needed):
        labels.seizures.append(Event(start, stop - start))
    if annotator == "unanimous":
        is_disputed = (vote_counts > 0) & (vote_counts < needed)
        labels.unlabelled = [Unlabelled(*run, "disputed") for run in _marked_spans(is_disputed)]
        if is_disputed.any():
            message = f"the experts disagree on {is_disputed.sum():,} s, which are unlabelled"
            edf.report("note", "disputed", message)
    return labels


def _marked_spans(is_marked: NDArray[np.bool_]) -> list[tuple[float, float]]:
    edges = np.flatnonzero(np.diff(is_marked, prepend=False, append=False))
    return [(float(start), float(stop)) for start, stop in edges.reshape(-1, 2)]


DATASET = Dataset(
    "the Helsinki dataset's layout, as eeg1.edf with annotations_2017_B.csv",
    [],
    entries,
    credit=Credit(
        "A dataset of neonatal EEG recordings with seizure annotations",
        "",
        ("Nathan Stevenson", "Karoliina Tapani", "Leena Lauronen", "Sampsa Vanhatalo"),
        "Stevenson et al., A dataset of neonatal EEG recordings with seizure annotations, "
        "Scientific Data 6, 190039, 2019.",
        "10.5281/zenodo.4940267",
        mains_hz=50,
    ),
    options=[
        DatasetOption(
            "annotator",
            "majority",
            "Which of Helsinki's three experts to take the labels from.",
            choices=("majority", "unanimous", *EXPERTS),
        )
    ],
    unused_options=("pattern", "marker_duration"),
    how_to_get="go to https://doi.org/10.5281/zenodo.4940267",
    default_splits=("kfold",),
    is_public=True,
)
