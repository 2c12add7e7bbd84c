"""A seizure at the end of one file of 40 s, and what becomes of it in the files that follow."""

from datetime import datetime, timedelta

import pytest

from tests.support.sources import outcome, recording

ON, OFF = "sz onset", "sz end"


@pytest.fixture(params=["dated", "date masked"])
def read(request, tmp_path):
    """Each file is (its start, its marks). Gives the seizures of each file that is not refused.

    The first file ends 5 s before midnight.
    """

    def run(*files):
        for number, (start_s, marks) in enumerate(files):
            start = datetime(2021, 3, 2, 23, 59, 15) + timedelta(seconds=start_s)
            date = f"{start:%d.%m.%y}" if request.param == "dated" else "01.01.85"
            header = {"date": date, "time": f"{start:%H.%M.%S}", "recording": ""}
            recording(tmp_path / f"raw/a/{number}.edf", marks, **header)
        corpus = outcome(tmp_path).corpus
        seizures = {int(name[-1]): [] for name in corpus.recordings["recording_id"]}
        for name, *times in corpus.seizures["recording_id", "onset_s", "duration_s"].rows():
            seizures[int(name[-1])].append(tuple(times))
        return seizures

    return run


@pytest.mark.parametrize(("pause", "is_joined"), [(-3, False), (-2, True), (60, True), (61, False)])
def test_a_start_and_an_end_are_joined_over_a_pause_of_a_minute_at_most(read, pause, is_joined):
    found = read((0, [(30, 0, ON)]), (40 + pause, [(15, 0, OFF)]))
    assert found == ({0: [(30, 10)], 1: [(0, 15)]} if is_joined else {})


def test_the_seizures_before_and_after_a_joined_one_stay(read):
    first = [(2, 5, "Seizure"), (30, 0, ON)]
    second = [(15, 0, OFF), (20, 0, ON), (25, 0, OFF)]
    assert read((0, first), (40, second)) == {0: [(2, 5), (30, 10)], 1: [(0, 15), (20, 5)]}


def test_a_file_may_end_one_seizure_and_start_the_next(read):
    files = [], [(30, 0, ON)], [(15, 0, OFF), (35, 0, ON)], [(5, 0, OFF)]
    found = read(*zip((0, 40, 80, 120), files, strict=True))
    assert found == {0: [], 1: [(30, 10)], 2: [(0, 15), (35, 5)], 3: [(0, 5)]}


def test_each_pause_counts_from_the_file_before(read):
    files = [(30, 0, ON)], [], [], [(15, 0, OFF)]
    found = read(*zip((0, 90, 180, 270), files, strict=True))
    assert found == {0: [(30, 10)], 1: [(0, 40)], 2: [(0, 40)], 3: [(0, 15)]}


def test_an_end_at_a_files_first_instant_gives_it_no_part(read):
    assert read((0, [(30, 0, ON)]), (40, [(0, 0, OFF)])) == {0: [(30, 10)], 1: []}


def test_a_start_is_not_joined_over_a_later_seizure_of_its_file(read):
    first = [(2, 0, "Seizure 1 start"), (20, 0, "Seizure 2 start"), (30, 0, "Seizure 2 end")]
    assert read((0, first), (40, [(15, 0, OFF)])) == {}


def test_an_end_is_not_joined_over_an_earlier_seizure_of_its_file(read):
    second = [(2, 0, ON), (5, 0, OFF), (30, 0, OFF)]
    assert read((0, [(30, 0, ON)]), (40, second)) == {}


def test_marks_are_not_joined_over_a_file_with_a_seizure_of_its_own(read):
    found = read((0, [(30, 0, ON)]), (40, [(10, 5, "Seizure")]), (80, [(15, 0, OFF)]))
    assert found == {1: [(10, 5)]}


@pytest.mark.parametrize(("duration", "rest"), [(13, []), (13.5, [(0, 1.5)]), (25, [(0, 13)])])
def test_over_a_second_of_a_duration_is_carried_past_the_pause(read, duration, rest):
    found = read((0, [(30, duration, "Seizure")]), (42, [(20, 5, "Seizure")]))
    assert found == {0: [(30, 10)], 1: [*rest, (20, 5)]}


def test_a_duration_is_carried_through_a_whole_file_and_after_an_earlier_break(read):
    found = read((-3600, []), (0, [(30, 60, "Seizure")]), (40, []), (80, []))
    assert found == {0: [], 1: [(30, 10)], 2: [(0, 40)], 3: [(0, 10)]}


def test_a_rest_that_the_next_file_marks_itself_is_not_counted_twice(read):
    found = read((0, [(30, 25, "Seizure")]), (40, [(0, 15, "Seizure")]))
    assert found == {0: [(30, 10)], 1: [(0, 15)]}


def test_a_file_of_the_next_day_at_a_fitting_time_carries_nothing_on(tmp_path):
    recording(tmp_path / "raw/a/1.edf", [(30, 25, "Seizure")])
    next_day = {"date": "03.03.21", "recording": "Startdate 03-MAR-2021 X X X"}
    recording(tmp_path / "raw/a/2.edf", [], time="10.00.40", **next_day)
    assert outcome(tmp_path).seizures == [(30, 10)]


def test_the_first_end_of_the_next_file_is_the_one_that_counts(tmp_path):
    """The second end has no start, so its file is refused, and the first file keeps its part."""
    recording(tmp_path / "raw/a/1.edf", [(30, 0, ON)])
    marks = [(2, 0, OFF), (10, 0, ON), (15, 0, OFF), (35, 0, OFF)]
    recording(tmp_path / "raw/a/2.edf", marks, time="10.00.40")
    found = outcome(tmp_path)
    assert found.seizures == [(30, 10)]
    assert "a seizure ends at 35 s, but none began" in found.said


def test_a_file_with_a_date_carries_on_into_one_whose_date_is_masked(tmp_path):
    recording(tmp_path / "raw/a/1.edf", [(30, 0, ON)])
    masked = {"date": "01.01.85", "recording": ""}
    recording(tmp_path / "raw/a/2.edf", [(15, 0, OFF)], time="10.00.40", **masked)
    assert outcome(tmp_path).seizures == [(30, 10), (0, 15)]


@pytest.mark.parametrize(
    ("own", "unlabelled"), [((10, 3), [(0, 10), (13, 25)]), ((0, 9), [(9, 25)]), ((0, 25), [])]
)
def test_a_rest_that_the_next_file_marks_otherwise_is_not_background(tmp_path, own, unlabelled):
    recording(tmp_path / "raw/a/0.edf", [(30, 35, "Seizure")])
    recording(tmp_path / "raw/a/1.edf", [(*own, "Seizure")], time="10.00.40")
    found = outcome(tmp_path)
    assert (found.seizures, found.unlabelled) == ([(30, 10), own], unlabelled)
