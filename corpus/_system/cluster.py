"""Running jobs on a Dask cluster."""

import pickle
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from szcorpus._errors import SzcorpusError, first_few, warn
from szcorpus._system.progress import Progress


def on_cluster(
    scheduler: str,
    work: Any,
    jobs: Sequence[tuple[int, Any, float]],
    folders: Sequence[Path],
    progress: Progress,
) -> dict[int, Any]:
    """Each job has a number and a size. The outcomes are by number; earlier jobs start first."""
    try:
        import distributed
    except ImportError:
        raise SzcorpusError("a scheduler needs Dask: `pip install distributed`") from None
    try:
        client = distributed.Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SzcorpusError(f"{scheduler}: no Dask scheduler answers ({error})") from None
    outcomes = {}
    done = 0.0
    total = sum(job[2] for job in jobs)
    seen = [str(folder) for folder in folders]
    ours = version("szcorpus")
    unpack = _unpacker()
    with client:
        if not client.nthreads():
            warn(f"{scheduler} has no workers yet; waiting for some")
        futures = {}
        for turn, (index, job, size) in enumerate(jobs):
            packed = pickle.dumps(partial(_remotely, work, job, seen, ours))
            futures[client.submit(unpack, packed, pure=False, priority=-turn)] = index, size
        try:
            for future in distributed.as_completed(futures, loop=client.loop):
                outcomes[futures[future][0]] = future.result()
                done += futures[future][1]
                progress(done, total)
        except ImportError as error:
            message = f"{scheduler}: a worker cannot run the job ({error})"
            raise SzcorpusError(f"{message}; install szcorpus {ours} on each") from None
        except (distributed.KilledWorker, CancelledError) as error:
            raise SzcorpusError(
                f"{scheduler}: the cluster failed ({error}); nothing is lost, "
                "and a rerun goes on from here"
            ) from None
    return outcomes


def _unpacker() -> Callable[[bytes], Any]:
    """A local function travels as code, so a worker without szcorpus fails the task and says so.

    One that cannot unpickle a task itself shuts down instead, and the client waits for ever.
    """

    def szcorpus(packed: bytes) -> Any:
        return pickle.loads(packed)()

    return szcorpus


def _remotely(work: Any, job: Any, folders: list[str], expected: str) -> Any:
    if (installed := version("szcorpus")) != expected:
        raise ImportError(f"it has szcorpus {installed}")
    if unseen := [folder for folder in folders if not Path(folder).exists()]:
        raise SzcorpusError(f"{first_few(unseen)}: a worker cannot see it; it must be shared")
    return work(job, lambda amount: False)
