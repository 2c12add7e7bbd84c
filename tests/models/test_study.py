import polars as pl
import pytest

from szcorpus import Corpus
from szcorpus.challenge import run_baseline
from szcorpus.queries import make_split, score

QUESTIONS = {"background", "order", "personalized", "retraining", "window-step", "scoring"}


@pytest.mark.filterwarnings("ignore:.*cut at their edge")
def test_the_study_answers_each_question_as_separate_commands_would(corpus, cli, tmp_path):
    said = cli("study", corpus, tmp_path / "out", "--dataset", "siena", "--set", "trees=2")
    table = pl.read_csv(tmp_path / "out" / "study.csv")
    assert set(table["question"]) == {p.stem for p in tmp_path.glob("out/*.png")} == QUESTIONS
    assert table["subjects"].null_count() == 0
    assert table["synthetic"].all()
    assert "Synthetic" in said.out
    assert max(map(len, said.out.splitlines()[:-1])) <= 80
    assert Corpus(corpus).runs.is_empty()

    make_split(corpus, "seizure-to-seizure", dataset="siena", name="s")
    settings = {"trees": 2, "background_ratio": None}
    run = run_baseline(corpus, "forest", split="s", parameters=settings)
    scores = score(corpus, run, methods="ovlp,sample", pooled=False)
    [row] = table.filter(question="background", choice="all").to_dicts()
    both = scores["ovlp"]["f1"], scores["sample"]["f1"]
    assert (row["episode_f1"], row["duration_f1"]) == pytest.approx(both)
    assert row["f1_de"] == pytest.approx(sum(both) / 2)


def test_the_study_refuses_a_model_that_does_not_train(corpus, cli, tmp_path):
    flags = ("--dataset", "siena", "--model", "line-length")
    assert "training" in cli("study", corpus, tmp_path / "out", *flags, code=2).err
