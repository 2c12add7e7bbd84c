"""BIDS trees, folders by subject, and NEDC's older files."""

import json

import pytest

from szcorpus import SzcorpusError, SzcorpusWarning
from szcorpus.queries import score
from tests.support.scoring_inputs import tsv_text, write
from tests.support.sources import bids_run
from tests.support.ward import FOUND, RIGHT, SECONDS, TRUTH, counts, folder_of

PLAIN_EVENTS = "onset\tduration\ttrial_type\n10\t12\tseizure\n"
ALARMS = {f"sub-01_task-x_run-{run}": [(10, 22)] for run in (1, 2, 3)}


@pytest.fixture
def tree(tmp_path):
    """Three runs of 40 s. Only the first has an events file."""
    for run in (1, 2, 3):
        bids_run(tmp_path, {"events.tsv": PLAIN_EVENTS} if run == 1 else {}, run=run)
    return tmp_path


@pytest.mark.parametrize("has_signals", [True, False])
def test_a_bids_run_without_an_events_file_is_seizure_free(tree, has_signals):
    for path in [] if has_signals else list(tree.rglob("*.edf")):
        write(path.with_suffix(".json"), json.dumps({"RecordingDuration": 40}))
        path.unlink()
    scores = score(tree, ALARMS, strict=True)
    assert counts(scores) == (1, 2, 0)
    assert scores["event"]["fp_per_day"] == pytest.approx(2 * 86400 / 120)


def test_a_run_without_events_is_in_doubt_beside_other_labels(tree):
    write(tree / "sub-01/eeg/sub-01_task-x_run-2_annotations.txt", "10 22 seizure")
    with pytest.raises(SzcorpusError, match=r"without an events file, beside .*annotations"):
        score(tree, ALARMS, strict=True)


def test_a_run_without_events_is_in_doubt_where_szcore_would_have_written_them(tree):
    write(next(tree.rglob("*_events.tsv")), tsv_text([(10, 22)], 40))
    with pytest.warns(SzcorpusWarning, match="2 recordings without an events file"):
        assert counts(score(tree, ALARMS)) == (1, 2, 0)


def test_a_run_inherits_the_events_of_its_task(tree):
    write(tree / "sub-01/eeg/sub-01_task-x_events.tsv", PLAIN_EVENTS)
    assert counts(score(tree, ALARMS, strict=True)) == (3, 0, 0)


def test_a_sub_folder_names_the_subject_whatever_its_files_are_called(tmp_path):
    for name, subject in (("a", 1), ("b", 1), ("c", 1), ("d", 2)):
        write(tmp_path / f"ref/sub-{subject}/{name}.tsv", tsv_text([(9, 30)], 600))
        found = [(9, 30)] if subject == 1 else []
        write(tmp_path / f"hyp/sub-{subject}/{name}.tsv", tsv_text(found, 600))
    row = score(tmp_path / "ref", tmp_path / "hyp", strict=True)["event"]
    assert (row["subjects"], row["f1"]) == (2, 0.5)


def labelled(seizures, word="seiz"):
    """Lines of `start stop label probability` that cover the recording."""
    times = [0, *(time for span in seizures for time in span), SECONDS]
    spans = enumerate(zip(times, times[1:], strict=False))  # noqa: RUF007
    return [f"{a:.4f} {b:.4f} {word if n % 2 else 'bckg'} 1.0000\n" for n, (a, b) in spans]


@pytest.mark.parametrize(("ending", "word"), [("tse_bi", "seiz"), ("tse", "fnsz")])
def test_tse_files_are_references_and_hypotheses(tmp_path, ending, word):
    for side, own in (("ref", TRUTH), ("hyp", FOUND)):
        for name, seizures in own.items():
            text = "version = tse_v1.0.0\n\n" + "".join(labelled(seizures, word))
            write(tmp_path / side / f"{name}.{ending}", text)
    scores = score(tmp_path / "ref", tmp_path / "hyp", pooled=True, strict=True)
    assert (counts(scores), scores["event"]["duration_s"]) == (RIGHT, 3 * SECONDS)


def test_neurekas_reference_gives_labels_and_durations(tmp_path):
    lines = (f"{name} {line}" for name, own in TRUTH.items() for line in labelled(own))
    reference = write(tmp_path / "ref.txt", "".join(lines))
    scores = score(reference, folder_of(tmp_path / "hyp"), pooled=True, strict=True)
    assert (counts(scores), scores["event"]["duration_s"]) == (RIGHT, 3 * SECONDS)


@pytest.mark.filterwarnings("ignore:.*nothing scores")
def test_the_real_seizeit2_is_a_reference(public):
    seizures, hours = {}, 0
    for path in (public / "seizeit2").rglob("*_events.tsv"):
        rows = [line.split("\t") for line in path.read_text().splitlines()[1:]]
        spans = [(float(row[0]), float(row[1])) for row in rows if row[2].startswith("sz")]
        seizures[path.name] = [(onset, onset + length) for onset, length in spans]
        hours += float(rows[0][-1]) / 3600
    scores = score(public / "seizeit2", seizures, methods="ovlp", strict=True)["ovlp"]
    assert scores["tp"] == sum(map(len, seizures.values())) > 0
    assert (scores["fp"], scores["fn"]) == (0, 0)
    assert scores["duration_s"] / 3600 == pytest.approx(hours)
