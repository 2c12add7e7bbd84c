"""A word that is in every name and free text of a clinic's input reaches nothing public."""

import json
import re

import pytest

from szcorpus import Corpus, SzcorpusWarning, export
from szcorpus.challenge import run_baseline
from szcorpus.ingest import ingest
from szcorpus.queries import add_run, make_split
from szcorpus.website._audience import Audience
from tests.support.edf import ELECTRODES, noise
from tests.support.scoring_inputs import write
from tests.support.sources import bids_run, recording
from tests.support.trees import file_bytes
from tests.support.ward import listening

MARK = "Zyxquor"


def traces(folder):
    files = file_bytes(folder)
    assert files
    return [
        name for name in files if MARK.lower().encode() in (name.encode() + files[name]).lower()
    ]


class Model:
    step = 4

    def __init__(self, weights=f"/home/{MARK}/net.pt"):
        pass

    def predict(self, windows):
        return [0.9 * (number % 3 == 0) for number in range(len(windows))]


@pytest.fixture(scope="module")
def clinic(tmp_path_factory):
    home = tmp_path_factory.mktemp("clinic") / MARK
    header = {"patient": f"{MARK} F 02-MAY-1951 {MARK}", "labels": [*ELECTRODES, f"EKG {MARK}"]}
    header["recording"] = f"Startdate 02-MAR-2021 {MARK} {MARK} {MARK}"
    for seed, person in enumerate(("Ann", "Bo", "Cy")):
        base, own = home / "raw" / f"{person} {MARK}", {"signals": noise(40, 32, 20, seed)}
        marks = [(10, 12, f"seizure, seen by {MARK}"), (30, 1, f"{MARK} coughs")]
        recording(base / f"{MARK} night.edf", marks, **header | own)
        path = recording(base / f"visit {MARK}/day.edf", **header | {"signals": -own["signals"]})
        rows = (
            f"5\t9\tsz_foc_{MARK}\t{MARK}\t{MARK}\n20\t4\t{MARK}_fit\t{MARK}\t\n30\t2\t{MARK}\t\t\n"
        )
        write(path.with_suffix(".tsv"), f"onset\tduration\teventType\tchannels\t{MARK}\n{rows}")
    write(home / f"raw/Ann {MARK}/{MARK} broken.edf", MARK)
    corpus = home / "corpus"
    with listening():
        declared = {"seizure_types": [f"{MARK}_fit"], "unmarked": "seizure-free"}
        ingest("edf", home / "raw", corpus, rate=32, skip_bad=True, **declared)
        make_split(corpus, "loso", name="s")
        run_baseline(corpus, Model, split="s", name="model")
        names = Corpus(corpus).recordings["recording_id"]
        rows = "".join(f"{name},3,9,sz,{n % 2}\n" for n, name in enumerate(names[1:]))
        rows += f'{names[1]},25,2,"x"" {MARK}",1\n{MARK},1,2,sz,1\n'
        found = write(home / f"{MARK}.csv", f"recording_id,onset,duration,type,{MARK}\n{rows}")
        add_run(corpus, found, algorithm="table", dataset="edf")
    assert Corpus(corpus).seizures["event_type"].str.contains("(?i)" + MARK).sum() == 6
    return corpus


@pytest.mark.parametrize("form", ["bids", "edf"])
def test_a_blind_export_holds_no_name_and_no_free_text(clinic, tmp_path, form):
    with listening():
        export(clinic, tmp_path / "blind", blind=True, run="table_edf", format=form)
        export(clinic, tmp_path / "fold", split="s", fold=0, format=form)
    assert traces(tmp_path / "blind") == traces(tmp_path / "fold/test") == []


def test_a_private_site_holds_no_name_and_no_free_text(cli, clinic, tmp_path):
    card = write(tmp_path / "card.yaml", "title: Failing\nauthors: A\nlicense: MIT\n")
    command = f"echo {MARK}; echo {MARK} > {{output}}"
    cli("run", clinic, card, "--dataset", "edf", "--command", command)
    said = cli("leaderboard", clinic, "--site", tmp_path / "site", "--plots", 0).err
    assert "shows the names of people, folders and files of edf" in said
    assert len(traces(tmp_path / "site")) > 5
    assert "shows" not in cli("leaderboard", clinic, "--site", tmp_path / "site", "--private").err
    assert traces(tmp_path / "site") == []
    words = " ".join(
        re.sub("<[^>]*>", " ", (tmp_path / "site/algorithm-table.html").read_text()).split()
    )
    assert "Rows of unknown types were ignored" in words
    assert re.search(r"Type sz 6 .*Type sz_foc 3 ", words)
    assert "Length under 10 s" in words
    assert "S003" in words


def test_a_site_with_plots_warns_of_the_eeg(cli, clinic, tmp_path):
    flags = ("--site", tmp_path / "site", "--plots", 1, "--method", "sample")
    assert "and EEG, of edf" in cli("leaderboard", clinic, *flags).err


def test_a_private_site_holds_nothing_of_a_bids_trees_description(cli, tmp_path):
    events = {"events.tsv": f"onset\tduration\ttrial_type\n5\t9\tsz_foc_{MARK}\n"}
    bids_run(tmp_path / "raw", events, subject=MARK)
    about = dict.fromkeys(("Name", "License", "HowToAcknowledge", "DatasetDOI"), MARK)
    write(tmp_path / "raw/dataset_description.json", json.dumps(about | {"Authors": [MARK]}))
    ingest(
        "bids", tmp_path / "raw", corpus := tmp_path / "corpus", rate=32, unmarked="seizure-free"
    )
    [name] = Corpus(corpus).recordings["recording_id"]
    add_run(corpus, {name: [(6, 9)]}, algorithm="a", dataset="bids")
    cli("leaderboard", corpus, "--site", tmp_path / "site", "--private")
    assert traces(tmp_path / "site") == []
    with pytest.warns(SzcorpusWarning, match="keeps the names that its source gave"):
        export(corpus, tmp_path / "blind", blind=True)


def test_what_is_not_listed_is_not_shown():
    rows = [{"f1": 0.5, "method": "event", "new_column": MARK, "new_list": [MARK]}]
    shown = {"f1": 0.5, "method": "event", "new_column": None, "new_list": None}
    assert Audience(private=True).sees("scores", rows) == [shown]
    assert Audience(private=True).sees("a new table", rows) == []
    [run] = Audience(private=True).sees("runs", [{"parameters": '{"trees": 5, "file": "x"}'}])
    assert json.loads(run["parameters"]) == {"trees": 5}
