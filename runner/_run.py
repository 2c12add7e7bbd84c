"""Run a submission under the rules of the challenge."""

import json
import os
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from szcorpus._corpus import CorpusLike, catalog_of
from szcorpus._errors import SzcorpusError, counted, first_few, warn
from szcorpus._parameters import takes
from szcorpus._problems import Problems
from szcorpus._store import schema
from szcorpus._store.history import new_history
from szcorpus._store.inputs import inputs_key
from szcorpus._store.manifest import file_digest, fingerprint
from szcorpus._system.files import write_file
from szcorpus._system.progress import Progress, no_progress, remark
from szcorpus._system.scratch import remove_tree
from szcorpus._system.workers import Advance, Workers
from szcorpus._user_code.user_files import UserFiles
from szcorpus._version import __version__
from szcorpus.queries._events.checks import NoUsableEventsError
from szcorpus.queries._options import MethodChoice, RunNaming
from szcorpus.queries._rules import Rules, method_names, warn_of_unused_rules
from szcorpus.queries._runs.add_run import Scoring, checked_run
from szcorpus.queries._runs.store import RunDescription, claiming, default_name, training_of
from szcorpus.queries._scoring.stored import DatasetLabels
from szcorpus.runner._attempt import Attempt, Output, attempt, clear_up, hypothesis_of, judged
from szcorpus.runner._launchers import Launcher, launcher_for
from szcorpus.runner._options import Limits, SubmissionOptions
from szcorpus.runner._placement import warn_of_unexpected_form, why_misplaced
from szcorpus.runner._submission import read_submission


@takes(SubmissionOptions, RunNaming, Limits, MethodChoice, Rules)
def run_submission(
    corpus: CorpusLike,
    submission: str | os.PathLike[str],
    *,
    dataset: str,
    split: str | None = None,
    name: str | None = None,
    replace: bool = False,
    command: str | None = None,
    engine: str | None = None,
    jobs: int = SubmissionOptions.jobs,
    cpus: float = Limits.cpus,
    memory_gb: float = Limits.memory_gb,
    minutes_per_hour: float = Limits.minutes_per_hour,
    gpu: bool = False,
    methods: str | Iterable[str] = MethodChoice.methods,
    progress: Progress = no_progress,
    **rules: Any,
) -> str:
    """Run a challenge submission on each recording of a dataset, then store and score it.

    Args:
        submission: The submission's YAML file, or a folder that `train` wrote.
        {parameters}

    Returns:
        The run's name.

    Example:
        sz.train(corpus, "line-length", "my-entry", datasets="siena")
        command = "szcorpus detect --overwrite my-entry {input} {output}"
        run = sz.run_submission(corpus, "my-entry", dataset="siena", command=command)
    """
    scoring = Scoring(method_names(methods), Rules().changed(rules))
    warn_of_unused_rules(scoring.rules, scoring.methods)
    card = read_submission(submission, needs_image=not command)
    limits = Limits(cpus, memory_gb, minutes_per_hour, gpu)
    labels = DatasetLabels(catalog_of(corpus), dataset)
    if reason := why_misplaced(labels.catalog, submission, dataset):
        raise SzcorpusError(reason)
    title = card.get("short_title") or card["title"]
    name = default_name(title, dataset, split) if name is None else name
    with claiming(labels.catalog, name, replace):
        reference = labels.reference(split)
        history = new_history(labels.catalog, split)
        recordings = labels.recordings.to_dicts()
        rows = [recordings[place] for place in np.flatnonzero(reference.tested)]
        problems = Problems()
        training = training_of(labels, card, problems, split)
        launcher = launcher_for(card, command, engine, limits)
        warn_of_unexpected_form(submission, rows)
        journal = labels.catalog.files.cache() / "runs" / name
        for note in journal.glob("*.started"):
            clear_up(note, launcher)
        code_hash = _hash_of_scripts(command) if command else launcher.settings["image_id"]
        terms = [launcher.settings, code_hash, __version__]
        work = partial(_attempt_once, labels, launcher, journal, terms)
        if kept := sum(_entry_of(journal, terms, row).exists() for row in rows):
            done = f"{kept:,} of {counted(len(rows), 'recording')}"
            remark(progress, f"resumes after {done}; to start again, remove {journal}")
        attempts = Workers(jobs, None, progress).run(work, rows, [r["duration_s"] for r in rows])
        executions = [
            judged(done, row["duration_s"], scoring.rules.duration_tolerance)
            for done, row in zip(attempts, rows, strict=True)
        ]
        _warn_of_failures(executions)
        hypothesis = hypothesis_of(labels, name, attempts, problems)
        history.add_problems(problems)
        recorded = {"code_hash": code_hash}
        description = RunDescription(
            title, split, history, training, launcher.settings, None, card, recorded
        )
        tables = {schema.EXECUTIONS: [{"run": name, **vars(done)} for done in executions]}
        try:
            store = checked_run(labels, name, reference, hypothesis, description, scoring, tables)
            store()
        except NoUsableEventsError:
            remove_tree(journal)  # or a corrected command would get this output again
            raise
        remove_tree(journal)
    return name


def _hash_of_scripts(command: str) -> str:
    """Return one hash for a command and its scripts, so that no run is resumed across an edit."""
    files = UserFiles()
    files.add_command(command)
    return fingerprint([command, sorted(map(file_digest, files.code.keys() | files.scripts))])


def _entry_of(journal: Path, terms: list[Any], row: dict[str, Any]) -> Path:
    key = inputs_key(settings=terms, signal=row["signal_hash"], recording=row["recording_id"])
    return journal / f"{key}.attempt"


def _attempt_once(
    labels: DatasetLabels,
    launcher: Launcher,
    journal: Path,
    terms: list[Any],
    row: dict[str, Any],
    advance: Advance,
) -> Attempt:
    """Run one recording, unless the journal has its result from an interrupted run."""
    if not (path := _entry_of(journal, terms, row)).exists():
        done = attempt(labels, row, launcher, path.with_suffix(".started"), advance)
        write_file(path, json.dumps(vars(done) | {"output": vars(done.output)}).encode())
    advance(row["duration_s"])
    fields = json.loads(path.read_bytes())
    return Attempt(**fields | {"output": Output(**fields["output"])})


def _warn_of_failures(attempts: list[Attempt]) -> None:
    if not (failed := [f"{a.recording_id} ({a.reason})" for a in attempts if a.status != "ok"]):
        return
    message = f"{len(failed)} of {len(attempts)} failed, and count as no detections"
    message += f" (the table executions has the logs): {first_few(failed)}"
    if len(failed) == len(attempts) and (log := attempts[0].log.strip()[-300:]):
        message += f". The first one's log ends:\n{log}"
    warn(message)
