"""The runner fails no sound detector, and passes no faulty output unmarked."""

import os
import subprocess
import sys

import pytest

from szcorpus import Corpus, SzcorpusError, SzcorpusWarning
from szcorpus.challenge import run_submission
from szcorpus.ingest import ingest
from szcorpus.queries import connect, rescore
from tests.support.scoring_inputs import TSV_HEADER, write
from tests.support.sources import recording
from tests.support.ward import board, listening

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs sh")

CARD = "title: Net\nauthors: A\nlicense: MIT\nabstract: A net.\ndatasets: []\n"


@pytest.fixture
def card(tmp_path):
    return write(tmp_path / "card.yaml", CARD)


@pytest.fixture
def writing(tmp_path):
    """The command of a detector that gives this one row for every recording."""

    def command(onset=20, duration=100, kind="sz", confidence="n/a", length=180):
        row = f"{onset}\t{duration}\t{kind}\t{confidence}\tn/a\tn/a\t{length}\n"
        return f"cp {write(tmp_path / 'out.tsv', TSV_HEADER + row)} {{output}}"

    return command


def test_rescoring_under_another_tolerance_gives_what_running_would(corpus, card, writing):
    def figures():
        return {run: (row["answered"], row["tp"]) for run, row in board(corpus).items()}

    options = {"dataset": "siena", "command": writing(length=179.996)}
    with listening():
        for tolerance in (0, 1):
            name = f"at{tolerance}"
            run_submission(corpus, card, name=name, duration_tolerance=tolerance, **options)
        as_run = figures()
        assert as_run["at0"] == (0, 0)
        assert as_run["at1"][0] == 9
        for tolerance in (1, 0):
            rescore(corpus, duration_tolerance=tolerance)
            assert set(figures().values()) == {as_run[f"at{tolerance}"]}


def test_a_confidence_that_cannot_be_read_costs_no_recording(corpus, card, writing):
    with pytest.warns(SzcorpusWarning, match="taken as unknown"):
        run_submission(corpus, card, dataset="siena", command=writing(confidence="tensor(0.9)"))
    [row] = board(corpus).values()
    assert row["answered"] == len(Corpus(corpus).detections) == 9
    assert "9 confidences could not be read" in row["caveats"]


def test_output_in_milliseconds_is_no_run_and_is_not_resumed(corpus, card, writing):
    with pytest.raises(SzcorpusError, match="every event lies outside"):
        run_submission(corpus, card, dataset="siena", command=writing(20_000, 100_000))
    assert Corpus(corpus).runs.is_empty()
    run_submission(corpus, card, dataset="siena", command=writing())
    assert len(Corpus(corpus).detections) == 9


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ({"onset": 20_000}, "past the end"),
        ({"duration": 0}, "covers no sample"),
        ({"confidence": 93}, "outside 0 to 1"),
        ({"confidence": "high"}, 'confidence is "high"'),
        ({"length": 179.996}, "179.996, and the recording lasts 180 s (see --duration-tolerance"),
    ],
)
def test_check_fails_on_what_a_run_would_be_marked_for(
    cli, sample_corpus, card, writing, row, cause
):
    result = cli("check", card, "--corpus", sample_corpus, "--command", writing(**row), code=1)
    assert cause in result.err
    assert "works" not in result.out


@pytest.mark.parametrize("row", [{}, {"kind": "seizure"}, {"length": "n/a"}])
def test_check_says_if_szcore_evaluation_cannot_read_it(cli, sample_corpus, card, writing, row):
    said = cli("check", card, "--corpus", sample_corpus, "--command", writing(**row)).err
    assert ("szcore-evaluation wants" in said) == bool(row)


def test_entries_of_one_title_are_named_by_their_name_and_have_a_page_each(
    cli, corpus, tmp_path, writing
):
    title = "title: Finding seizures in long recordings with a deep network\nlicense: MIT\n"
    for team, more in (("Alpha", "name: Net v1\n"), ("Beta", "name: Net v2\n"), ("Gamma", "")):
        card = write(tmp_path / "card.yaml", f'{title}authors: Team {team}\nimage: "-"\n{more}')
        run_submission(corpus, card, dataset="siena", command=writing())
    card.write_text(card.read_text().replace("Gamma", "Delta"))
    run_submission(corpus, card, dataset="siena", command=writing(), name="delta")
    assert {"Net v1", "Net v2"} < set(Corpus(corpus).runs["algorithm"])
    cli("leaderboard", corpus, "--site", tmp_path / "site", "--plots", 0, "--method", "event")
    pages = [page.read_text() for page in tmp_path.glob("site/algorithm-*.html")]
    teams = ("Alpha", "Beta", "Delta", "Gamma")
    assert sorted([t for t in teams if f"Team {t}" in page] for page in pages) == [
        [team] for team in teams
    ]


def test_a_short_recording_gets_the_time_of_ten_minutes(tmp_path, card, writing):
    """At this pace 4 s would get 0.4 s, and ten minutes get a minute."""
    recording(tmp_path / "raw/a/x.edf", [], seconds=4)
    ingest("edf", tmp_path / "raw", corpus := tmp_path / "corpus", unmarked="seizure-free")
    command = f"sleep 1; {writing(1, 2, length=4)}"
    run_submission(corpus, card, dataset="edf", command=command, minutes_per_hour=6)
    assert connect(corpus).sql("select status from executions").fetchall() == [("ok",)]


@pytest.mark.parametrize("threads", [None, "3"])
def test_a_command_gets_the_users_own_blas_threads(sample_corpus, card, threads):
    variables = {k: v for k, v in os.environ.items() if k != "OPENBLAS_NUM_THREADS"}
    variables |= {"OPENBLAS_NUM_THREADS": threads} if threads else {}
    command = 'echo "threads=${OPENBLAS_NUM_THREADS-None}"; exit 1'
    arguments = ["szcorpus", "check", card, "--corpus", sample_corpus, "--command", command]
    done = subprocess.run(arguments, env=variables, capture_output=True, text=True)
    assert f"threads={threads}" in done.stderr
