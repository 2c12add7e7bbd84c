"""Running a submission under the challenge's contract."""

import json
import os
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from szcorpus._corpus import CorpusLike, catalog_of
from szcorpus._errors import counted, first_few, warn
from szcorpus._problems import Problems
from szcorpus._store import schema
from szcorpus._store.history import new_history
from szcorpus._store.inputs import inputs_key
from szcorpus._store.manifest import file_digest, fingerprint
from szcorpus._system.files import write_file
from szcorpus._system.progress import Progress, no_progress, remark
from szcorpus._system.workers import Advance, Workers
from szcorpus._user_code.user_files import UserFiles
from szcorpus._version import __version__
from szcorpus.queries._events.checks import NoUsableEventsError
from szcorpus.queries._rules import SZCORE, Rules, method_names, warn_of_unused_rules
from szcorpus.queries._runs.add_run import Scoring, store_and_score
from szcorpus.queries._runs.store import RunDescription, claiming, default_name, training_of
from szcorpus.queries._scoring.stored import DatasetLabels
from szcorpus.runner._attempt import Attempt, attempt, clear_up, remove_tree
from szcorpus.runner._hypothesis import hypothesis_of, judged
from szcorpus.runner._launchers import Command, Container, launcher_for
from szcorpus.runner._options import Limits
from szcorpus.runner._output import Output
from szcorpus.runner._submission import read_submission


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
    jobs: int = 1,
    cpus: float = Limits.cpus,
    memory_gb: float = Limits.memory_gb,
    minutes_per_hour: float = Limits.minutes_per_hour,
    gpu: bool = False,
    methods: str | Iterable[str] = SZCORE,
    progress: Progress = no_progress,
    **rules: Any,
) -> str:
    """Run a submission on each recording, then store and score it, as `szcorpus run` does."""
    how = Scoring(method_names(methods), Rules().changed(rules))
    warn_of_unused_rules(how.rules, how.methods)
    card = read_submission(submission, needs_image=not command)
    limits = Limits(cpus, memory_gb, minutes_per_hour, gpu)
    labels = DatasetLabels(catalog_of(corpus), dataset)
    title = card.get("short_title") or card["title"]
    name = default_name(title, dataset, split) if name is None else name
    with claiming(labels.catalog, name, replace):
        reference = labels.reference(split)
        history = new_history(labels.catalog, split)
        recordings = labels.recordings.to_dicts()
        rows = [recordings[place] for place in np.flatnonzero(reference.tested)]
        problems = Problems()
        training = training_of(labels, card, problems, split)
        launcher = launcher_for(card, rows, command, engine, limits)
        journal = labels.catalog.files.cache() / "runs" / name
        for note in journal.glob("*.started"):
            clear_up(note, launcher)
        code_hash = _hash_of_scripts(command) if command else launcher.settings["image_id"]
        terms = [launcher.settings, code_hash, __version__]
        work = partial(_attempt_once, labels, launcher, minutes_per_hour, journal, terms)
        if kept := sum(_entry_of(journal, terms, row).exists() for row in rows):
            done = f"{kept:,} of {counted(len(rows), 'recording')}"
            remark(progress, f"resumes after {done}; to start afresh, remove {journal}")
        attempts = Workers(jobs, None, progress).run(work, rows, [r["duration_s"] for r in rows])
        executions = [
            judged(done, row["duration_s"], how.rules.duration_tolerance)
            for done, row in zip(attempts, rows, strict=True)
        ]
        _warn_of_failures(executions)
        hypothesis = hypothesis_of(labels, name, attempts, problems)
        history.add_problems(problems)
        recorded = {"code_hash": code_hash}
        about = RunDescription(
            title, split, history, training, launcher.settings, None, card, recorded
        )
        more = {schema.EXECUTIONS: [{"run": name, **vars(done)} for done in executions]}
        try:
            store_and_score(labels, name, reference, hypothesis, about, how, more)
        except NoUsableEventsError:
            remove_tree(journal)  # or a mended command would be given this output again
            raise
        remove_tree(journal)
    return name


def _hash_of_scripts(command: str) -> str:
    """Return one hash for a command and its scripts, so that no run is resumed across an edit."""
    own = UserFiles()
    own.add_command(command)
    return fingerprint([command, sorted(map(file_digest, own.code.keys() | own.scripts))])


def _entry_of(journal: Path, terms: list[Any], row: dict[str, Any]) -> Path:
    key = inputs_key(settings=terms, signal=row["signal_hash"], recording=row["recording_id"])
    return journal / f"{key}.attempt"


def _attempt_once(
    labels: DatasetLabels,
    launcher: Command | Container,
    minutes_per_hour: float,
    journal: Path,
    terms: list[Any],
    row: dict[str, Any],
    advance: Advance,
) -> Attempt:
    """The journal has it already if an earlier run was stopped after it."""
    if not (path := _entry_of(journal, terms, row)).exists():
        done = attempt(
            labels, row, launcher, minutes_per_hour, path.with_suffix(".started"), advance
        )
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
