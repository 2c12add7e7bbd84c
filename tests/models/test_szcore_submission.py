"""The example and a kept model suit SzCORE's repository: its schema, and its output folder."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from szcorpus import Corpus
from szcorpus.challenge import run_submission, train
from szcorpus.models._kept.image import write_submission
from szcorpus.queries._runs.trained_on import trained_on
from szcorpus.runner._submission import authors, read_submission
from tests.support.edf import noise, write_edf

EXAMPLE = Path(__file__).parents[2] / "examples" / "line-length"
REQUIRED = {"title", "short_title", "image", "authors", "license"}
OPTIONAL = {"abstract", "version", "datasets"}
"""Of those that SzCORE allows, these are the ones that we write."""
PERSON = {"given_names", "family_names", "affiliation"}


def is_text(value):
    return isinstance(value, str) and value != ""


def is_list_without_repeats(value):
    return isinstance(value, list) and 0 < len(value) == len(set(map(json.dumps, value)))


def check_szcore_rules(folder):
    fields = YAML(typ="safe").load(folder / "submission.yaml")
    assert REQUIRED <= fields.keys() <= REQUIRED | OPTIONAL
    people = fields.pop("authors")
    datasets = fields.pop("datasets", ["left out"])
    assert all(map(is_text, fields.values()))
    assert len(fields["short_title"]) <= 20
    assert re.fullmatch(r"\S+/\S+:\S+", fields["image"])
    assert is_list_without_repeats(datasets)
    assert all(map(is_text, datasets))
    assert is_list_without_repeats(people)
    for person in people:
        assert person.keys() <= PERSON
        assert all(map(is_text, person.values()))


@pytest.fixture(scope="module")
def kept(sample_corpus, tmp_path_factory):
    folder = tmp_path_factory.mktemp("kept")
    corpus = shutil.copytree(sample_corpus, folder / "corpus")
    train(corpus, "line-length", folder / "model", datasets="tuh")
    return folder / "model"


@pytest.fixture(params=["example", "kept"])
def submission(request):
    return EXAMPLE if request.param == "example" else request.getfixturevalue("kept")


def test_an_untrained_submission_suits_szcore_and_is_not_trained_on_the_test(submission, corpus):
    check_szcore_rules(submission)
    command = r"printf 'onset\tduration\teventType\n0\t9\tsz\n' > {output}"
    run = run_submission(corpus, submission, dataset="siena", command=command, name="x")
    assert Corpus(corpus).runs.filter(run=run)["trained_on_test"].item() == "no"


@pytest.mark.parametrize("name", ["1", "网络", "AVeryLongNameForASeizureDetector"])
@pytest.mark.parametrize(
    ("card", "author", "verdict"),
    [
        ({"abstract": ""}, "Not stated", "not stated"),
        ({"datasets": [], "authors": "szcorpus", "version": "1.10"}, "szcorpus", "no"),
        ({"datasets": ["tuh"]}, "Not stated", "no"),
        ({"datasets": ["italy", "siena"]}, "Not stated", "yes"),
    ],
)
def test_any_kept_card_suits_szcore_and_keeps_its_meaning(
    tmp_path, monkeypatch, name, card, author, verdict
):
    monkeypatch.setattr("szcorpus.models._kept.image._write_wheel", Path.touch)
    write_submission(tmp_path, name, card, [])
    check_szcore_rules(tmp_path)
    written = read_submission(tmp_path)
    assert (written["title"], authors(written)) == (name, [author])
    assert trained_on(written, ["siena"], []) == trained_on(card, ["siena"], [])
    assert trained_on(written, ["siena"], []).verdict == verdict


@pytest.fixture
def unprivileged():
    """The start of a command that file permissions apply to, as they do to an image's user."""
    if os.name != "posix" or (os.geteuid() == 0 and not shutil.which("setpriv")):
        pytest.skip("it needs POSIX permissions, and setpriv under root")
    return ["setpriv", "--bounding-set=-all", "--inh-caps=-all"] if os.geteuid() == 0 else []


@pytest.fixture
def tsv(tmp_path):
    """An earlier answer, longer than the next, in a folder that cannot be written to."""
    path = tmp_path / "output" / "tmp.tsv"
    path.parent.mkdir()
    path.write_text("earlier\n" * 100)
    path.chmod(0o776)
    path.parent.chmod(0o555)
    yield path
    path.parent.chmod(0o755)


def test_the_images_command_writes_into_a_file_in_a_read_only_folder(
    submission, tmp_path, tsv, unprivileged
):
    write_edf(tmp_path / "data/tmp.edf", noise(30))
    dockerfile = (submission / "Dockerfile").read_text()
    *shell, script = json.loads(dockerfile.partition("\nCMD ")[2])
    mounts = {"/data": tmp_path / "data", "/output": tsv.parent, "/model": submission}
    mounts["/detect.py"] = submission / "detect.py"
    script = re.sub("|".join(mounts), lambda match: str(mounts[match[0]]), script)
    environment = os.environ | {"INPUT": "tmp.edf", "OUTPUT": tsv.name, "HOME": str(tsv.parent)}
    subprocess.run([*unprivileged, *shell, script], env=environment, check=True)
    header, row = tsv.read_text().splitlines()
    assert (header[:5], row.split("\t")[-1]) == ("onset", "30.00")


def test_without_overwrite_such_a_file_is_written_only_if_it_is_empty(tmp_path, tsv, unprivileged):
    edf = write_edf(tmp_path / "x.edf", noise(30))
    command = [*unprivileged, "szcorpus", "detect", "line-length", edf, tsv]
    assert "--overwrite" in subprocess.run(command, capture_output=True, text=True).stderr
    assert tsv.read_text() == "earlier\n" * 100
    tsv.write_text("")
    subprocess.run(command, check=True)
    assert tsv.read_text().startswith("onset")
