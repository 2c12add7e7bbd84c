"""Equal samples are found under any header, and are a finding and a leak."""

import numpy as np
import pytest

import szcorpus as sz
from szcorpus._store import schema
from szcorpus._store.copies import find_copies
from szcorpus._store.write_tables import arrow_table
from szcorpus.ingest._copies.hashing import SampleHasher
from tests.support.edf import ELECTRODES, noise, write_edf
from tests.support.tables import Recording, write_tables

RATE = 256
TIMES = np.arange(60 * RATE) / RATE
PHASES = np.arange(19)[:, None] * 0.37


def steps(seconds, seed, rows=19):
    return (noise(seconds, RATE, rows, seed) * 8).astype(np.int16)


def hashed(signals, block=1 << 16):
    hasher = SampleHasher([RATE] * len(signals))
    for start in range(0, signals.shape[1], block):
        hasher.add(list(signals[:, start : start + block]))
    return hasher.result()


def copies_in(hashes):
    columns = {"recording_id": [str(number) for number in range(len(hashes))]}
    columns |= {"hashes": [one[0] for one in hashes], "times_s": [one[1] for one in hashes]}
    found = find_copies(arrow_table(schema.SAMPLE_HASHES, columns))
    return [] if found is None else found.rows()


def test_hashes_do_not_depend_on_the_blocks():
    signals = steps(600, 1)
    np.testing.assert_equal(hashed(signals, 1001), hashed(signals))


@pytest.mark.parametrize(
    "changed",
    [
        lambda x: x,
        lambda x: x[::-1].astype(np.int32) * 256 + 77,
        lambda x: (x * -0.31 + 5).astype(np.float32),
        lambda x: (x + 2000).astype(np.uint16)[2:],
    ],
)
def test_an_excerpt_is_found_at_its_offset_whatever_its_scale(changed):
    signals = steps(600, 2)
    whole = hashed(signals)
    for start in (0, 12_345, 64_001, 575 * RATE):
        excerpt = changed(signals[:, start : start + 25 * RATE])
        [(_, _, start_s, stop_s, offset_s)] = copies_in([whole, hashed(excerpt)])
        assert offset_s == pytest.approx(-start / RATE, abs=1e-3)
        assert start / RATE <= start_s < stop_s <= start / RATE + 25


def test_a_recording_of_one_channel_can_be_a_copy():
    signals = steps(120, 3, rows=1)
    assert len(copies_in([hashed(signals), hashed(signals[:, 999:])])) == 1


@pytest.mark.parametrize(
    "signals",
    [
        np.zeros((19, len(TIMES))),
        np.sin(2 * np.pi * 50 * TIMES + PHASES),
        np.sin(2 * np.pi * 7.31 * TIMES + PHASES),
        np.sin(2 * np.pi * 0.73 * TIMES + PHASES),
        np.sign(np.sin(2 * np.pi * 1.1 * TIMES + PHASES)),
        (3.3 * TIMES + PHASES) % 1,
        np.sign(noise(60)),
    ],
)
def test_flat_clipped_and_periodic_signals_are_no_copies(signals):
    assert not copies_in([hashed(np.rint(signals * 500).astype(np.int16))] * 2)


def test_one_shared_channel_is_no_copy_even_if_it_is_there_twice():
    first, second = steps(300, 4, rows=4), steps(300, 5, rows=4)
    first[0] = second[0]
    first[1] = second[1] = -second[0]
    assert not copies_in([hashed(first), hashed(second)])


def test_shared_hashes_need_one_offset():
    hashes = np.array([256, 513])
    assert not copies_in([(hashes, [0.0, 10.0]), (hashes, [5.0, 16.0])])
    assert copies_in([(hashes, [0.0, 10.0]), (hashes, [5.0, 15.0])]) == [("0", "1", 0, 13, 5)]


@pytest.mark.parametrize(("files", "pairs"), [(5, 10), (2000, 1999)])
def test_very_many_copies_are_chained_and_not_all_paired(files, pairs):
    assert len(copies_in([([256, 513], [0.0, 10.0])] * files)) == pairs


def ingested(tmp_path, name, files, **options):
    """`files` has the signals by `person/stem`. Each gets another header."""
    for number, (stem, signals) in enumerate(files.items()):
        path = tmp_path / name / f"{stem}.edf"
        order = slice(None, None, -1 if number % 2 else 1)
        date = f"0{number + 1}.01.16"
        write_edf(path, signals[order], ELECTRODES[order], date=date, patient=f"{name} X X X")
        path.with_suffix(".tsv").write_text("onset\tduration\teventType\n5\t5\tsz\n")
    summary = sz.ingest.ingest("edf", tmp_path / name, tmp_path / "corpus", name=name, **options)
    return {one.stem: one for one in summary.findings if one.code == "same-samples"}


def test_a_copy_under_another_person_is_a_finding_and_fails_the_audit(tmp_path):
    signals = noise(90, seed=6)
    files = {"ann/1": signals, "bob/1": signals[:, 7777 : 7777 + 30 * RATE]}
    findings = ingested(tmp_path, "d", files | {"cy/1": noise(30, seed=7)})
    assert [one.severity for one in findings.values()] == ["warning"] * 2
    assert all("d/ann_1" in one.message and "d/bob_1" in one.message for one in findings.values())
    with pytest.warns(sz.SzcorpusWarning, match="fails the audit"):
        assert sz.make_split(tmp_path / "corpus", "loso", name="s").caveats == ("fails the audit",)
    assert sz.audit(tmp_path / "corpus", "s")["leak"].to_list() == ["same-samples"]


def test_only_copied_time_on_both_sides_is_a_leak(tmp_path):
    signals = noise(150, seed=8)
    files = {"ann/1": signals[:, : 90 * RATE], "ann/2": signals[:, 60 * RATE :]}
    assert len(ingested(tmp_path, "d", files)) == 2
    for rows, leaks in {
        "train,ann_1,0,90 test,ann_2,0,90": ["same-samples"],
        "validation,ann_1,0,90 test,ann_2,0,90": ["same-samples"],
        "train,ann_1,0,60 test,ann_2,0,90": [],
        "train,ann_1,0,75 test,ann_2,15,90": [],
        "train,ann_1,0,90 validation,ann_2,0,30 test,ann_2,30,90": [],
    }.items():
        sheet = tmp_path / "own.csv"
        sheet.write_text("\n".join(["role,recording_id,start_s,stop_s", *rows.split()]))
        assert sz.audit(tmp_path / "corpus", sheet)["leak"].to_list() == leaks, rows


def test_a_copy_in_another_dataset_is_named_until_its_person_is_withdrawn(tmp_path):
    corpus = tmp_path / "corpus"
    signals = noise(40, seed=9)
    ingested(tmp_path, "d", {"ann/1": signals, "bob/1": noise(20, seed=10)})
    [finding] = ingested(tmp_path, "e", {"cy/1": -signals}, rate=128).values()
    assert "d/ann_1" in finding.message
    with pytest.warns(sz.SzcorpusWarning, match="same samples"):
        sz.make_split(corpus, "cross", train="d", test="e")
    fingerprint = sz.Corpus(corpus).datasets.filter(dataset="e")["fingerprint"].item()
    with pytest.warns(sz.SzcorpusWarning, match="a copy of withdrawn EEG stays in e/cy_1"):
        sz.amend(corpus, dataset="d", withdraw="ann")
    after = sz.Corpus(corpus)
    assert not after.findings["message"].str.contains("ann_1").any()
    assert after.datasets.filter(dataset="e")["fingerprint"].item() == fingerprint


def test_the_audit_says_where_it_could_not_look(tmp_path):
    write_tables(tmp_path, "d", [Recording(name, name, 100, ((5, 8),)) for name in "ab"])
    assert sz.make_split(tmp_path, "loso", name="s").caveats == ()
    with pytest.warns(sz.SzcorpusWarning, match="could not look for copied samples in 2 rec"):
        assert sz.audit(tmp_path, "s").is_empty()
