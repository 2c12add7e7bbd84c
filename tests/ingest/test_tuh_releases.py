"""TUSZ's labels by channel in 2.x, and the layout and label files of 1.x."""

import pytest

import szcorpus as sz
from szcorpus import SzcorpusError
from szcorpus._annotations.lbl import parse_lbl
from szcorpus._store.catalog import Catalog
from tests.support.sources import RATE, outcome, recording, waves

CSV = "# duration = 40 secs\nchannel,start_time,stop_time,label,confidence\n"
LBL = """version = lbl_v1.0.0

montage = 0, FP1-F7: EEG FP1-REF --  EEG F7-REF
montage = 5, F8-T4 : EEG F8-REF  --  EEG T4-REF

number_of_levels = 1
level[0] = 1
symbols[0] = {0: '(null)', 1: 'bckg', 2: 'fnsz'}

label = {0, 0, 0.0000, 10.0000, 0, [0.0, 1.0, 0.0]}
label = {0, 0, 10.0000, 20.0000, 0, [0.0, 0.0, 1.0]}
label = {0, 0, 12.5000, 18.0000, 5, [0.0, 0.0, 1.0]}
"""


def tse(*rows):
    return "version = tse_v1.0.0\n\n" + "".join(f"{a:.4f} {b:.4f} {c} 1.0000\n" for a, b, c in rows)


def around(label):
    return tse((0, 10, "bckg"), (10, 20, label), (20, 40, "bckg"))


QUIET = tse((0, 40, "bckg"))


def write(base, **texts):
    recording(base.with_suffix(".edf"), signals=waves() + sum(map(ord, base.name)) / 8)
    for ending, text in texts.items():
        base.with_suffix(f".{ending}").write_text(text)


def older(home, top="train/01_tcp_ar", person=258, session=2, token=0, **texts):
    folder = home / f"raw/edf/{top}/{person // 100:03}/{person:08}/s{session:03}_2003_07_21"
    write(folder / f"{person:08}_s{session:03}_t{token:03}", **texts or {"tse_bi": QUIET})
    (folder / f"{person:08}_s{session:03}.txt").write_text("IMPRESSION: a seizure at 10:20")


def newer(home, rows=""):
    base = home / "raw/edf/train/aaaaaaac/s001_2002/02_tcp_le/aaaaaaac_s001_t000"
    write(base, csv_bi=CSV + "TERM,10,20,seiz,1\nTERM,22,30,seiz,1\n", csv=CSV + rows)


def by_channel(found):
    return found.corpus.channel_annotations.drop("recording_id").rows()


def title(home):
    return Catalog(home / "corpus").manifest("datasets", "tuh")["credit"]["title"]


def test_each_pair_has_its_own_times_and_types_inside_the_seizures(tmp_path):
    rows = ["FP1-F7,0,9,bckg", "FP1-F7,9,15,fnsz", "FP1-F7,14,25,gnsz", "CZ-C4,12.5,13,fnsz"]
    newer(tmp_path, "".join(f"{row},1\n" for row in rows))
    assert by_channel(outcome(tmp_path, "tuh")) == [
        ("Fp1-F7", 10, 5, "sz_foc"),
        ("Cz-C4", 12.5, 0.5, "sz_foc"),
        ("Fp1-F7", 15, 5, "sz_gen"),
        ("Fp1-F7", 22, 3, "sz_gen"),
    ]
    assert title(tmp_path) == "TUH EEG Seizure Corpus 2.0"


def test_release_1_has_its_sets_order_types_and_channels(tmp_path):
    older(tmp_path, "train/02_tcp_le", tse_bi=around("seiz"), tse=around("cpsz"), lbl=LBL)
    older(tmp_path, session=10, token=1)
    older(tmp_path, session=10)
    older(tmp_path, "dev_test/03_tcp_ar_a", person=7)
    found = outcome(tmp_path, "tuh")
    corpus = found.corpus
    assert (found.codes, title(tmp_path)) == ([], "TUH EEG Seizure Corpus 1.5")
    assert corpus.subjects["subject", "partition"].rows() == [
        ("00000007", "dev"),
        ("00000258", "train"),
    ]
    assert corpus.recordings["recording_id", "bids_name"].rows() == [
        ("tuh/00000007_s002_t000", "sub-001_ses-00_task-szMonitoring_run-01"),
        ("tuh/00000258_s002_t000", "sub-000_ses-00_task-szMonitoring_run-01"),
        ("tuh/00000258_s010_t000", "sub-000_ses-01_task-szMonitoring_run-01"),
        ("tuh/00000258_s010_t001", "sub-000_ses-01_task-szMonitoring_run-02"),
    ]
    columns = ("onset_s", "duration_s", "event_type", "channels")
    assert corpus.annotations[columns].rows() == [(10, 10, "sz_foc_ia", "Fp1-F7,F8-T4")]
    assert by_channel(found) == [("Fp1-F7", 10, 10, "sz_foc"), ("F8-T4", 12.5, 5.5, "sz_foc")]


@pytest.mark.parametrize(
    ("texts", "seizures", "unlabelled", "codes"),
    [
        ({"tse_bi": tse((0, 40, "bckg"), (10, 20, "seiz"))}, [(10, 10)], [], []),
        ({"tse": around("gnsz")}, [(10, 10)], [], []),
        ({"tse": around("nesz")}, [], [(10, 20)], ["unknown-type"]),
        ({"tse_bi": QUIET, "tse": around("nesz")}, [], [], ["unknown-type"]),
        ({"tse_bi": QUIET, "tse": around("fnsz")}, [], [(10, 20)], ["annotation-mismatch"]),
        ({"tse_bi": tse((0, 10, "bckg"))}, [], [(10, 40)], ["duration-mismatch"]),
        ({"tse_bi": around("seiz"), "lbl": LBL[:-9]}, [(10, 10)], [], ["bad-annotation"]),
        ({"lbl": LBL}, [], [], ["bad-annotation"]),
    ],
)
def test_a_doubt_in_release_1_is_never_background(tmp_path, texts, seizures, unlabelled, codes):
    older(tmp_path, **texts)
    found = outcome(tmp_path, "tuh")
    assert (found.seizures, found.unlabelled, found.codes) == (seizures, unlabelled, codes)
    assert by_channel(found) == []


def test_a_person_in_two_sets_is_one_person_whose_moved_files_are_named(tmp_path):
    older(tmp_path)
    older(tmp_path, "dev/01_tcp_ar", session=3)
    corpus = outcome(tmp_path, "tuh").corpus
    assert corpus.subjects["partition"].to_list() == ["train"]
    moved = corpus.findings.filter(code="two-partitions")["recording_id"]
    assert moved.to_list() == ["tuh/00000258_s003_t000"]


def test_two_releases_never_share_a_dataset(tmp_path):
    older(tmp_path)
    (tmp_path / "raw/_AAREADME.txt").write_text("File: _AAREADME.txt\nVersion: 1.4.0\n")
    outcome(tmp_path, "tuh")
    (tmp_path / "empty").mkdir()
    sz.ingest.ingest("tuh", tmp_path / "empty", tmp_path / "corpus", rate=RATE, keep_missing=True)
    assert title(tmp_path) == "TUH EEG Seizure Corpus 1.4"
    newer(tmp_path / "other")
    with pytest.raises(SzcorpusError, match=r"1\.4, and the source is .* 2\.0; choose another"):
        sz.ingest.ingest(
            "tuh", tmp_path / "other", tmp_path / "corpus", rate=RATE, keep_missing=True
        )
    newer(tmp_path)
    with pytest.raises(SzcorpusError, match=r"mixes release 1\.x"):
        sz.ingest.ingest("tuh", tmp_path / "raw", tmp_path / "mixed", rate=RATE)


@pytest.mark.parametrize(
    ("old", "new"),
    [("18.0000, 5", "18.0000, 6"), ("12.5000", "19"), ("12.5000", "x"), (", 2: 'fnsz'", "")],
)
def test_a_faulty_lbl_names_its_line(old, new):
    with pytest.raises(SzcorpusError, match=r"a\.lbl, line 1[02]: "):
        parse_lbl(LBL.replace(old, new), "a.lbl")
