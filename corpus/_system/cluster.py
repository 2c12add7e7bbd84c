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
    """Run jobs, each an index, a task and a size, in order. Return the outcomes by index."""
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
    paths = [str(folder) for folder in folders]
    release = version("szcorpus")
    unpack = _unpacker()
    with client:
        if not client.nthreads():
            warn(f"{scheduler} has no workers yet; waiting for some")
        futures = {}
        for turn, (index, job, size) in enumerate(jobs):
            packed = pickle.dumps(partial(_run_on_worker, work, job, paths, release))
            futures[client.submit(unpack, packed, pure=False, priority=-turn)] = index, size
        try:
            for future in distributed.as_completed(futures, loop=client.loop):
                index, size = futures[future]
                outcomes[index] = future.result()
                done += size
                progress(done, total)
        except ImportError as error:
            message = f"{scheduler}: a worker cannot run the job ({error})"
            raise SzcorpusError(f"{message}; install szcorpus {release} on each worker") from None
        except (distributed.KilledWorker, CancelledError) as error:
            message = f"{scheduler}: the cluster failed ({error}); nothing is lost"
            raise SzcorpusError(f"{message}, and a rerun continues from here") from None
    return outcomes


def _unpacker() -> Callable[[bytes], Any]:
    """Return a local function, which is sent as code and so runs on a worker without szcorpus.

    That worker then reports an error. If Dask itself could not unpickle the task, the worker
    would shut down and the client would wait forever.
    """

    def szcorpus(packed: bytes) -> Any:
        return pickle.loads(packed)()

    return szcorpus


def _run_on_worker(work: Any, job: Any, folders: list[str], expected: str) -> Any:
    if (installed := version("szcorpus")) != expected:
        raise ImportError(f"it has szcorpus {installed}")
    if unseen := [folder for folder in folders if not Path(folder).exists()]:
        raise SzcorpusError(f"{first_few(unseen)}: a worker cannot see it; it must be shared")
    return work(job, lambda amount: False)
