"""A file of events gives the same seizures by every way in. They are planted, so they are known."""

import random
import warnings

import numpy as np
import polars as pl
import pytest

from szcorpus import Corpus, SzcorpusError, SzcorpusWarning
from szcorpus._annotations.opening import open_annotations
from szcorpus._annotations.read_options import ReadOptions
from szcorpus._text.delimited import Field, TextTable
from szcorpus.ingest import ingest
from szcorpus.queries import add_run, leaderboard, make_split, score
from szcorpus.runner._attempt import read_output
from tests.support.sources import RATE, recording

WHOLE = ["sz", "Seizure", "focal seizure", "seiz", "fnsz", "sz_foc_ia", "SZ", "left temporal sz #2"]
BOUNDS = [("sz onset", "sz offset"), ("Start of seizure", "End of seizure"), ("sz_on", "sz_off")]
OTHERS = ["Eyes closed", "impd", "no seizure", "Photic 10 Hz", "bckg"]
FORMS = {
    "x_events.tsv": ("onset\tduration\teventType", "{start}\t{length}\t{text}"),
    "x.tsv": ("trial_type;onset;duration", "{text};{start};{length}"),
    "x.csv": ("start,stop,label", "{start},{stop},{text}"),
    "y.csv": ("channel,start_time,stop_time,label,confidence", "F7-T3,{start},{stop},{text},1.0"),
    "x.csv_bi": ("channel,start_time,stop_time,label,confidence", "TERM,{start},{stop},{text},1"),
    "x.tse": ("version = tse_v1.0.0\n", "{start}\t{stop}\t{text}\t1.0"),
    "y_events.tsv": ("onset\tduration\ttrial_type\tvalue", "{start}\t{length}\tn/a\t{text}"),
}


def planted(rng):
    """Return seizures as (start, stop), and rows that mark them among other things."""
    starts = rng.sample([2, 15, 28], rng.randint(1, 3))
    seizures = sorted((start, start + rng.choice([2, 3.5, 8])) for start in starts)
    rows = [(0, 1, text) for text in rng.sample(OTHERS, 2)]
    for start, stop in seizures:
        first, last = rng.choice(BOUNDS)
        points = [(start, start, first), (stop, stop, last)]
        rows += rng.choice([[(start, stop, rng.choice(WHOLE))], points])
    rng.shuffle(rows)
    return seizures, rows


def spans_in(source, is_reference):
    side = open_annotations(source, ReadOptions(is_reference=is_reference))
    found = side.read([0]).seizures
    return sorted(zip(found.onset_s.tolist(), found.stop_s.tolist(), strict=True))


def test_any_file_gives_the_same_seizures_by_every_way_in(tmp_path):
    rng = random.Random(0)
    expected = {}
    for number, (name, (header, line)) in enumerate(list(FORMS.items()) * 6):
        seizures, rows = planted(rng)
        folder = tmp_path / f"raw/p{number:02}"
        recording(folder / f"{name[0]}.edf", time=f"10.{number:02}.00")
        lines = (line.format(start=a, stop=b, length=b - a, text=text) for a, b, text in rows)
        (folder / name).write_text("\n".join([header, *lines]) + "\n")
        frame = pl.DataFrame(rows, ["start", "stop", "type"], orient="row", infer_schema_length=99)
        for source in (folder / name, folder, frame):
            for is_reference in (False, True):
                assert spans_in(source, is_reference) == seizures, (source, rows)
        assert sorted((a, a + b) for a, b, _ in read_output(folder / name).events) == seizures
        expected[f"edf/p{number:02}_{name[0]}"] = seizures
    ingest("edf", tmp_path / "raw", tmp_path / "c", rate=RATE)
    corpus = Corpus(tmp_path / "c")
    stored = corpus.seizures.sort("onset_s").select("recording_id", "onset_s", "duration_s")
    by_recording = stored.rows_by_key("recording_id")
    assert {key: [(a, a + b) for a, b in rows] for key, rows in by_recording.items()} == expected
    assert corpus.unlabelled.is_empty()


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    """Three people, each with a seizure from 10 to 30 s of 120 s."""
    folder = tmp_path_factory.mktemp("ward")
    for person in range(3):
        marks = [(10, 20, "sz")]
        recording(folder / f"raw/p{person}/x.edf", marks, seconds=120, time=f"1{person}.00.00")
    ingest("edf", folder / "raw", folder / "c", rate=RATE)
    return folder / "c"


TRUTH = (np.arange(120) >= 10) & (np.arange(120) < 30)
NAMES = [f"edf/p{person}_x" for person in range(3)]


def windows(**columns):
    times = {"recording_id": np.repeat(NAMES, 120), "onset": np.tile(np.arange(120.0), 3)}
    return pl.DataFrame(
        times | {name: list(values) * 3 for name, values in columns.items()}
    ).with_columns(duration=1.0)


def added(ward, hypothesis, **options):
    run = add_run(ward, hypothesis, algorithm="a", dataset="edf", replace=True, **options)
    return leaderboard(ward, methods="sample").filter(run=run).row(0, named=True)


def test_the_order_and_the_files_of_a_hypothesis_change_no_figure(ward, tmp_path):
    rng = random.Random(1)
    for trial in range(4):
        rows = [
            (name, rng.uniform(0, 100), rng.uniform(2, 15), rng.choice(WHOLE), rng.random())
            for name in NAMES
            for _ in range(rng.randint(1, 5))
        ]
        columns = ["recording_id", "onset", "duration", "eventType", "confidence"]
        table = pl.DataFrame(rows, columns, orient="row")
        shuffled = table.sample(fraction=1, shuffle=True, seed=trial)
        (folder := tmp_path / str(trial)).mkdir()
        for (name,), part in shuffled.group_by("recording_id"):
            part.drop("recording_id").write_csv(folder / f"{name[4:]}.tsv", separator="\t")
        shuffled.write_csv(tmp_path / "all.csv")
        forms = (table, shuffled, folder, tmp_path / "all.csv")
        figures = [score(ward, form, methods="all").totals for form in forms]
        assert all(figures[0].equals(other) for other in figures[1:])


@pytest.mark.parametrize("name", ["probability", "score", "p_seizure"])
@pytest.mark.parametrize(
    "values", [np.linspace(0.55, 0.75, 120), np.full(120, 0.9), np.full(120, 3.5)]
)
def test_the_truth_is_not_scored_for_a_model_that_is_always_on(ward, name, values):
    table = windows(label=np.where(TRUTH, "seiz", "bckg").tolist(), **{name: values})
    with pytest.raises(SzcorpusError, match=f'"{name}" holds'):
        added(ward, table)


@pytest.mark.parametrize("form", [list, str])
def test_a_vector_is_a_probability_only_if_it_has_two_classes(ward, form):
    two = [form([0.1, 0.9] if ictal else [0.9, 0.1]) for ictal in TRUTH]
    assert added(ward, windows(probability=two))["f1"] == 1
    for rest in ([0.0], [0.0] * 4):
        many = [form([0.1, 0.9, *rest] if ictal else [0.9, 0.1, *rest]) for ictal in TRUTH]
        with pytest.raises(SzcorpusError, match="several values in a cell"):
            added(ward, windows(probability=many))


def test_windows_named_by_pieces_keep_their_low_probabilities(ward):
    values = np.random.default_rng(0).uniform(0, 0.45, 120) + 0.2 * TRUTH
    table = windows(probability=values)
    bids = dict(Corpus(ward).recordings["recording_id", "bids_name"].rows())
    pieces = [
        bids[name].replace("_run", f"_acq-from{onset // 60 * 60:g}to{onset // 60 * 60 + 60:g}_run")
        for name, onset in table["recording_id", "onset"].rows()
    ]
    cut = table.with_columns(pl.Series("recording_id", pieces), pl.col("onset") % 60)
    pairs = values[TRUTH][:, None] > values[~TRUTH]
    assert added(ward, cut)["auroc"] == pytest.approx(pairs.mean())


def test_logits_say_that_they_get_no_auroc(ward):
    table = windows(logit=np.where(TRUTH, 4.0, -4.0))
    with pytest.warns(SzcorpusWarning, match="no AUROC"):
        row = added(ward, table, type_column="logit", threshold=0)
    assert (row["f1"], row["auroc"], row["caveat_codes"]) == (1, None, "no-probabilities")


def test_a_probability_may_pass_one_by_rounding(ward):
    values = np.where(TRUTH, np.nextafter(1, 2), np.linspace(0, 0.1, 120))
    assert added(ward, dict.fromkeys(NAMES, values), rate=1)["auroc"] == 1
    assert added(ward, windows(probability=values))["auroc"] == 1


def test_a_run_can_say_that_it_saw_only_the_training_part(ward):
    make_split(ward, "loso", name="folds")
    found = {name: [(10, 30)] for name in NAMES}
    with pytest.warns(SzcorpusWarning, match="give folds as its training data"):
        whole = added(ward, found, split="folds", card={"datasets": ["edf"]})
    part = added(ward, found, split="folds", card={"datasets": ["folds", "CHB-MIT"]})
    assert (whole["trained_on_test"], part["trained_on_test"]) == ("yes", "no")


def test_a_seizure_within_background_is_marked_for_epch_alone(cli, ward, tmp_path):
    rows = "channel,start_time,stop_time,label,confidence\nTERM,0,120,bckg,1\nTERM,10,30,seiz,1\n"
    for name in NAMES:
        (tmp_path / f"{name[4:]}.csv_bi").write_text(f"# duration = 120 secs\n{rows}")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        row = added(ward, tmp_path, name="nested")
    assert row["caveats"] is None
    assert "NEDC's EPCH" in cli("rescore", ward, "--run", "nested", "--method", "epch").err


def test_a_row_that_equals_a_header_of_numbers_is_a_row():
    assert [row.cells for row in TextTable("1\n0\n1\n1\n", "t", (Field(("1",)),))] == [
        ["0"],
        ["1"],
        ["1"],
    ]
