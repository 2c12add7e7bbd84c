"""The runner with local commands. They count their turns in a file, and misbehave on one."""

import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from szcorpus import Corpus, SzcorpusWarning
from szcorpus.challenge import run_baseline, run_submission
from szcorpus.queries import connect, leaderboard, make_split

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs sh and /proc")

EXAMPLE = Path(__file__).parents[2] / "examples" / "line-length"
CARD = EXAMPLE / "submission.yaml"
DETECT = f"python {EXAMPLE / 'detect.py'} {{input}} {{output}}"


def answer(row=r"10\t5\tsz\t180"):
    return rf"printf 'onset\tduration\teventType\trecordingDuration\n{row}\n' > {{output}}"


def on_turn(folder, turn, command):
    count = f"echo >> {folder}/turns; [ $(wc -l < {folder}/turns) = {turn} ]"
    return f"if {count}; then {command}; else {answer()}; fi"


def eventually(condition):
    for _ in range(1200):
        if condition():
            return True
        time.sleep(0.05)
    return False


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] == "Z"
    except OSError:
        return True


FAULTS = {
    "crash": (f"{answer()}; echo boom; exit 3", "failed", "exited with 3"),
    "hang": (f"{answer()}; sleep 600", "timeout", "limit"),
    "log": ("yes", "timeout", "limit"),
    "files": ("cd $(dirname {output}); seq 10001 | xargs touch", "too-large", "10,000 files"),
    "bytes": ("truncate -s 300M {output}", "too-large", "256 MiB"),
    "long": ("truncate -s 17M {output}", "bad-output", "16 MiB"),
    "deep": ("cd $(dirname {output}); mkdir -p $(yes a/ | head -1500 | tr -d '\n')", "", "OUTPUT"),
    "link": (f"{answer()}; mv {{output}} {{output}}2; ln -s {{output}}2 {{output}}", "", "link"),
    "fifo": ("mkfifo {output}", "bad-output", "special file"),
    "nothing": ("true", "bad-output", "did not write"),
    "empty": (": > {output}", "bad-output", "_events.tsv"),
    "binary": ("head -c 9999 {input} > {output}", "bad-output", "_events.tsv"),
    "nonsense": (answer(r"soon\t5\tsz\t180"), "bad-output", "soon"),
    "type": (answer(r"1\t5\tmaybe\t180"), "bad-output", "maybe"),
    "duration": (answer(r"1\t5\tsz\t3600"), "bad-output", "3600"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_costs_only_its_recording(corpus, tmp_path, fault):
    command, status, reason = FAULTS[fault]
    options = {"dataset": "siena", "minutes_per_hour": 0.15 if status == "timeout" else 15}
    with pytest.warns(SzcorpusWarning, match="1 of 9"):
        run_submission(corpus, CARD, command=on_turn(tmp_path, 2, command), **options)
    [bad] = connect(corpus).sql("from executions where status <> 'ok'").pl().to_dicts()
    assert bad["status"] == (status or "bad-output")
    assert reason in bad["reason"]
    assert len(bad["log"]) <= 16384
    assert ("boom" in bad["log"]) == (fault == "crash")
    detected = Corpus(corpus).detections["recording_id"].to_list()
    is_kept = fault == "duration"  # for a rescore under another tolerance
    assert (len(detected), bad["recording_id"] in detected) == (8 + is_kept, is_kept)
    assert set(leaderboard(corpus).select("answered", "recordings").rows()) == {(8, 9)}
    assert not list((corpus / ".cache" / "runs").iterdir())


@pytest.mark.parametrize("sign", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_run_leaves_nothing_running_and_resumes(corpus, cli, tmp_path, sign):
    pid = tmp_path / "pid"
    command = on_turn(tmp_path, 4, f"sleep 100 & echo $! > {pid}; wait")
    arguments = ["run", corpus, CARD, "--dataset", "siena", "--command", command]
    with subprocess.Popen([sys.executable, "-m", "szcorpus.cli", *arguments]) as runner:
        assert eventually(lambda: pid.exists() and pid.read_text())
        runner.send_signal(sign)
    assert runner.returncode
    assert eventually(lambda: has_ended(int(pid.read_text())))
    cli(*arguments)
    assert (tmp_path / "turns").read_text().count("\n") == 9 + 1
    assert len(Corpus(corpus).detections) == 9
    assert not list((corpus / ".cache" / "runs").iterdir())


def test_the_example_detects_what_the_built_in_line_length_does(corpus):
    make_split(corpus, "loso", dataset="siena", name="s")
    runs = [run_baseline(corpus, "line-length", split="s")]
    runs += [run_submission(corpus, CARD, dataset="siena", command=DETECT, jobs=2)]
    found = Corpus(corpus).detections.drop("confidence")
    ours, example = (found.filter(run=run).drop("run").rows() for run in runs)
    assert ours
    assert example == ours


def test_paths_are_whole_and_a_bipolar_dataset_is_warned_of(corpus, monkeypatch):
    monkeypatch.chdir(corpus.parent)
    command = f"cd /; test -f {{input}} && {answer()}"
    with pytest.warns(SzcorpusWarning, match="common average"):
        run_submission(corpus.name, CARD, dataset="chbmit", command=command)
    assert len(Corpus(corpus).detections) == 9


def test_a_hostile_title_is_never_run(corpus, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    title = "$(touch ran);`touch ran`'\"/../x"
    Path("card.yaml").write_text(f"title: |\n  {title}\nauthors: A\nlicense: MIT\n")
    run_submission(corpus, "card.yaml", dataset="siena", command=answer())
    assert Corpus(corpus).runs["algorithm"].to_list() == [title]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["card.yaml", "corpus"]


def test_check_says_what_is_wrong(sample_corpus, cli):
    assert "works" in cli("check", CARD, "--command", DETECT).out
    check = ("check", CARD, "--corpus", sample_corpus, "--command")
    assert "szcore-evaluation wants" in cli(*check, answer()).err
    assert "past the end" in cli(*check, answer(r"25600\t7680\tsz\t180"), code=1).err
    assert "line 2" in cli(*check, answer(r"12:30\t5\tsz\t180"), code=1).err
    assert "no weights" in cli(*check, "echo no weights; exit 1", code=1).err


def test_a_submission_that_always_fails_has_its_log_shown(corpus, cli):
    failing = ("--dataset", "siena", "--command", "echo no weights; exit 1")
    assert "log ends:\nno weights" in cli("run", corpus, CARD, *failing).err


def test_a_run_is_not_resumed_across_an_edit_of_its_script(corpus, tmp_path):
    def stop(done, total):
        if done:
            raise KeyboardInterrupt

    script = tmp_path / "detect.sh"
    given = {"dataset": "siena", "command": f"sh {script} {{output}}"}
    script.write_text(answer().replace("{output}", '"$1"'))
    with pytest.raises(KeyboardInterrupt):
        run_submission(corpus, CARD, **given, progress=stop)
    script.write_text(answer(r"100\t5\tsz\t180").replace("{output}", '"$1"'))
    run_submission(corpus, CARD, **given)
    assert connect(corpus).sql("select distinct onset_s from detections").fetchall() == [(100,)]
