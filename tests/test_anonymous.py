"""A name and a date, planted in each place that a source has, reach nothing that is published."""

import json
import re
import struct
import warnings
from datetime import UTC, datetime, timedelta

import pyarrow.parquet as pq
import pytest

import szcorpus as sz
from tests.support import formats
from tests.support.edf import ELECTRODES, noise, write_edf
from tests.support.sources import annotated

NAME = formats.PATIENT
START = formats.START
BIRTH = datetime(1951, 5, 2)
SURNAMES = ("Quibbleton", "Vexmarsh")
SECRET = f"{NAME} {BIRTH:%d.%m.%Y} {START:%Y-%m-%d}"
SECONDS = 20
MARKS = [(5, 5, "seizure"), (12, 0, f"{NAME} moves"), (14, 2, f"seizure? {SECRET}")]
EVENTS = (
    f"# {SECRET}\nonset\tduration\ttrial_type\t{NAME}\tnotes\n"
    f"5\t5\tseizure\t{START:%Y-%m-%d}\t{SECRET}\n12\t1\t{SECRET}\tn/a\t{NAME}\n"
)
SIGNAL_FIELDS = {"label": 16, "transducer": 80, "unit": 8, "ranges": 32, "filter": 80, "size": 8}
"""The widths in an EDF header. The field that is reserved follows them."""
DATE_FORMS = (
    *("%Y-%m-%d", "%Y%m%d", "%Y_%m_%d", "%Y/%m/%d", "%d.%m.%Y", "%d.%m.%y", "%d/%m/%Y"),
    *("%m/%d/%Y", "%d-%m-%Y", "%d-%b-%Y", "%d %b %Y", "%d %B %Y", "%b %d, %Y"),
)


def signals(seed, rows=19):
    return noise(SECONDS, formats.RATE, rows, seed)


def planted_edf(path, seed):
    labels = [*ELECTRODES, "ECG", f"EEG {NAME}", f"{BIRTH:%d.%m.%Y}"]
    write_edf(
        path,
        signals(seed, len(labels)),
        labels,
        unit=["uV"] * 19 + [NAME] * 3,
        notes=annotated(MARKS, range(SECONDS)),
        patient=f"{NAME} F {BIRTH:%d-%b-%Y} {NAME}_{SURNAMES[0]}".upper(),
        recording=f"Startdate {f'{START:%d-%b-%Y}'.upper()} {NAME} {NAME} {NAME}",
        date=f"{START:%d.%m.%y}",
        time=f"{START:%H.%M.%S}",
        reserved=f"EDF+C {NAME}",
    )
    content = bytearray(path.read_bytes())
    start = 256
    for field, width in (SIGNAL_FIELDS | {"reserved": 32}).items():
        for _ in range(len(labels) + 1):
            if field in ("transducer", "filter", "reserved"):
                content[start : start + width] = SECRET.ljust(width).encode()
            start += width
    path.write_bytes(content)


def write_strays(folder):
    (folder / f"letter {SECRET}.txt").write_text(f"seizure of {SECRET}")
    (folder / f"{NAME}_{START:%Y%m%d}.e").write_bytes(SECRET.encode() * 50)


def write_loose(root):
    """Return the true names of a person and of one of their recordings."""
    first, second = (root / f"{NAME} {surname} {BIRTH:%Y-%m-%d}" for surname in SURNAMES)
    stem = f"{NAME}_{START:%Y%m%d}"
    planted_edf(first / f"{stem}.edf", 0)
    planted_edf(first / f"{stem}_b.edf", 1)
    (first / f"{stem}_b_events.tsv").write_text(EVENTS)
    (first / f"{stem}_refused.edf").write_bytes(b"0       " + SECRET.encode() * 40)
    write_strays(first)
    writers = (formats.brainvision, formats.persyst, formats.nihon_kohden, formats.eeglab)
    for seed, write in enumerate(writers, 2):
        write(second / f"{stem}_{seed}", signals(seed), MARKS[:2])
    formats.fif(second / f"{stem}_raw", signals(6), MARKS)
    formats.nicolet(second / f"{stem}_7", signals(7))
    return first.name, f"{first.name}/{stem}.edf"


def write_bids(root):
    people = [f"sub-{NAME}{surname}" for surname in SURNAMES]
    for seed, person in enumerate(people, 10):
        session = f"ses-{START:%Y%m%d}"
        folder, stem = root / person / session, f"{person}_{session}_task-{NAME}_acq-{NAME}_run-1"
        planted_edf(folder / f"eeg/{stem}_eeg.edf", seed)
        sidecar = dict.fromkeys(("TaskName", "InstitutionName", "EEGReference", NAME), SECRET)
        channels = "".join(f"{name}\tEEG\tuV\tgood\t{SECRET}\n" for name in ELECTRODES[1:])
        texts = {
            f"eeg/{stem}_events.tsv": EVENTS.partition("\n")[2],
            f"eeg/{stem}_events.json": json.dumps({NAME: {"Description": SECRET}}),
            f"eeg/{stem}_eeg.json": json.dumps(sidecar | {"PowerLineFrequency": 50}),
            f"eeg/{stem}_channels.tsv": "name\ttype\tunits\tstatus\tstatus_description\n"
            f"{ELECTRODES[0]}\tEEG\tuV\tbad\t{SECRET}\n{channels}",
            f"{person}_{session}_scans.tsv": "filename\tacq_time\tnotes\n"
            f"eeg/{stem}_eeg.edf\t{START.isoformat()}\t{SECRET}\n",
        }
        for name, text in texts.items():
            (folder / name).write_text(text)
        write_strays(folder / "eeg")
    rows = f"{people[0]}\t68\tF\t{NAME}\t{BIRTH:%Y-%m-%d}\n"
    rows += f"{people[1]}\t{SECRET}\t{NAME}\t{NAME}\tn/a\n"
    (root / "participants.tsv").write_text(f"participant_id\tage\tsex\tname\tborn\n{rows}")
    description = dict.fromkeys(("Name", "License", "HowToAcknowledge", "DatasetDOI"), SECRET)
    description |= {"BIDSVersion": "1.9.0", "Authors": [SECRET]}
    (root / "dataset_description.json").write_text(json.dumps(description))
    (root / "README").write_text(SECRET)
    return people[1].removeprefix("sub-"), f"{stem}_eeg.edf"


def spellings():
    """Return the bytes by which the name and the dates would show, in lower case."""
    days = (BIRTH, START, START + timedelta(days=1))  # the recordings end near midnight
    texts = [NAME, *SURNAMES, *(f"{day:{form}}" for day in days for form in DATE_FORMS)]
    seconds = int(START.replace(tzinfo=UTC).timestamp())
    texts.append(str(seconds))
    found = {text.encode(code) for text in texts for code in ("utf-8", "utf-16-le", "utf-16-be")}
    found |= {struct.pack("<q", seconds * 10**digits) for digits in (0, 3, 6, 9)}
    return {one.lower() for one in (*found, struct.pack("<d", seconds))}


def leaks(folder):
    """Return what is found in the name, the bytes or the decoded values of each file."""
    wanted = spellings()
    found = {}
    for path in folder.rglob("*"):
        name = path.relative_to(folder).as_posix()
        content = name.encode() + (path.read_bytes() if path.is_file() else b"")
        if path.suffix == ".parquet":
            rows = pq.ParquetFile(path).read().to_pylist()
            content += json.dumps(rows, default=str).encode()
        content = content.lower()
        if hits := [one for one in wanted if one in content]:
            found[name] = re.search(b"(?s).{0,40}%s.{0,40}" % re.escape(max(hits)), content)[0]
    return found


def publish(cli, folder, kind, is_hidden):
    """Do all that a clinic does, and return the folder of what it would pass on."""
    source, public = folder / f"eeg of {NAME}", folder / "public"
    corpus = public / "corpus"
    person, recording = {"edf": write_loose, "bids": write_bids}[kind](source)
    key = ["--pseudonyms", folder / f"key of {NAME}.csv"] if is_hidden else []
    extras = f"ECG,EEG {NAME},{BIRTH:%d.%m.%Y}"
    options = ("--name", "clinic", "--skip-bad", "--jobs", 1, "--extra-channels", extras)
    cli("ingest", kind, source, corpus, *options, *key)
    assert sz.Corpus(corpus).recordings.height == {"edf": 8, "bids": 2}[kind]

    stem = recording.removesuffix(".edf").removesuffix("_eeg").replace("/", "_")
    corrections, people = folder / f"{NAME} corrections.csv", folder / f"{NAME} people.csv"
    corrections.write_text(
        "recording_id,action,onset_s,duration_s,author,reason\n"
        f"clinic/{stem},seizure,1,2,{NAME},{NAME.upper()} chews; see {recording} of {SECRET}\n"
    )
    people.write_text(
        "Patient,Name (keep),Born (keep),EEG date,Site,Remark\n"
        f"{person},{NAME},{BIRTH:%d.%m.%Y},{START:%Y-%m-%d},north,mother of {SECRET}\n"
    )
    cli("amend", corpus, "--corrections", corrections, "--metadata", people)
    assert sz.Corpus(corpus).corrections.height == 1
    assert sz.Corpus(corpus).channels["name"].n_unique() == len(ELECTRODES) + 3
    assert "north" in sz.Corpus(corpus).attributes["value"]

    cli("split", corpus, "loso", "--name", "folds")
    cli("baseline", corpus, "line-length", "--split", "folds", "--name", "lines")
    for form in ("bids", "edf", "tsv", "csv_bi") if is_hidden else ("bids",):
        flags = ["--format", form, "--other-events", *(["--shift-dates"] if is_hidden else [])]
        flags += ["--run", "lines"] if form == "bids" else []
        cli("export", corpus, public / f"export-{form}", *flags)
    cli(
        "leaderboard",
        corpus,
        "--site",
        public / "site",
        "--plots",
        int(is_hidden and kind == "bids"),
    )
    return public


@pytest.fixture(autouse=True)
def _expect_warnings():
    with warnings.catch_warnings(action="default", category=sz.SzcorpusWarning):
        yield


@pytest.mark.parametrize("kind", ["edf", "bids"])
def test_no_name_or_date_of_a_source_is_in_the_corpus_the_exports_or_the_site(cli, tmp_path, kind):
    assert leaks(publish(cli, tmp_path, kind, is_hidden=True)) == {}


def test_the_same_search_finds_them_without_pseudonyms(cli, tmp_path):
    found = leaks(publish(cli, tmp_path, "bids", is_hidden=False))
    assert {name.partition("/")[0] for name in found} == {"corpus", "export-bids", "site"}
    for table in ("recordings", "findings", "corrections", "attributes"):
        assert f"corpus/datasets/clinic/{table}.parquet" in found


@pytest.mark.parametrize(
    "content",
    [NAME.upper().encode("utf-16"), b"02-MAR-2020", b"02.03.20", struct.pack("<q", 1583193570)],
)
def test_the_search_knows_other_spellings(tmp_path, content):
    (tmp_path / "file").write_bytes(b"before" + content + b"after")
    assert list(leaks(tmp_path)) == ["file"]
