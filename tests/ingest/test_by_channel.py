"""Labels by channel from an events file: standard names, inside seizures, and no false zeros."""

import random

import pytest

import szcorpus as sz
from szcorpus._store.catalog import Catalog
from szcorpus._store.manifest import CHANNEL_LABELS
from szcorpus.ingest._planning.by_channel import inside_seizures
from szcorpus.ingest.datasets import Event
from tests.support.edf import ELECTRODES
from tests.support.sources import annotated, outcome, recording, waves

HEADER = "onset\tduration\teventType\tchannels\n"


def night(home, rows, path="p/a", **edf):
    recording(home / f"raw/{path}.edf", **edf)
    lines = ("\t".join(map(str, row)) + "\n" for row in rows)
    (home / f"raw/{path}.tsv").write_text(HEADER + "".join(lines), "utf-8")


def by_channel(corpus):
    return corpus.channel_annotations["channel", "onset_s", "duration_s"].rows()


SPELLINGS = {
    "Fp1-Avg,FP2": ["Fp1", "Fp2"],
    "EEG T7-REF; p7": ["T3", "T5"],
    "['T3', 'T5']": ["T3", "T5"],
    "(T3 T5)": ["T3", "T5"],
    "T3/T5 and O1": ["O1", "T3", "T5"],
    "EEG F3-LE EEG C3-LE": ["C3", "F3"],
    "F7 - FP1, T8-P8-1 A1-T3": ["A1-T3", "Fp1-F7", "T4-T6"],
    "FP1-F7 F7-T3": ["F7-T3", "Fp1-F7"],
    "T3,T7,EKG": ["T3"],
    "ALL": sorted(ELECTRODES),
    "n/a": [],
    "[]": [],
    "T3,n/a": [],
    "T3, left temporal": [],
    "T3 spreading": [],
}


def test_channels_are_read_as_people_write_them(tmp_path):
    rows = [(3 * n, 2, "sz", text) for n, text in enumerate(SPELLINGS)]
    night(tmp_path, rows, seconds=50, labels=[*ELECTRODES, "EKG"])
    found = outcome(tmp_path)
    expected = [(name, 3 * n, 2) for n, names in enumerate(SPELLINGS.values()) for name in names]
    assert by_channel(found.corpus) == expected
    assert found.codes == ["unknown-channel"]
    assert '"left temporal", "T3 spreading"' in found.said


def test_joined_marks_keep_their_own_times_and_unknown_time_gets_no_rows(tmp_path):
    rows = [(2, 10, "sz", "T3"), (6, 10, "sz", "T3,T5"), (20, 8, "sz", "F3"), (25, 8, "sz", "n/a")]
    night(tmp_path, [*rows, (35, 3, "seizure T4", "n/a")])
    found = outcome(tmp_path)
    assert found.seizures == [(2, 14), (20, 8), (25, 8), (35, 3)]
    assert by_channel(found.corpus) == [("T3", 2, 14), ("T5", 6, 10), ("F3", 20, 5)]


def test_rows_are_cut_at_gaps_and_go_on_in_the_next_file(tmp_path):
    notes = annotated([], [*range(10), *range(20, 50)])
    night(tmp_path, [(5, 20, "sz", "T3"), (45, 10, "sz", "F3")], notes=notes, reserved="EDF+D")
    night(tmp_path, [(30, 5, "sz", "n/a")], "q/a", time="10.00.00")
    night(tmp_path, [(30, 15, "sz", "O1"), (42, 6, "sz", "O2")], "r/a", time="10.00.00")
    night(tmp_path, [], "r/b", time="10.00.40", signals=waves() + 1)
    rows = outcome(tmp_path).corpus.channel_annotations.drop("event_type").rows()
    assert rows == [
        ("edf/p_a_seg-01", "T3", 5, 5),
        ("edf/p_a_seg-02", "T3", 0, 5),
        ("edf/p_a_seg-02", "F3", 25, 5),
        ("edf/r_a", "O1", 30, 10),
        ("edf/r_b", "O1", 0, 5),
        ("edf/r_b", "O2", 2, 6),
    ]


def test_a_renamed_channel_takes_its_labels_along(tmp_path):
    labels = [f"EEG {name}-REF" for name in ELECTRODES[1:]] + ["X1"]
    night(tmp_path, [(2, 2, "sz", "X1"), (6, 2, "sz", "C3"), (9, 2, "sz", "F3-C3")], labels=labels)
    found = outcome(tmp_path, rename=["X1=Fp1", "EEG C3-REF=C4", "EEG C4-REF=C3"])
    assert by_channel(found.corpus) == [("Fp1", 2, 2), ("C4", 6, 2), ("F3-C4", 9, 2)]


def test_kept_rows_stay_and_pseudonyms_hide_a_channels_name(tmp_path):
    options = {"montage": "source", "pseudonyms": tmp_path / "key.csv", "keep_missing": True}
    night(tmp_path, [(2, 5, "sz_smith", "Smith left T3")], labels=["Smith left", "T3"])
    first = outcome(tmp_path, **options).corpus
    rows = first.channel_annotations
    assert set(rows["channel"]) == set(first.channels["name"])
    assert "smith" not in str(rows.rows()).lower()
    (tmp_path / "raw/p/a.edf").unlink()
    assert outcome(tmp_path, **options).corpus.channel_annotations.equals(rows)


def test_other_channels_change_their_own_hash_and_no_fingerprint(tmp_path):
    manifests = []
    for second in (4, 5):
        night(tmp_path, [(2, 10, "sz", "T3"), (second, 3, "sz", "T5")])
        outcome(tmp_path)
        manifests.append(Catalog(tmp_path / "corpus").manifest("datasets", "edf"))
    assert manifests[0]["fingerprint"] == manifests[1]["fingerprint"]
    assert manifests[0][CHANNEL_LABELS] != manifests[1][CHANNEL_LABELS]
    assert sz.Corpus(tmp_path / "corpus").event_attributes.is_empty()


@pytest.mark.parametrize("seed", range(20))
def test_a_row_keeps_each_of_its_seconds_in_a_seizure_once(seed):
    rng = random.Random(seed)
    seizures = [Event(rng.randrange(30), rng.randrange(8)) for _ in range(4)]
    row = Event(rng.randrange(15), rng.randrange(25), channels="T3")

    def seconds(events):
        return [s for one in events for s in range(one.onset_s, one.onset_s + int(one.duration_s))]

    expected = [second for second in seconds([row]) if second in seconds(seizures)]
    assert seconds(inside_seizures([row], seizures)) == expected
