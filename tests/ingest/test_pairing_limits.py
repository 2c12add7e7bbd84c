"""Both sides of each limit in docs/reference/labels.md on pairing marks, within one file."""

import pytest

from tests.support.sources import bids_run, outcome, recording

REFUSED = [], [], ["bad-annotation"]
DOUBT = ["doubtful-annotation"]
ON, OFF = "sz onset", "sz end"


@pytest.fixture
def read(tmp_path):
    """The seizures, the unlabelled time and the warnings of a file of 200 s."""

    def run(*marks, seconds=200):
        recording(tmp_path / "raw/a/x.edf", marks, seconds)
        return outcome(tmp_path)[1:4]

    return run


@pytest.mark.parametrize(
    ("text", "duration", "expected"),
    [
        ("Seizure", 1, REFUSED),
        ("Seizure", 1.5, ([(10, 1.5)], [], [])),
        (ON, 9.5, ([(10, 9.5)], [(0, 10), (19.5, 200)], ["no-end"])),
        (ON, 10, ([(10, 10)], [], [])),
    ],
)
def test_a_duration_counts_over_1_s_and_that_of_a_start_from_10_s(read, text, duration, expected):
    assert read((10, duration, text)) == expected


@pytest.mark.parametrize(
    ("second", "later", "expected"),
    [
        (ON, 10, ([(30, 150)], [], [])),
        (ON, 10.5, REFUSED),
        ("sz clinical onset", 10, ([(30, 150)], [], [])),
        ("sz clinical onset", 120, ([(30, 150)], [], DOUBT)),
        ("sz clinical onset", 120.5, REFUSED),
    ],
)
def test_two_starts_are_one_within_10_s_or_2_minutes_if_they_differ(read, second, later, expected):
    assert read((30, 0, ON), (30 + later, 0, second), (180, 0, OFF)) == expected


@pytest.mark.parametrize(
    ("second", "later", "expected"),
    [
        (OFF, 10, ([(10, 30)], [], [])),
        (OFF, 10.5, REFUSED),
        ("sz clinical end", 120, ([(10, 140)], [], DOUBT)),
        ("sz clinical end", 120.5, REFUSED),
    ],
)
def test_two_ends_are_one_within_10_s_or_2_minutes_if_they_differ(read, second, later, expected):
    assert read((10, 0, ON), (30, 0, OFF), (30 + later, 0, second)) == expected


def test_nearness_counts_from_the_first_start(read):
    assert read((10, 0, ON), (18, 0, ON), (26, 0, ON), (60, 0, OFF)) == REFUSED


def test_nearness_counts_from_the_first_end(read):
    assert read((10, 0, ON), (30, 0, OFF), (38, 0, OFF), (46, 0, OFF)) == REFUSED


@pytest.mark.parametrize(("number", "expected"), [(1, ([(10, 20)], [], [])), (2, REFUSED)])
def test_numbered_starts_are_one_only_if_their_numbers_are(read, number, expected):
    first, second = "Seizure 1 EEG onset", f"Seizure {number} clinical onset"
    assert read((10, 0, first), (15, 0, second), (30, 0, OFF)) == expected


@pytest.mark.parametrize(
    ("end", "expected"),
    [
        (28.5, ([(10, 18.5)], [(28.5, 30)], ["two-ends"])),
        (29, ([(10, 20)], [], [])),
        (31, ([(10, 20)], [], [])),
        (31.5, ([(10, 20)], [(30, 31.5)], ["two-ends"])),
    ],
)
def test_a_duration_and_an_end_mark_may_differ_by_a_second(read, end, expected):
    assert read((10, 20, "Seizure"), (end, 0, OFF)) == expected


def test_an_end_before_a_start_at_the_same_time_parts_two_seizures(read):
    marks = (10, 0, ON), (30, 0, ON), (30, 0, OFF), (50, 0, OFF)
    assert read(*marks) == ([(10, 20), (30, 20)], [], [])


def test_a_start_within_a_duration_is_of_that_seizure_and_one_after_it_is_not(read):
    marks = (10, 20, "Seizure"), (25, 0, ON), (31, 0, ON), (50, 0, OFF)
    assert read(*marks) == ([(10, 20), (31, 19)], [], [])


def test_the_last_of_several_remarks_is_the_end(read):
    remarks = [(time, 0, "Seizure: stops talking") for time in (20, 25, 30)]
    assert read((10, 0, ON), *remarks) == ([(10, 20)], [], DOUBT)


def test_a_remark_does_not_cut_a_duration_short(read):
    assert read((10, 20, "Seizure"), (15, 0, "Seizure: stops talking")) == ([(10, 20)], [], DOUBT)


def test_a_remark_that_names_no_end_is_none(read):
    assert read((10, 0, ON), (30, 0, "Seizure: xyzzy")) == REFUSED


def test_a_start_with_unknown_words_is_no_remark_on_the_seizure_before(read):
    assert read((10, 0, ON), (150, 0, "sz onset xyzzy"), (180, 0, OFF)) == REFUSED


@pytest.mark.parametrize(("length", "codes"), [(1800, []), (1800.5, DOUBT)])
def test_a_start_and_an_end_over_half_an_hour_apart_are_doubted(read, length, codes):
    assert read((10, 0, ON), (10 + length, 0, OFF), seconds=1820) == ([(10, length)], [], codes)


def test_a_seizure_has_the_first_type_and_confidence_and_all_channels(tmp_path):
    events = (
        "onset\tduration\teventType\tconfidence\tchannels\n"
        "10\t0\tsz onset\t0.75\tT3\n"
        "12\t0\tsz_foc\t0.5\tT3,T5\n"
        "14\t0\tsz_gen\t0.5\tn/a\n"
        "30\t0\tsz end\t0.25\tO1\n"
    )
    bids_run(tmp_path / "raw", {"events.tsv": events})
    seizures = outcome(tmp_path, "bids").corpus.seizures
    columns = "onset_s", "duration_s", "event_type", "confidence", "channels"
    assert seizures.select(columns).rows() == [(10, 20, "sz_foc", 0.75, "T3,T5,O1")]


@pytest.mark.parametrize("duration", [1, 5])
def test_an_end_mark_with_a_duration_is_an_end_and_no_seizure(read, duration):
    assert read((10, 0, ON), (30, duration, OFF)) == ([(10, 20)], [], [])


def test_marks_that_all_have_one_duration_are_nominal_however_long(read):
    assert read((10, 15, ON), (60, 15, OFF)) == ([(10, 50)], [], [])


def test_an_end_is_nominal_if_it_lasts_as_long_as_the_first_start(read):
    assert read((10, 15, ON), (12, 0, "sz clinical onset"), (60, 15, OFF)) == ([(10, 50)], [], [])


def test_a_start_without_a_duration_does_not_hide_that_two_ends_disagree(read):
    marks = (10, 0, ON), (10, 20, "Seizure"), (15, 0, OFF)
    assert read(*marks) == ([(10, 5)], [(15, 30)], ["two-ends"])
