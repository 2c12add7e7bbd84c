"""A column that could say which rows are seizures is chosen by the user, or named to them."""

import re

import numpy as np
import polars as pl
import pytest
from hypothesis import assume, given, settings, strategies as st

from szcorpus import SzcorpusError, SzcorpusWarning
from szcorpus._annotations.tables.fields import FIELDS
from szcorpus._errors import UsageError
from szcorpus._text.delimited import locate
from szcorpus.queries import score
from tests.support.scoring_inputs import write
from tests.support.ward import (
    FOUND,
    RIGHT,
    SECONDS,
    TRUTH,
    counts,
    events,
    folder_of,
    listening,
    windows,
)

WAYS = {
    "types": ("sz", "bckg"),
    "words": ("ictal", "interictal"),
    "integers": (1, 0),
    "floats": (1.0, 0.0),
    "signs": (1, -1),
    "booleans": (True, False),
    "answers": ("yes", "no"),
    "probabilities": (0.91, 0.04),
    "lists": ("[0.09, 0.91]", "[0.96, 0.04]"),
    "arrays": ("[0.09 0.91]", "[9.6e-01 4.0e-02]"),
    "tensors": ("tensor([0.09, 0.91], device='cuda:0')", "tensor(0.04)"),
    "logits": (2.5, -3.25),
}
"""How a column may say that a row is a seizure, and that it is none."""
CHOOSABLE = [way for way in WAYS if way not in ("words", "logits")]


def detected(way):
    return lambda is_seizure, is_detected: WAYS[way][not is_detected]


def true_type(is_seizure, is_detected):
    return "sz" if is_seizure else "bckg"


def scored(hypothesis, **options):
    return score(TRUTH, hypothesis, duration=SECONDS, pooled=True, methods="event", **options)


@pytest.mark.parametrize("way", CHOOSABLE)
def test_a_copy_of_the_truth_is_not_scored_in_place_of_the_prediction(way):
    table = windows(label=true_type, guess=detected(way))
    with pytest.raises(SzcorpusError, match="--type-column guess or --type-column label"):
        scored(table)
    assert counts(scored(table, type_column="guess", strict=True)) == RIGHT


@pytest.mark.parametrize("way", CHOOSABLE)
@pytest.mark.parametrize("name", ["event_label", "probability", "confidence", "x17"])
def test_windows_are_not_all_taken_for_seizures(cli, tmp_path, name, way):
    windows(**{name: detected(way)}).write_csv(path := tmp_path / "out.csv")
    reference = folder_of(tmp_path / "ref", TRUTH)
    assert f"--type-column {name}" in cli("score", reference, path, code=1).err
    chosen = score(reference, path, type_column=name, pooled=True, strict=True)
    assert counts(chosen) == RIGHT


def test_windows_without_any_deciding_column_are_refused_unless_the_user_insists():
    with pytest.raises(SzcorpusError, match=r"tile the recordings.*--type-column none"):
        scored(windows())
    assert scored(windows(), type_column="none")["event"]["sensitivity"] == 1


def test_a_threshold_chooses_among_probabilities_and_needs_them():
    table = windows(p=lambda is_seizure, is_detected: 0.6 * is_detected + 0.3 * is_seizure)
    assert counts(scored(table, type_column="p")) == RIGHT
    assert counts(scored(table, type_column="p", threshold=0.8)) == (2, 0, 1)
    with pytest.raises(UsageError, match="needs --type-column"):
        scored(table, threshold=0.8)
    with pytest.raises(UsageError, match="needs probabilities"):
        scored(windows(p=detected("types")), type_column="p", threshold=0.8)
    with pytest.raises(SzcorpusError, match='no column "q" for --type-column; choose from'):
        scored(table, type_column="q")


@pytest.mark.parametrize("cell", ["#DIV/0!", "inf", "8.5", "-1.25", ""])
def test_a_cell_that_is_no_probability_is_named(tmp_path, cell):
    text = (
        windows(p=detected("probabilities")).write_csv().replace("20,30,0.04", f"20,30,{cell}", 1)
    )
    with pytest.raises(SzcorpusError, match=r"line 4: p is .*expected a probability"):
        scored(write(tmp_path / "out.csv", text), type_column="p")


def test_a_chosen_column_may_have_no_rows(tmp_path):
    with listening():
        scores = scored(write(tmp_path / "out.csv", "recording_id,start,stop,p\n"), type_column="p")
    assert counts(scores) == (0, 0, 3)


def test_probabilities_with_a_decimal_comma_put_a_point_in_doubt(tmp_path):
    path = write(tmp_path / "out.csv", "recording_id;start;stop;p\nr1;1.000;1.030;0,9\n")
    with pytest.raises(SzcorpusError, match=r'start is "1\.000", expected a number without'):
        scored(path, type_column="p")


def test_a_reference_has_a_flag_of_its_own():
    table = windows(y=lambda is_seizure, is_detected: int(is_seizure))
    options = {"duration": SECONDS, "pooled": True}
    with pytest.raises(SzcorpusError, match="--reference-type-column y"):
        score(table, FOUND, **options)
    assert counts(score(table, FOUND, reference_type_column="y", **options)) == RIGHT


def test_a_further_column_in_each_file_of_a_folder_is_named_once(tmp_path):
    def with_verdicts(text):
        header, *rows = text.splitlines()
        return "\n".join([f"{header}\tkept", *(f"{row}\t{n % 2}" for n, row in enumerate(rows))])

    hypothesis = folder_of(tmp_path, edit=with_verdicts)
    with pytest.warns(SzcorpusWarning, match="--type-column kept") as caught:
        scored(hypothesis)
    assert len(caught) == 1
    with pytest.raises(SzcorpusError, match='"kept"'):
        scored(hypothesis, strict=True)
    assert counts(scored(hypothesis, type_column="kept")) == (0, 2, 3)


def test_an_ordinary_table_with_further_columns_is_quiet():
    table = (
        events()
        .with_row_index("")
        .with_columns(
            fold=pl.Series([0, 0, 1, 1, 1]),
            channel=pl.Series(["T3", "T4", "F7", "T3", "Cz"]),
            peak_uv=pl.Series([88.5, 140, 31.25, 77, 260]),
            score=pl.Series([0.9, 0.35, 0.8, 0.45, 0.62]),
            model=pl.lit("net-2"),
            duration_min=(pl.col("stop") - pl.col("start")) / 60,
            note=pl.Series([None, "chewing?", None, None, "see video"]),
        )
    )
    assert counts(scored(table, strict=True)) == RIGHT


@pytest.mark.parametrize(
    "header",
    [
        "recording_id,start_sec,end_sec",
        "record,start,end",
        "filename,onset,offset",
        "recording_id,start_s,end_s",
        "File,Start Time (s),End Time (s)",
        "edf,t_start,t_end",
    ],
)
def test_the_usual_headers_are_read(tmp_path, header):
    path = write(tmp_path / "out.csv", f"{header}\n{events().write_csv(include_header=False)}")
    assert counts(scored(path, strict=True)) == RIGHT


def test_a_row_with_a_name_alone_is_a_recording_without_detections(tmp_path):
    path = write(tmp_path / "out.csv", events(FOUND | {"r3": []}).write_csv() + "r3,,\n")
    assert counts(scored(path, strict=True)) == (2, 1, 1)


def test_flags_may_be_floats():
    assert counts(scored(windows(is_seizure=detected("floats")), strict=True)) == RIGHT


def test_a_subject_and_a_run_name_a_bids_recording():
    names = {"r1": ("sub-01", 1), "r2": ("sub-02", 1), "r3": ("sub-02", 2)}
    truth = {"{}_run-0{}".format(*names[name]): own for name, own in TRUTH.items()}
    rows = [(*names[name], *span) for name, own in FOUND.items() for span in own]
    table = pl.DataFrame(rows, ["subject", "run", "start", "stop"], orient="row")
    assert counts(score(truth, table, duration=SECONDS, strict=True)) == RIGHT


def test_an_empty_file_is_refused(tmp_path):
    with pytest.raises(SzcorpusError, match=r"out\.csv.*empty"):
        scored(write(tmp_path / "out.csv", ""))


def test_two_columns_for_one_time_have_to_agree():
    table = events().with_columns(start_sec=pl.col("start") + 100)
    with pytest.raises(SzcorpusError, match="give different times"):
        scored(table, strict=True)


NAMES = st.from_regex(r"[a-z][a-z_0-9]{1,11}", fullmatch=True) | st.sampled_from(
    ["pred", "y_hat", "class", "value", "score", "keep", "state", "Ergebnis", "预测"]
)


@settings(max_examples=150)
@given(
    name=NAMES.filter(lambda name: not locate([name], FIELDS)),
    way=st.sampled_from(list(WAYS)),
    shape=st.sampled_from(["windows", "overlapping", "beside the truth", "a sample", "candidates"]),
    is_saved=st.booleans(),
    seed=st.integers(0, 99),
)
def test_with_any_deciding_column_the_score_is_right_or_the_column_is_named(
    tmp_path, name, way, shape, is_saved, seed
):
    assume((shape, way) != ("candidates", "logits"))  # they could be any measure of an event
    if shape == "candidates":  # events, of which some were rejected
        starts = np.random.default_rng(seed).choice(range(1100, 1700, 100), 3, replace=False)
        rejected = events({"r2": [(start, start + 7 + start % 9) for start in starts.tolist()]})
        sides = zip((events(), rejected), WAYS[way], strict=True)
        table = pl.concat(side.with_columns(pl.lit(cell).alias(name)) for side, cell in sides)
    else:
        truth = {"label": true_type} if shape in ("beside the truth", "a sample") else {}
        table = windows(5 if shape == "overlapping" else 10, **truth, **{name: detected(way)})
    table = table.sample(fraction=0.3 if shape == "a sample" else 1, shuffle=True, seed=seed)
    if is_saved:
        table = write(tmp_path / "out.csv", table.write_csv())
    try:
        with listening() as said:
            found = counts(scored(table))
    except SzcorpusError as error:
        found, said = None, error.__str__
    assert found == RIGHT or re.search(f"--type-column '?{name}", said())
