"""Events that count for less than they say: by their times, their type or their confidence."""

import polars as pl
import pytest
from hypothesis import given, settings, strategies as st

from szcorpus import SzcorpusError, SzcorpusWarning
from szcorpus.queries import score
from tests.support.ward import FOUND, RIGHT, SECONDS, TRUTH, counts, events, folder_of, listening

OPTIONS = {"duration": SECONDS, "pooled": True, "methods": "event"}


@pytest.mark.parametrize("length", [0, 0.5])
def test_alarms_that_cover_no_sample_are_named(length):
    alarms = {name: [(start, start + length) for start, _ in own] for name, own in FOUND.items()}
    with pytest.warns(SzcorpusWarning, match="every event is dropped: 5 events cover no sample"):
        assert counts(score(TRUTH, alarms, **OPTIONS)) == (0, 0, 3)
    with pytest.raises(SzcorpusError, match="every event is dropped"):
        score(TRUTH, alarms, strict=True, **OPTIONS)


def test_a_short_event_that_covers_a_sample_is_quiet():
    assert counts(score(TRUTH, FOUND | {"r3": [(299.8, 300.2)]}, **OPTIONS)) == (2, 2, 1)


def test_a_reference_of_onset_marks_is_named():
    marks = {name: [(start, start) for start, _ in own] for name, own in TRUTH.items()}
    with pytest.raises(SzcorpusError, match="reference: every event is dropped"):
        score(marks, FOUND, strict=True, **OPTIONS)


def test_confidences_outside_0_to_1_are_named():
    table = events().with_columns(confidence=pl.Series([93.0, -2.5, 0.5, 1, 0]))
    with pytest.warns(SzcorpusWarning, match="2 confidences lie outside 0 to 1, such as 93"):
        assert counts(score(TRUTH, table, **OPTIONS)) == RIGHT


@pytest.mark.parametrize("cell", ["tensor(0.93)", "high", "inf"])
def test_a_confidence_that_cannot_be_read_costs_no_event(tmp_path, cell):
    folder = folder_of(tmp_path, edit=lambda text: text.replace("sz\tn/a", f"sz\t{cell}"))
    with pytest.warns(SzcorpusWarning, match=r"r1_events.tsv, line 2: confidence is") as caught:
        assert counts(score(TRUTH, folder, **OPTIONS)) == RIGHT
    assert len(caught) == 1


def test_a_faulty_row_that_nothing_scores_blocks_nothing(tmp_path):
    row = f"900\t-25\timpd\tn/a\tn/a\tn/a\t{SECONDS}\n"
    reference = folder_of(tmp_path, TRUTH, lambda text: text + row)
    with pytest.warns(SzcorpusWarning, match='duration is "-25".*nothing scores'):
        assert counts(score(reference, FOUND, strict=True, **OPTIONS)) == RIGHT


def test_a_hypothesis_that_lies_wholly_outside_is_an_error():
    with pytest.raises(SzcorpusError, match=r"every event lies outside.*not milliseconds"):
        score(TRUTH, events(scale=1000), **OPTIONS)


@settings(max_examples=60)
@given(
    scale=st.sampled_from([1, 2, 4, 60, 250, 256, 512, 1000, 1e5]),
    is_smaller=st.booleans(),
    shift=st.integers(-5, 5),
)
def test_with_rescaled_times_the_score_is_right_or_the_times_are_named(scale, is_smaller, shift):
    found = {name: [(a + shift, b + shift) for a, b in own] for name, own in FOUND.items()}
    found["r1"].append((1005, 1025))
    try:
        with listening() as said:
            result = counts(
                score(TRUTH, events(found, 1 / scale if is_smaller else scale), **OPTIONS)
            )
    except SzcorpusError as error:
        result, said = None, error.__str__
    if scale == 1:
        assert (result, said()) == ((3, 3, 0), "")
    else:
        causes = ("outside its recording", "past the end", "not in seconds")
        assert any(cause in said() for cause in causes)
