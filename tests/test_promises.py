"""The two promises: programs keep working, and stored corpora keep opening.

`surface.txt` has a line for each public name, argument, flag and column. A released line may never
change or go. `python -m tests.test_promises` adds to it.
"""

import importlib
import inspect
import pkgutil
import shutil
from pathlib import Path

import numpy as np
import pytest

from docs import generate
from szcorpus import Corpus, SzcorpusWarning
from szcorpus._store import schema
from szcorpus._verify import verify
from szcorpus.ingest._kinds import DATASETS
from szcorpus.loaders import Windows
from szcorpus.models._options import BASELINES
from szcorpus.queries import audit, connect, leaderboard, rescore, score
from tests.support.seizeit2 import IMPEDANCE, SEIZURE, write_run

SURFACE = Path(__file__).with_name("surface.txt")
RECORDED = set(SURFACE.read_text("utf-8").splitlines())
FORMAT_1 = Path(__file__).with_name("format-1")
FORMAT_2 = Path(__file__).with_name("format-2")
FORMAT_3 = Path(__file__).with_name("format-3")
"""The last two also hold a kept model (less its wheel) and a workspace. All EEG is synthetic."""


def arguments(name, value):
    yield name
    if signature := generate.signature(value):
        keyword_only = False
        for place, parameter in enumerate(inspect.signature(value).parameters.values()):
            keyword_only |= parameter.kind == parameter.KEYWORD_ONLY
            plain = parameter.replace(annotation=parameter.empty)
            shown = str(plain) if str(plain) in signature else f"{parameter.name}=..."
            if parameter.name != "self":
                opening = f"{name}({'keyword' if keyword_only else place}: "
                yield f"{opening}{shown})"
                # An argument that has gained a default can still be passed.
                yield from {f"{opening}{parameter.name})"} & RECORDED


def surface():
    for module, name, value in generate.public():
        yield from arguments(f"{module}.{name}", value)
        for lead, kinds in (("**", generate.KEYWORDS), ("result.", generate.RESULTS)):
            for field in generate.field_names(kinds.get(name)):
                yield f"{module}.{name}({lead}{field})"
        for key, member in generate.members(value):
            full = f"{module}.{name}.{key}"
            yield from [full] if isinstance(member, property) else arguments(full, member)
    for name, command in generate.commands().items():
        for place, parameter in enumerate(command.params):
            for flag in (*parameter.opts, *parameter.secondary_opts):
                word = flag if flag.startswith("-") else f"<{place}>"
                for value in generate.choices_of(parameter) or [""]:
                    yield f"szcorpus {name} {word} {value}".strip()
    for table in (schema.DATASETS, *schema.STORED):
        yield from (f"table {table.name}.{column.name} {column.type}" for column in table.columns)
    for view, columns in generate.view_columns().items():
        yield from (f"view {view}.{column}" for column in columns)
    scores = score([(10, 20)], [(12, 30, 0.5)], duration=60)
    corpus = Corpus(FORMAT_1)
    frames = {key: getattr(scores, key) for key in ("totals", "by_subject", "by_recording")}
    frames |= {"verdicts": scores.verdicts, "det": scores.det(), "leaderboard": leaderboard(corpus)}
    with pytest.warns(SzcorpusWarning, match="could not look for copied samples"):
        frames["audit"] = audit(corpus, corpus.splits["split"][0])
    for name, frame in frames.items():
        yield from (f"frame {name}.{column}" for column in frame.columns)


def test_the_public_surface_is_the_recorded_one():
    present = set(surface())
    assert RECORDED - present == set(), "these were released, and must keep working"
    assert present - RECORDED == set(), "these are new; record them if they are meant to be public"


def test_every_other_module_is_private():
    packages = map(importlib.import_module, generate.MODULES)
    found = (pkgutil.iter_modules(package.__path__, f"{package.__name__}.") for package in packages)
    names = {module.name for modules in found for module in modules if "._" not in module.name}
    layouts = {f"szcorpus.ingest.datasets.{kind}" for kind in DATASETS}
    examples = {
        f"szcorpus.{home}.baselines.{one.module}"
        for one in BASELINES.values()
        for home in ("models", "challenge")
    }
    private = ("cli", "pipeline", "plots", "runner", "viewer", "website")
    folders = {f"szcorpus.{name}" for name in private}
    assert names - set(generate.MODULES) == layouts | examples | folders


def test_a_corpus_of_format_1_opens_whole(tmp_path):
    """Two people have 24 s each, in which electrode k is a sine of k + 1 Hz and 10 k + 20 µV."""
    folder = shutil.copytree(FORMAT_1, tmp_path / "corpus")
    assert verify(folder) == []
    corpus, k, t = Corpus(folder), np.arange(19)[:, None], np.arange(24 * 64) / 64
    sines = (10 * k + 20) * np.sin(2 * np.pi * (k + 1) * t)
    assert np.abs(corpus.read("tiny/P_ID1_r1") - sines + sines.mean(axis=0)).max() < 0.2
    assert corpus.seizures.select("subject", "onset_s", "duration_s").rows() == [
        ("P_ID1", 4, 6),
        ("P_ID2", 10, 8),
    ]
    assert all(bool(len(getattr(corpus, t.name))) == (t.since == 1) for t in schema.STORED)
    assert Windows(
        corpus, split="tiny-loso", fold=1, role="test", length=12
    ).labels().tolist() == pytest.approx([1 / 6, 1 / 2])
    query = (
        "select sensitivity, precision from leaderboard where run = 'half' and method = 'sample'"
    )
    assert connect(corpus).sql(query).fetchall() == [(0.25, 1)]
    rescore(corpus, runs=["half"])
    assert connect(corpus).sql(query).fetchall() == [(0.25, 1)]


def test_a_corpus_of_format_2_opens_whole(tmp_path):
    """Three people have those sines for 24 s, four times as large in their seizure."""
    folder = shutil.copytree(FORMAT_2, tmp_path / "corpus")
    assert verify(folder) == []
    corpus, k, t = Corpus(folder), np.arange(19)[:, None], np.arange(24 * 64) / 64
    sines = (10 * k + 20) * np.sin(2 * np.pi * (k + 1) * t) * np.where((t >= 4) & (t < 10), 4, 1)
    assert np.abs(corpus.read("tiny/p1_night") - sines + sines.mean(axis=0)).max() < 0.2
    assert corpus.read("tiny/p1_night", signal="clean").shape == sines.shape
    assert corpus.seizures.select("onset_s", "duration_s").rows() == [(4, 6), (10, 8), (14, 6)]
    assert corpus.unlabelled.select("start_s", "stop_s").rows() == [(22, 24)]
    assert corpus.datasets["fingerprint"][0] == "7d310ee972c83a37715da47a963fe0b7"
    assert all(bool(len(getattr(corpus, t.name))) == (t.since <= 2) for t in schema.STORED)
    assert not leaderboard(corpus)["stale"].any()
    query = (
        "select sensitivity, precision from leaderboard where run = 'half' and method = 'sample'"
    )
    assert connect(corpus).sql(query).fetchall() == [(0.5, 1)]
    with pytest.warns(SzcorpusWarning, match="2 s of unlabelled time"):
        rescore(corpus, runs=["half"])
    assert connect(corpus).sql(query).fetchall() == [(0.5, 1)]


def test_a_model_of_format_2_detects_what_it_did(cli, tmp_path):
    shutil.unpack_archive(FORMAT_2 / "workspace.tar.xz", tmp_path, filter="data")
    said = cli("detect", FORMAT_2 / "model", tmp_path / "workspace/raw/p2/night.edf").out
    assert said.splitlines()[1].startswith("9.00\t9.00\tsz\t1.00")


def test_a_corpus_of_format_3_opens_whole(tmp_path):
    """The same sines, each person's with a phase of their own. A fourth person was withdrawn.

    Corrections end the first seizure 2 s sooner, and start one of the wearable's 2 s later.
    """
    folder = shutil.copytree(FORMAT_3, tmp_path / "corpus")
    assert verify(folder) == []
    corpus, k, t = Corpus(folder), np.arange(19)[:, None], np.arange(24 * 64) / 64
    sines = (10 * k + 20) * np.sin(2 * np.pi * (k + 1) * t + 1)
    sines *= np.where((t >= 4) & (t < 10), 4, 1)
    assert np.abs(corpus.read("tiny/p1_night") - sines + sines.mean(axis=0)).max() < 0.2
    assert all(bool(len(getattr(corpus, t.name))) == (t.since <= 3) for t in schema.STORED)
    times = ("onset_s", "duration_s")
    assert corpus.seizures[times].rows() == [(42, 18), (40, 20), (4, 4), (10, 8), (14, 6)]
    first = {"recording_id": "tiny/p1_night"}
    assert corpus.source_annotations.filter(**first)[times].rows() == [(4, 6)]
    by_channel = corpus.channel_annotations.filter(**first).select("channel", *times)
    assert sorted(by_channel.rows()) == [("F3", 4, 4), ("Fp1", 4, 4)]
    sides = corpus.event_attributes.filter(name="lateralization")
    assert sides["onset_s", "value"].rows() == [(42, "left"), (40, "left")]
    assert corpus.attributes["subject", "value"].rows() == [("p1", "north"), ("p2", "south")]
    assert corpus.quality.rows() == [("tiny/p3_night", "T6", 0, 24, "flat")]
    assert Windows(corpus, datasets=["ear"]).channels == ["focal", "cross"]
    assert corpus.datasets["fingerprint"][1] == "ccb607d2e51f9d63b70424a7f0e496ea"
    assert not leaderboard(corpus)["stale"].any()

    def figures():
        half = corpus.leaderboard.filter(run="half", method="sample")
        worn = corpus.leaderboard.filter(run="worn")
        return [*half["sensitivity", "precision"].row(0), worn["seizeit2"].item()]

    expected = pytest.approx([0.5, 1, 100 - 0.4 * 3600 / 64])  # one false epoch in 64 s
    assert figures() == expected
    with pytest.warns(SzcorpusWarning):
        rescore(corpus, runs=["half", "worn"])
    assert figures() == expected


def test_a_model_of_format_3_detects_what_it_did(cli, tmp_path):
    path = write_run(tmp_path, 97, 1, [IMPEDANCE, SEIZURE], "right", seconds=64)
    said = cli("detect", FORMAT_3 / "model", path).out
    assert said.splitlines()[1].startswith("40.00\t20.00\tsz\t1.00")


if __name__ == "__main__":
    SURFACE.write_text("".join(f"{line}\n" for line in sorted(RECORDED | {*surface()})), "utf-8")
