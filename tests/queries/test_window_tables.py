"""A classifier's table of windows, once the user has chosen its column."""

import numpy as np
import polars as pl
import pytest

from szcorpus import SzcorpusError, SzcorpusWarning
from szcorpus.queries import score
from tests.support.scoring_inputs import write
from tests.support.ward import FOUND, RIGHT, SECONDS, TRUTH, counts, events, folder_of, windows


def scored(hypothesis, **options):
    options = {"duration": SECONDS, "pooled": True, "strict": True} | options
    return score(TRUTH, hypothesis, **options)


def table_of(seizure, none):
    return windows(p=lambda is_seizure, is_detected: seizure if is_detected else none)


def as_folder(table, folder):
    for (name,), own in table.group_by("recording_id"):
        write(folder / f"{name}.csv", own.drop("recording_id").write_csv())
    return folder


@pytest.mark.parametrize("is_folder", [False, True])
def test_windows_that_leave_out_time_are_in_doubt(tmp_path, is_folder):
    whole = table_of(0.9, 0.1)
    half = whole.filter((pl.col("start") < SECONDS / 2) | (pl.col("recording_id") == "r3"))
    if is_folder:
        whole, half = as_folder(whole, tmp_path / "whole"), as_folder(half, tmp_path / "half")
    assert counts(scored(whole, type_column="p")) == RIGHT
    with pytest.raises(SzcorpusError, match="leave out 33% of the time, in 2 recordings"):
        scored(half, type_column="p")


def test_a_balanced_sample_of_typed_windows_is_in_doubt():
    table = table_of("sz", "bckg").rename({"p": "label"})
    balanced = table.filter((pl.col("label") == "sz") | (pl.col("start") % 100 == 0))
    with pytest.raises(SzcorpusError, match=r"its windows leave out 8\d% of the time"):
        scored(balanced)


def test_logits_need_a_threshold():
    with pytest.raises(SzcorpusError, match="logits need a --threshold"):
        scored(table_of(2.5, -1.5), type_column="p")
    assert counts(scored(table_of(2.5, -1.5), type_column="p", threshold=0)) == RIGHT
    with pytest.raises(SzcorpusError, match="the threshold cannot be 80"):
        scored(table_of(0.9, 0.1), type_column="p", threshold=80)


def test_a_float32_reaches_the_threshold_that_it_prints_as():
    table = table_of(0.7, 0.6).cast({"p": pl.Float32})
    assert counts(scored(table, type_column="p", threshold=0.7)) == RIGHT


def test_a_threshold_is_refused_for_true_and_false():
    with pytest.raises(SzcorpusError, match="needs probabilities"):
        scored(table_of(True, False), type_column="p", threshold=0.7)


@pytest.mark.parametrize("cells", [(np.nan, np.nan), (None, False), (None, 0)])
def test_missing_answers_are_not_taken_for_no(cells):
    with pytest.raises(SzcorpusError, match=r"row \d+: p is"):
        scored(table_of(*cells), type_column="p")


def test_ticks_need_no_word_for_no():
    assert counts(scored(table_of("x", None), type_column="p")) == RIGHT


def test_minus_one_is_not_one():
    table = table_of(1, -1).rename({"p": "label"})
    with pytest.raises(SzcorpusError, match=r'only "-1" .*--type-column'):
        scored(table)
    assert counts(scored(table, seizure_types=["1"], other_types=["-1"])) == RIGHT


def test_the_advice_does_not_start_with_the_backgrounds_column():
    table = table_of(0.1, 0.9).select(pl.exclude("p"), prob_0="p", prob_1=1 - pl.col("p"))
    with pytest.raises(SzcorpusError, match="pass --type-column prob_1 "):
        scored(table)


def test_the_confidence_of_a_background_row_makes_no_seizure(tmp_path):
    folder = folder_of(tmp_path, FOUND | {"r3": []}, lambda text: text.replace("\tn/a", "\t1.0", 1))
    (tmp_path / "r1_events.tsv").unlink()
    with pytest.raises(SzcorpusError, match='"confidence" is high in rows that "eventType" calls'):
        scored(folder, type_column="confidence")


def test_two_outputs_in_one_table_are_in_doubt_and_channels_are_not():
    def stacked(first, second, column):
        parts = ((first, "a"), (second, "b"))
        return pl.concat(part.with_columns(pl.lit(name).alias(column)) for part, name in parts)

    both = table_of(0.9, 0.1), table_of(0.2, 0.1)
    with pytest.raises(SzcorpusError, match="rows for the same window that disagree"):
        scored(stacked(*both, "epoch"), type_column="p")
    assert counts(scored(stacked(*both, "channel"), type_column="p")) == RIGHT
    with pytest.warns(SzcorpusWarning, match='"source" may tell several outputs apart'):
        scored(stacked(events(), events(TRUTH), "source"), strict=False)
    assert counts(scored(stacked(events(), events(), "electrode"))) == RIGHT
