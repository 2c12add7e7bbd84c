"""Run a model's work on a Dask worker, in a process of its own.

A worker's threads would share the random generators that a fold seeds, and the worker would keep a
user's module as it was before an edit.
"""

import os
import pickle
import subprocess
import sys
import threading
import traceback
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from szcorpus._corpus import Corpus, catalog_of
from szcorpus._errors import SzcorpusError, SzcorpusWarning, UsageError, warn
from szcorpus._system.progress import Progress
from szcorpus._system.scratch import temporary_folder
from szcorpus._system.workers import Advance, Workers
from szcorpus.models._fitting.fitting import seeded
from szcorpus.models._fitting.model import Model

TRIES = 3

Work = Callable[[Corpus, Model, Any], None]
"""A function that leaves its result in the corpus's cache."""


class _RemoteTask(NamedTuple):
    folder: str
    search_path: list[str]
    """With `folder`, this lets the process find a user's module and files as the client does."""
    packed: bytes


def on_workers(
    scheduler: str,
    corpus: Corpus,
    model: Model,
    work: Work,
    jobs: Sequence[Any],
    sizes: Sequence[float],
    progress: Progress,
) -> None:
    try:
        import cloudpickle
    except ImportError:
        raise SzcorpusError("a scheduler needs Dask: `pip install distributed`") from None
    root = catalog_of(corpus).files.writable().absolute()
    try:
        sent = (model.arguments, model.sources)
        packed = [cloudpickle.dumps((work, root, sent, job)) for job in jobs]
    except Exception as error:  # an object's own code decides what this raises
        raise UsageError(
            f"{model.name} cannot be sent to a cluster ({error}); name it as module:Class"
        ) from None
    search_path = [str(Path(entry).absolute()) for entry in sys.path]
    tasks = [_RemoteTask(str(Path.cwd()), search_path, one) for one in packed]
    task_warnings = Workers(None, scheduler, progress).run(_in_a_process, tasks, sizes, [root])
    for message in dict.fromkeys(message for messages in task_warnings for message in messages):
        warn(message)


def _in_a_process(task: _RemoteTask, advance: Advance) -> list[str]:
    """Run the task and return its warnings. If its process is killed, try again."""
    with temporary_folder() as folder:
        Path(folder, "task").write_bytes(pickle.dumps(task))
        command = [sys.executable, "-Pc", f"from {__name__} import main; main()", str(folder)]
        for _ in range(TRIES):
            with subprocess.Popen(command, stdin=subprocess.PIPE) as process:
                status = process.wait()
            if Path(folder, "report").exists():
                messages, error = pickle.loads(Path(folder, "report").read_bytes())
                if error:
                    raise error
                return list(messages)
    raise SzcorpusError(
        f"a worker's process ended {TRIES} times without an answer, with the status {status}; it "
        "may lack memory. Nothing is lost, and a rerun goes on from here"
    )


def main() -> None:
    folder = Path(sys.argv[1])
    threading.Thread(target=_end_with_the_worker, daemon=True).start()
    task: _RemoteTask = pickle.loads((folder / "task").read_bytes())
    with suppress(OSError):
        os.chdir(task.folder)
    sys.path += [entry for entry in task.search_path if entry not in sys.path]
    error = None
    with warnings.catch_warnings(record=True, action="default", category=SzcorpusWarning) as caught:
        try:
            work, root, sent, job = pickle.loads(task.packed)
            work(Corpus(root), _same_model(*sent), job)
        except SzcorpusError as failure:
            error = SzcorpusError(f"on a worker: {failure}")
        except Exception:
            error = SzcorpusError(f"the model failed on a worker:\n{traceback.format_exc(-4)}")
    messages = [str(one.message) for one in caught if issubclass(one.category, SzcorpusWarning)]
    (folder / "draft").write_bytes(pickle.dumps((messages, error)))
    (folder / "draft").replace(folder / "report")


def _same_model(arguments: tuple[Any, ...], sources: Any) -> Model:
    """Rebuild the model, and check its files. A class that was sent as code has none here."""
    with seeded(0):
        model = Model(*arguments)
    if sources and model.sources and model.sources != sources:
        raise SzcorpusError(
            f"the files of {model.name} are not as they were when the run began; run it again"
        )
    return model


def _end_with_the_worker() -> None:
    """Exit when the worker dies and so closes our input. Another worker will do this task."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)
