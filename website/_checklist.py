"""SzCORE's reproducibility checklist, filled in from what the runs recorded.

Its items are those of the paper's appendix. An answer is empty where we cannot know it.
"""

import json
from typing import Any

from szcorpus._errors import counted, duration_text, shown_name
from szcorpus._store.history import ran_here
from szcorpus._text.writing import Row
from szcorpus.queries._figures import figures_of, has_f1
from szcorpus.queries._rules import in_words
from szcorpus.queries._schemes import CROSS, INDEPENDENT, PERSONALIZED
from szcorpus.website._card import as_settings, fullest_card, stated_or_empty

_SCENARIOS = {
    PERSONALIZED: "each subject has a model of their own",
    INDEPENDENT: "the tested people are not among those for training",
    CROSS: "the tested dataset is not among those for training",
}

LABEL_SETS = {
    "corrected": "as published, but with their known errors fixed at ingest",
    "published": "as published, including their known errors",
}
"""The values of ingest's option `labels`, in words that keep it apart from later corrections."""


Answers = dict[str, list[str]]
"""Each answer to a question, with the runs that it holds for."""


def checklist(runs: list[Row], datasets: list[Row]) -> dict[str, dict[str, Answers]]:
    """Return the questions under each heading, for the described runs of one submission."""
    card = fullest_card([run["stored"] for run in runs])
    is_ours = card.get("authors") == "szcorpus" and ran_here(runs[0]["stored"])
    used = {run["main"]["dataset"] for run in runs}
    tested = [row for row in datasets if row["dataset"] in used]

    model = {
        "Its definition and assumptions": card.get("abstract"),
        "Its parameters": _parameters,
        "Its input's rate and channels": _input,
        "Its cost in time": _cost(runs),
        "Its cost in memory": None,
        "The data that it was trained on": _training,
    }
    code = {
        "Dependencies": _dependencies,
        "Training code": "Part of szcorpus" if is_ours else card.get("repository"),
        "Evaluation code": _scorer,
        "Trained models": card.get("image") and f"In the image {card['image']}",
        "A README with the results, and the command for them": None,
    }
    results = {
        "The hyper-parameters that were tried, and how they were chosen": _search,
        "Those that were used": _parameters,
        "The number of runs": _number_of_runs(runs),
        "The measures' definitions": _definitions,
        "Sensitivity, precision, F1 and false alarms a day": _rates,
        "Results on the four public datasets": _public(tested),
        "Run time or energy": lambda run: _seconds(run) and duration_text(_seconds(run)),
        "Hardware": _hardware,
    }
    sections = {"The model": _answered(model, runs)}
    for row in tested:
        heading = f"The dataset {shown_name(row['dataset'], row['synthetic'])}"
        sections[heading] = _of_dataset(row, runs)
    return sections | {"The code": _answered(code, runs), "The results": _answered(results, runs)}


def _answered(questions: dict[str, Any], runs: list[Row]) -> dict[str, Answers]:
    """Answer each question for each run. An answer is a value, or a function of the run."""
    answered: dict[str, Answers] = {name: {} for name in questions}
    for name, answer in questions.items():
        for run in runs:
            value = answer(run) if callable(answer) else answer
            answered[name].setdefault(str(value or ""), []).append(run["name"])
    return answered


def _parameters(run: Row) -> str:
    return as_settings(run["stored"]["parameters"])


def _training(run: Row) -> str:
    return stated_or_empty(run["main"]["training_in_words"])


def _of_dataset(dataset: Row, all_runs: list[Row]) -> dict[str, Answers]:
    runs = [run for run in all_runs if run["main"]["dataset"] == dataset["dataset"]]
    types = {row["class"] for run in runs for row in run["classes"] if row["kind"] == "Type"}
    sizes = f"{counted(dataset['subjects'], 'subject')}, {duration_text(dataset['hours'] * 3600)}"
    sizes += f" and {counted(dataset['seizures'], 'seizure')}"
    if types:
        sizes += f". The tested types are {', '.join(sorted(types))}"
    source = dataset["doi"] and f"doi:{dataset['doi']}"
    origin = "Not needed, as it is public" if dataset["is_public"] else None
    if dataset["synthetic"]:
        source = origin = "It is synthetic, from szcorpus sample"
    questions = {
        "Subjects, seizures, types and hours": sizes,
        "Splits that keep people apart and time in order": _split,
        "What was left out": lambda run: _left_out(run, dataset),
        "Preprocessing": lambda run: _preprocessing(run, dataset),
        "Where to get it": source,
        "For new data: how it was collected and labelled, and a BIDS copy": origin,
    }
    return _answered(questions, runs)


def _input(run: Row) -> str | None:
    windows = json.loads(run["stored"]["windows"] or "{}")
    count = len(windows.get("channels", ())) or run["stored"]["channels"]
    parts = [f"{windows['rate_hz']:g} Hz"] if windows else []
    if count:
        parts.append(f"{count:g} channels")
    if isinstance(windows.get("montage"), str):
        parts.append(f"the {windows['montage']} montage")
    if windows:
        parts.append(f"windows of {windows['length']:g} s every {windows['step']:g} s")
    return ", ".join(parts)


def _seconds(run: Row) -> float:
    return float(run["stored"]["run_time_s"] or run["executed_s"] or 0)


def _cost(runs: list[Row]) -> str | None:
    timed = [run for run in runs if _seconds(run) and run["main"]["duration_s"]]
    if not timed:
        return None
    costs = [3600 * _seconds(run) / run["main"]["duration_s"] for run in timed]
    ends = dict.fromkeys(f"{cost:,.1f}" for cost in (min(costs), max(costs)))
    return f"{' to '.join(ends)} s for each tested hour, with any training that was done here"


def _split(run: Row) -> str:
    main = run["main"]
    if main["split"] is None:
        return "There is none: all recordings are tested"
    text = f"The scheme {main['scheme']}" if main["scheme"] else "A split that is no longer stored"
    if run["split_caveats"]:
        return f"{text}, which has a known leak or bias; see the run's marks"
    text += f", in which {_SCENARIOS[main['scenario']]}"
    if not ran_here(run["stored"]):
        text += ". Whether the training kept to it is not stated"
    return text


def _left_out(run: Row, dataset: Row) -> str:
    main = run["main"]
    parts = []
    if (untested_s := dataset["hours"] * 3600 - main["duration_s"]) >= 1:
        parts.append(f"{duration_text(untested_s)} of it is not tested")
    if untested := dataset["subjects"] - main["subjects"]:
        parts.append(f"the tests lack {counted(untested, 'subject')}")
    if dataset["errors"]:
        parts.append(f"reading the source gave {counted(dataset['errors'], 'error')}")
    if unanswered := main["recordings"] - main["answered"]:
        parts.append(f"it did not answer {counted(unanswered, 'recording')}")
    return "; ".join(parts) or "None of what was ingested"


def _preprocessing(run: Row, dataset: Row) -> str:
    text = f"Stored at {dataset['rate']:g} Hz"
    if dataset["has_published_labels"]:
        text += f", with the labels {LABEL_SETS[dataset['labels']]}"
    if dataset["changes_labels"]:
        text += (
            f"; the labels have {counted(dataset['corrections'], 'correction')} made since ingest"
        )
    steps = json.loads(run["stored"]["parameters"]).get("preprocessing")
    if isinstance(steps, dict):
        taken = {key: value for key, value in steps.items() if value and key != "compress"}
        text += f"; then {as_settings(json.dumps(taken))}"
    return f"{text}. What the model does itself is for its definition to say"


def _dependencies(run: Row) -> str | None:
    if ran_here(run["stored"]):
        return as_settings(run["stored"]["versions"])
    image = json.loads(run["stored"]["card"]).get("image")
    return f"In the image {image}" if image else None


def _scorer(run: Row) -> str:
    return f"szcorpus {json.loads(run['stored']['versions'])['szcorpus']}"


def _search(run: Row) -> str | None:
    if not run["settings_tried"]:
        return None
    text = f"{counted(run['settings_tried'], 'event setting')}, on each fold's validation"
    tuning = json.loads(run["stored"]["parameters"]).get("tuning")
    if isinstance(tuning, dict):
        limit = tuning["fp_per_day"]
        figures = figures_of(tuning["method"])
        goal = figures["f1"].title
        if limit is not None:
            goal = f"sensitivity within {limit:g} {figures['fp_per_day'].title}"
        text += f", for the best {tuning['method']} {goal}"
    return f"{text}. Any other search is not stated"


def _number_of_runs(runs: list[Row]) -> str:
    seeds = sorted({run["stored"]["seed"] for run in runs} - {None})
    text = f"{len(runs):,} on this site"
    return f"{text}; seeds: {', '.join(map(str, seeds))}" if seeds else text


def _definitions(run: Row) -> str:
    rules = {row["method"]: in_words(json.loads(row["parameters"])) for row in run["scores"]}
    return " ".join(f"By {method} scoring, {'; '.join(rules[method])}." for method in rules)


def _rates(run: Row) -> str:
    methods = [row["method"] for row in run["scores"]]
    if complete := [method for method in methods if has_f1(method)]:
        return f"All four, by {' and '.join(complete)} scoring"
    return f"Only sensitivity, as {methods[0]} scoring counts false epochs and not false alarms"


def _public(tested: list[Row]) -> str:
    """Say which public datasets have no results. A synthetic imitation does not count."""
    kinds = {row["kind"] for row in tested if not row["synthetic"]}
    asked_by_szcore = ("chbmit", "siena", "tuh", "seizeit")
    lacking = [kind for kind in asked_by_szcore if kind not in kinds]
    return f"There are none here on the real {', '.join(lacking)}" if lacking else "On all four"


def _hardware(run: Row) -> str | None:
    if not (machine := json.loads(run["stored"]["hardware"] or "{}")):
        return None
    parts = [machine["cpu"], counted(machine["cores"], "core")]
    if "memory_gb" in machine:
        parts.append(f"{machine['memory_gb']} GB")
    return ", ".join(filter(None, [*parts, machine.get("gpu"), machine["system"]]))
