"""Each stage of the pipeline: what it is for, what it reads and what it writes."""

from szcorpus._signals.layout import SIGNALS
from szcorpus._store.manifest import MANIFEST
from szcorpus._store.schema import tables_of
from szcorpus.pipeline import _keys
from szcorpus.pipeline._declaration import Out, Stage
from szcorpus.pipeline._params import seed_run

DATASET_FILES = (MANIFEST, *(table.file for table in tables_of("datasets")))
DATASET_OUTS = tuple(dict.fromkeys(file.partition("/")[0] for file in DATASET_FILES))
"""Those files as DVC's outputs. Each adds to `dvc.lock`, which DVC rewrites after every stage."""
_FOLDER = "data/corpus/datasets/{dataset}"
# Later stages depend on these copies of a dataset's manifest. DVC would otherwise walk all the
# dataset's files several times for each of them.
_INGESTED = "data/manifests/{dataset}.json"
_DATASET = "data/labels/{dataset}.json"
_TABLES = "data/tables/{dataset}.json"
_SPLIT = "data/corpus/splits/{dataset}-{split}"
_RUN = "{model}_{dataset}-{split}"
_SEED_RUN = seed_run(_RUN, "{seed}")
_CROSS_SPLIT = "data/corpus/splits/{model}_from-{training}"
_CROSS_RUN = "{model}_{dataset}_from-{training}"
_EACH_RUN = {"model": "baselines", "dataset": "datasets", "split": "splits"}
_EACH_SEED = _EACH_RUN | {"seed": "seeds"}
_EACH_ENTRY = {"entry": "submissions", "dataset": "datasets"}

_STAGES = (
    Stage(
        "sample",
        "Generate the synthetic raw data that the datasets read",
        "data.sample",
        sections=("sample", "datasets"),
        outs=(Out("data/sample", persist=True, cache=False), Out("data/fetched/sample")),
        watched_by="dvc",
    ),
    Stage(
        "download",
        "Download one dataset",
        "data.download",
        keys={"name": "downloads"},
        takes=_keys.download,
        sections=("datasets",),
        outs=(
            Out("data/raw/{name}", persist=True, cache=False),
            Out("data/fetched/{name}.json", persist=True, cache=False),
        ),
        watched_by="dvc",
    ),
    Stage(
        "folders",
        "Make the folders that later stages depend on, even if nothing is stored in them",
        "data.folders",
        outs=tuple(
            Out(f"data/{folder}/.keep")
            for folder in ("corpus/splits", "corpus/scores", "signals", "fetched")
        ),
        watched_by="dvc",
    ),
    Stage(
        "inputs",
        "Hash what each later stage reads from outside the pipeline, and check the sources",
        "inputs.note_inputs",
        deps=("data/fetched",),
        outs=(Out("data/inputs.json", persist=True),),
        watched_by="dvc",
    ),
    Stage(
        "ingest",
        "Convert one dataset",
        "ingesting.ingest",
        keys={"dataset": "datasets"},
        takes=_keys.dataset,
        sections=("ingest",),
        files="dataset",
        outs=(Out(f"{_FOLDER}/{SIGNALS}", persist=True), Out(_INGESTED, persist=True)),
    ),
    Stage(
        "amend",
        "Apply one dataset's corrections, metadata and description",
        "amending.amend",
        keys={"dataset": "datasets"},
        files="amendments",
        deps=(_INGESTED,),
        outs=tuple(
            Out(path, persist=True)
            for path in (*(f"{_FOLDER}/{name}" for name in DATASET_OUTS), _DATASET, _TABLES)
        ),
    ),
    Stage(
        "preprocess",
        "Make one preprocessed signal of one dataset",
        "data.preprocess",
        keys={"name": "preprocess", "dataset": "datasets"},
        takes=_keys.preprocess,
        only="dataset",
        deps=(_INGESTED,),
        outs=(
            Out("data/corpus/preprocessed/{name}/{dataset}", persist=True),
            Out("data/signals/{name}/{dataset}.json"),
        ),
    ),
    Stage(
        "reads",
        "Note what each split and model reads, so that no other change reruns it",
        "data.reads",
        sections=("splits", "baselines", "cross", "models"),
        lists=("datasets", "preprocess"),
        deps=("data/tables", "data/signals"),
        outs=(Out("data/reads"),),
    ),
    Stage(
        "split",
        "Make one split of one dataset",
        "splits.split",
        keys={"dataset": "datasets", "split": "splits"},
        only="dataset",
        lists=("datasets",),
        files="split",
        deps=("data/reads/splits/{split}.json",),
        outs=(Out(_SPLIT), Out("folds/{dataset}-{split}.csv", persist=True, cache=False)),
    ),
    Stage(
        "baseline",
        "Run one baseline on one split",
        "runs.baseline",
        keys=_EACH_RUN,
        only="split",
        files="model",
        deps=(_DATASET, _SPLIT, "data/reads/baselines/{model}.json"),
        outs=(Out(f"data/corpus/runs/{_RUN}"),),
    ),
    Stage(
        "score",
        "Score one baseline's run",
        "runs.score",
        keys=_EACH_RUN,
        sections=("scoring",),
        deps=(_DATASET, _SPLIT, f"data/corpus/runs/{_RUN}"),
        outs=(Out(f"data/corpus/scores/{_RUN}"),),
        command=f"score {_RUN}",
    ),
    Stage(
        "seed",
        "Run one baseline on one split with a further seed",
        "runs.seed",
        keys=_EACH_SEED,
        only="split",
        files="model",
        deps=(_DATASET, _SPLIT, "data/reads/baselines/{model}.json"),
        outs=(Out(f"data/corpus/runs/{_SEED_RUN}"),),
    ),
    Stage(
        "score-seed",
        "Score that run, apart from it so that new rules fit no model again",
        "runs.score",
        keys=_EACH_SEED,
        sections=("scoring",),
        deps=(_DATASET, _SPLIT, f"data/corpus/runs/{_SEED_RUN}"),
        outs=(Out(f"data/corpus/scores/{_SEED_RUN}"),),
        command=f"score {_SEED_RUN}",
    ),
    Stage(
        "cross-train",
        "Fit one model on one dataset, and predict on each of the others",
        "cross.train",
        keys={"model": "cross", "training": "datasets"},
        lists=("datasets",),
        files="model",
        deps=("data/reads/cross/{model}.json",),
        outs=(Out(_CROSS_SPLIT), Out("data/cross/{model}/{training}")),
    ),
    Stage(
        "cross-test",
        "Store and score those predictions on one dataset",
        "cross.test",
        keys={"model": "cross", "training": "datasets", "dataset": "datasets"},
        sections=("scoring",),
        files="model",
        deps=(
            _DATASET,
            "data/labels/{training}.json",
            _CROSS_SPLIT,
            "data/cross/{model}/{training}",
        ),
        outs=(Out(f"data/corpus/runs/{_CROSS_RUN}"), Out(f"data/corpus/scores/{_CROSS_RUN}")),
    ),
    Stage(
        "train",
        "Fit one model on whole datasets, and keep it",
        "runs.train",
        keys={"model": "models"},
        files="model",
        deps=("data/reads/models/{model}.json",),
        outs=(Out("data/models/{model}", persist=True),),
    ),
    Stage(
        "run",
        "Store and score a detector's output",
        "runs.run",
        keys={"name": "runs"},
        takes=_keys.run,
        sections=("scoring",),
        # DVC watches this path itself, so that a stage of the user's may write it.
        deps=(
            "{entry.path}",
            "data/labels/{entry.dataset}.json",
            "data/corpus/splits",
            "data/reads/corrected.json",
        ),
        outs=(
            Out("data/corpus/runs/{name}", persist=True),
            Out("data/corpus/scores/{name}", persist=True),
        ),
    ),
    Stage(
        "terms",
        "Note one submission's limits, tests and scripts, so that no other change reruns it",
        "submissions.terms",
        keys={"entry": "submissions"},
        takes=_keys.runner,
        sections=("runner", "scoring"),
        lists=("datasets",),
        files="command",
        deps=("data/manifests", "data/corpus/splits"),
        outs=(Out("data/terms/{entry}"),),
    ),
    Stage(
        "submission",
        "Run one submission on one dataset",
        "submissions.submission",
        keys=_EACH_ENTRY,
        takes=_keys.runner,
        files="command",
        deps=("submissions/{entry}.yaml", _INGESTED, "data/terms/{entry}/{dataset}.json"),
        outs=(Out("data/corpus/runs/{entry}_{dataset}"),),
        watched_by="terms",
    ),
    Stage(
        "score-submission",
        "Score that run",
        "runs.score",
        keys=_EACH_ENTRY,
        sections=("scoring",),
        deps=(_DATASET, "data/corpus/runs/{entry}_{dataset}"),
        outs=(Out("data/corpus/scores/{entry}_{dataset}"),),
        command="score {entry}_{dataset}",
    ),
    Stage(
        "export",
        "Export one dataset",
        "data.export",
        keys={"name": "exports", "dataset": "datasets"},
        takes=_keys.export,
        only="dataset",
        deps=(_TABLES, "data/corpus/splits"),
        outs=(Out("data/export/{name}/{dataset}", persist=True, cache=False),),
    ),
    Stage(
        "leaderboard",
        "Rank the runs that params.yaml lists, and write the site",
        "results.write_results",
        sections=("site",),
        lists=("datasets", "splits", "baselines", "seeds", "cross", "runs", "submissions"),
        deps=("data/tables", "data/corpus/scores"),
        outs=(
            Out("data/site", persist=True),
            Out("data/results/leaderboard.csv"),
            Out("data/results/over_seeds.csv"),
            Out("data/results/subjects.csv"),
            Out("data/results/metrics.json", is_metric=True),
        ),
    ),
    Stage("report", "Print the pipeline's leaderboard", "results.report", watched_by=None),
    Stage("accept", "Take the sources and files as they are", "inputs.accept", watched_by=None),
    Stage("merge", "Resolve a merge of two branches", "merge.resolve", watched_by=None),
    Stage("signals", "Do `reads` for an older dvc.yaml", "data.signals", watched_by=None),
)
STAGES = {stage.name: stage for stage in _STAGES}
COMMANDS = list(dict.fromkeys((stage.command or stage.name).split()[0] for stage in _STAGES))
"""The names that `szcorpus stage` takes."""
