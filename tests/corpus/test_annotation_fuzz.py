"""Damaged files give a result or an SzcorpusError, and short cuts change nothing."""

import re
import warnings

import numpy as np
import pytest
from hypothesis import example, given, settings, strategies as st

from szcorpus._annotations import event_file
from szcorpus._annotations.annotation_set import durations_between
from szcorpus._annotations.events import between
from szcorpus._annotations.fast_path import parse_standard
from szcorpus._annotations.tables import cells
from szcorpus._errors import SzcorpusError, SzcorpusWarning
from tests.support.scoring_files import SAMPLES, read

TEXTS = SAMPLES | {
    "slides.csv": "subject,session,recording,duration,event,startTime,endTime\n"
    "A,S1,R1,1800,sz-gen,20,132\nA,S2,R1,60,bckg,0,60\n",
    "hyp.list": "a.csv_bi\n",
}
PIECES = st.one_of(
    st.sampled_from(["", *'\t\n\r ,;|"#-.0\0\xa0~$', '""', ' "', "\n\n", "\n#", "\n #"]),
    st.sampled_from(["n/a", "nan", "inf", "-inf", "1e999", "1e-999", "1e3", "+5", "5.", "1_0"]),
    st.sampled_from(["7", "1.234", "1,234", "0,5", "9" * 30, "x" * 300, "sz", "bckg", "none"]),
    st.sampled_from(["onset", "duration", "endTime", "stop", "label", "run", "is_seizure", "file"]),
    st.text(max_size=3),
)
EDITS = st.lists(st.tuples(st.floats(0, 1), st.booleans(), PIECES), min_size=1, max_size=3)


def damaged(text, edits):
    parts = re.split(r"([\t\n, ])", text)
    for place, keep, piece in edits:
        index = int(place * 7919) % len(parts)
        parts[index] = parts[index] * keep + piece
    return "".join(parts)


def outcome(path, content):
    with warnings.catch_warnings(action="ignore", category=SzcorpusWarning):
        try:
            seizures, durations = read(path, content)
        except SzcorpusError as error:
            return str(error)
    assert all(abs(onset) < 1e9 and 0 <= length < 2e9 for _, onset, length, _ in seizures)
    assert all(duration is None or 0 <= duration < 1e9 for duration in durations)
    return seizures, durations


@pytest.mark.parametrize("name", TEXTS)
@settings(max_examples=200)
@given(edits=EDITS)
def test_a_damaged_file_reads_the_same_without_the_short_cuts(tmp_path, name, edits):
    text = damaged(TEXTS[name], edits)
    quick = outcome(tmp_path / name, text)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(event_file, "parse_standard", lambda text: None)
        patch.setattr(cells, "find_header", lambda line, fields: None)
        assert outcome(tmp_path / name, text) == quick


@pytest.mark.parametrize("name", [*SAMPLES, "a.parquet"])
@settings(max_examples=60)
@given(content=st.binary(max_size=40), kept=st.integers(0, 200))
def test_any_bytes_give_a_result_or_an_error_that_names_the_file(tmp_path, name, content, kept):
    result = outcome(tmp_path / name, SAMPLES.get(name, "PAR1").encode()[:kept] + content)
    assert isinstance(result, tuple) or result.startswith(str(tmp_path / name))


@pytest.mark.parametrize("name", ["a_events.tsv", "a.csv_bi"])
def test_a_standard_file_takes_the_short_cut(name):
    assert parse_standard(SAMPLES[name])[0] == 3600


@given(start=st.floats(0, 1e5), seconds=st.integers(1, 10_000), decimals=st.integers(0, 17))
@example(start=2 / 3, seconds=10, decimals=17)
def test_onset_and_duration_add_up_to_a_stop_on_a_whole_second(start, seconds, decimals):
    start = round(start, decimals)
    stop = float(int(start) + seconds)
    assert start + between(start, stop) == stop
    assert start + durations_between(np.array([start]), np.array([stop]))[0] == stop
