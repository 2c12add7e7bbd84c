"""An export with shifted dates keeps intervals and clock times, and holds no real date."""

import csv
import json
import os
import shutil
import stat
import warnings
from datetime import datetime, timedelta

import mne
import mne_bids
import pyedflib
import pytest

from szcorpus import Corpus, SzcorpusError, export
from szcorpus.ingest import ingest
from tests.support.sources import bids_run, events_text, recording

pytestmark = pytest.mark.filterwarnings("ignore:.*without --pseudonyms")

STARTS = {
    "anna/one": datetime(2020, 2, 29, 23, 59, 50),
    "anna/two": datetime(2021, 3, 2, 10, 0, 0),
    "bert/one": datetime(1985, 1, 2, 7, 30, 1),
    "masked/one": datetime(2084, 12, 31, 1, 2, 3),
    "masked/two": datetime(2071, 5, 6, 1, 2, 3),
}


def header_of(start):
    long_date = f"Startdate {start:%d-%b-%Y} X X X".upper().replace("STARTDATE", "Startdate")
    return {"date": f"{start:%d.%m.%y}", "time": f"{start:%H.%M.%S}", "recording": long_date}


def build(folder, starts):
    for name, start in starts.items():
        seconds = 10 + len(list(folder.rglob("*.edf")))
        path = recording(folder / f"raw/{name}.edf", seconds=seconds, **header_of(start))
        path.with_suffix(".tsv").write_text(events_text([(2, 3, "sz")]))
    with warnings.catch_warnings(action="ignore"):
        ingest("edf", folder / "raw", folder / "corpus", rate=32)
    return folder / "corpus"


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    return build(tmp_path_factory.mktemp("ward"), STARTS)


@pytest.fixture(autouse=True)
def secret(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    path = tmp_path / "config/szcorpus/dates/secret"
    path.parent.mkdir(parents=True)
    path.write_text("5a" * 32)
    return path


def date_in(path):
    rows = csv.DictReader(path.read_text().splitlines(), delimiter="\t")
    [text] = {row["dateTime"] for row in rows}
    return None if text == "n/a" else datetime.fromisoformat(text)


def offsets_in(corpus, out):
    """Return each person's set of offsets, from every header and table of the export."""
    offsets = {}
    for row in Corpus(corpus).recordings.to_dicts():
        starts = [date_in(path) for path in out.rglob(f"{row['bids_name']}_events.tsv")]
        for path in out.rglob(f"{row['bids_name']}_eeg.edf"):
            with pyedflib.EdfReader(str(path)) as edf:
                starts.append(edf.getStartdatetime())
            raw = mne.io.read_raw_edf(path, verbose="error")
            starts.append(raw.info["meas_date"].replace(tzinfo=None))
        offsets.setdefault(row["subject"], set()).update(s - row["start_time"] for s in starts)
    return offsets


def files_of(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_each_person_has_one_offset_of_whole_days_in_every_format(ward, tmp_path):
    for form in ("bids", "edf", "tsv", "csv_bi"):
        export(ward, tmp_path / "out" / form, format=form, shift_dates=True)
    [anna], [bert], [masked] = offsets_in(ward, tmp_path / "out").values()
    assert len({anna, bert, masked, timedelta(0)}) == 4
    assert {offset % timedelta(days=1) for offset in (anna, bert, masked)} == {timedelta(0)}
    content = b"".join(files_of(tmp_path / "out").values()).lower()
    for start in STARTS.values():
        for form in ("%Y-%m-%d", "%d.%m.%y", "%d-%b-%Y", "%Y%m%d"):
            assert start.strftime(form).lower().encode() not in content
    for word in (b"anna", b"bert", b"5a" * 8):
        assert word not in content
    assert "dates are not the real ones" in (tmp_path / "out/csv_bi/README").read_text()


def test_offsets_stay_when_recordings_and_people_are_added(tmp_path):
    corpus = build(tmp_path, {"bert/late": datetime(2021, 1, 5, 8)})
    export(corpus, tmp_path / "out", format="tsv", shift_dates=True)
    before = offsets_in(corpus, tmp_path / "out")
    build(tmp_path, {"bert/early": datetime(1999, 1, 5, 8), "anna/x": datetime(2010, 1, 1)})
    export(corpus, tmp_path / "out", format="tsv", shift_dates=True)
    assert offsets_in(corpus, tmp_path / "out")["bert"] == before["bert"]


def test_the_secret_is_made_once_and_the_corpus_is_not_written(ward, tmp_path, secret):
    export(ward, tmp_path / "old", format="tsv", shift_dates=True)
    secret.unlink()
    stored = files_of(ward)
    with pytest.warns(match="made a new secret|without --pseudonyms") as caught:
        export(ward, tmp_path / "a", format="tsv", shift_dates=True)
    assert len(caught) == 2
    export(ward, tmp_path / "b", format="tsv", shift_dates=True)
    assert files_of(tmp_path / "a") == files_of(tmp_path / "b")
    assert offsets_in(ward, tmp_path / "a") != offsets_in(ward, tmp_path / "old")
    assert files_of(ward) == stored
    assert os.name == "nt" or stat.S_IMODE(secret.stat().st_mode) == 0o600
    with pytest.raises(SzcorpusError, match="another secret"):
        export(ward, tmp_path / "old", format="tsv", shift_dates=True)


def test_a_damaged_or_exposed_secret_is_refused(ward, tmp_path, secret):
    with pytest.raises(SzcorpusError, match="cannot lie in"):
        export(ward, tmp_path / "config", shift_dates=True)
    secret.write_text("")
    with pytest.raises(SzcorpusError, match="secret: expected a secret"):
        export(ward, tmp_path / "out", shift_dates=True)


def test_real_and_shifted_dates_never_share_a_folder(ward, tmp_path):
    export(ward, out := tmp_path / "out")
    copy = shutil.copy(next(out.rglob("*.edf")), out / "mine.edf")
    with pytest.raises(SzcorpusError, match=r"mine\.edf, which would stay"):
        export(ward, out, shift_dates=True)
    copy.unlink()
    export(ward, out, shift_dates=True)
    export(ward, tmp_path / "fresh", shift_dates=True)
    assert files_of(out) == files_of(tmp_path / "fresh")
    assert export(ward, out, shift_dates=True).edf_written == 0
    with pytest.raises(SzcorpusError, match="this export has the real ones"):
        export(ward, out)
    with pytest.warns(match="this export has the real ones"):
        export(ward, out, overwrite=True)


def test_a_piece_after_midnight_starts_on_the_next_shifted_day(tmp_path):
    header = header_of(STARTS["anna/one"])
    recording(tmp_path / "raw/a/x.edf", [], seconds=1200, labels=["A"], **header)
    with warnings.catch_warnings(action="ignore"):
        ingest("edf", tmp_path / "raw", tmp_path / "corpus", rate=32, montage="source")
        export(tmp_path / "corpus", tmp_path / "out", cut_minutes=10, shift_dates=True)
    first, second = map(date_in, sorted((tmp_path / "out").rglob("sub-*_events.tsv")))
    assert first.year > 2020
    assert (first.time(), second - first) == (STARTS["anna/one"].time(), timedelta(minutes=10))


@pytest.mark.parametrize("form", ["%Y%m%d", "%d%m%Y", "%d%b%Y", "%y%m%d"])
def test_a_date_in_a_name_moves_too_and_no_date_stays_none(tmp_path, form):
    start = STARTS["anna/two"]
    base = tmp_path / f"raw/sub-123456/ses-{start:{form}}/eeg/sub-123456_ses-{start:{form}}_task-x_"
    recording(base.with_name(f"{base.name}eeg.edf"), seconds=10)
    base.with_name(f"{base.name}events.tsv").write_text(events_text([(2, 3, "sz")]))
    labels = {"events.tsv": events_text([(2, 3, "sz")])}
    bids_run(tmp_path / "raw", labels, date="01.01.85", recording="Startdate X X X X")
    with warnings.catch_warnings(action="ignore"):
        ingest("bids", tmp_path / "raw", tmp_path / "corpus", rate=32)
    with pytest.warns(match="the date in the name was moved|without --pseudonyms"):
        export(tmp_path / "corpus", tmp_path / "out", format="tsv", shift_dates=True)
    undated, dated = sorted((tmp_path / "out").rglob("sub-*_events.tsv"))
    assert date_in(undated) is None
    assert date_in(dated) != start
    assert dated.name.startswith(f"sub-123456_ses-{date_in(dated):{form}}_")


def test_other_tools_read_a_shifted_tree(ward, tmp_path):
    export(ward, out := tmp_path / "out", shift_dates=True)
    for path in out.rglob("*.edf"):
        raw = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(path), verbose="error")
        events = path.with_name(path.name.replace("eeg.edf", "events.tsv"))
        assert raw.info["meas_date"].replace(tzinfo=None) == date_in(events)
    description = json.loads((out / "dataset_description.json").read_text())
    assert "Ages over 89" in description["GeneratedBy"][0]["Description"]


def test_a_pseudonymized_dataset_is_shifted_again_without_a_warning(ward, tmp_path):
    corpus = tmp_path / "corpus"
    with warnings.catch_warnings(action="ignore"):
        ingest("edf", ward.with_name("raw"), corpus, rate=32, pseudonyms=tmp_path / "key.csv")
    with warnings.catch_warnings(action="error"):
        export(corpus, tmp_path / "out", format="edf", shift_dates=True)
    for [offset] in offsets_in(corpus, tmp_path / "out").values():
        assert abs(offset) > timedelta(days=3653)  # more than pseudonyms can have moved it back
