"""Whatever the bytes, a parser gives a result or our own error, and past a limit it is quick."""

import os

import pytest
from hypothesis import given, settings, strategies as st

from tests.support import fuzzing
from tests.support.edf import noise, timed, write_edf, write_seizeit
from tests.support.trees import szcorpus

NAMES = ["edf", "tsv", "csv_bi", "submission", "seizeit-0"]
NAMES += [f"{kind}-{number}" for kind in ("chbmit", "siena", "tuh") for number in (0, 1)]
TOKENS = [
    *b'0 -1 99999999 1e99 1e-99 nan inf . , ; : " # * & [ { \\ \xff \xb2 \x00 \x14'.split(b" ")
]
EDITS = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.sampled_from([0, 1, 4, 40, None]),
        st.sampled_from([*TOKENS, b"\n", b"\t", b" ", b""]) | st.binary(max_size=4),
    ),
    min_size=1,
    max_size=4,
)


@pytest.fixture(scope="module")
def targets(tmp_path_factory):
    found = fuzzing.targets(tmp_path_factory.mktemp("fuzz"))
    assert sorted(found) == sorted(NAMES)
    return found


@pytest.mark.parametrize("name", NAMES)
@settings(max_examples=300)
@given(edits=EDITS)
def test_an_edited_file_gives_a_result_or_our_own_error(targets, name, edits):
    content, target = targets[name]
    for place, removed, inserted in edits:
        at = int(place * len(content))
        content = (
            content[:at]
            + inserted
            + content[at + (len(inserted) if removed is None else removed) :]
        )
    assert target(content) is None


def capped(*arguments):
    """With 20 s of processor time and 1.5 GB of data."""
    limits = "import resource as r; r.setrlimit(r.RLIMIT_CPU, (20, 20))\n"
    limits += "r.setrlimit(r.RLIMIT_DATA, (1500 << 20,) * 2)"
    done = szcorpus(*arguments, before=limits)
    assert (done.returncode, "Traceback" in done.stderr) == (1, False), done.stderr
    return done.stderr


def test_edf_files_past_the_limits_are_refused_quickly(tmp_path):
    huge = write_seizeit(tmp_path / "raw", number=1)
    content = huge.read_bytes()
    huge.write_bytes(content.replace(b"256     " * 19, b"99999999" * 19))
    os.truncate(huge, 10**11)
    write_seizeit(tmp_path / "raw", number=2, duration=99999999)
    gaps = {"notes": timed(range(0, 2200, 2)), "reserved": "EDF+D"}
    write_seizeit(tmp_path / "raw", number=3, signals=noise(1100, 2), rate=2, **gaps)
    os.mkfifo(write_seizeit(tmp_path / "raw", number=4).with_name("P_ID10_r5.edf"))
    os.truncate(tmp_path / "raw/P_ID10/P_ID10_r4_a1.tsv", 10**11)
    (tmp_path / "raw/P_ID10/loop").symlink_to("..")
    errors = capped("ingest", "seizeit", tmp_path / "raw", tmp_path / "corpus")
    for words in ("64 MiB", "not 1 to 100,000 Hz", "limit of 1,000", "1 GiB", "not a regular file"):
        assert words in errors


def test_a_wrong_folder_is_searched_only_so_deep(tmp_path):
    write_edf(tmp_path.joinpath(*"abcdefghij", "P_ID10/P_ID10_r1.edf"))
    assert "expected SeizeIT1's layout" in capped(
        "ingest", "seizeit", tmp_path, tmp_path / "a/corpus"
    )


def test_annotations_past_the_limits_are_refused_quickly(tmp_path):
    path = tmp_path / "a_events.tsv"
    path.write_text("onset\tduration\teventType\trecordingDuration\n0\t1e30\tsz\t60\n")
    assert 'duration is "1e30"' in capped("score", path, path)
    path.write_text("onset\tduration\teventType\trecordingDuration\n0\t9e8\tsz\t9e8\n")
    assert "pieces" in capped("score", path, path, "--max-duration", 1)
