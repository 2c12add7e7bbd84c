"""Running the same job code on all cores of this machine, or on a Dask cluster.

Local workers are threads: soxr, Blosc, NumPy and the hash all release the GIL, and a thread
neither imports anything again nor outlives an interrupted run.
"""

import os
import signal
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from szcorpus._errors import SzcorpusError, UsageError, first_few, warn
from szcorpus._progress import Progress, no_progress

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

Advance = Callable[[float], bool]
"""A job reports the work that it has just done, and hears whether a core is idle."""


@dataclass(frozen=True)
class Workers:
    jobs: int | None = None
    scheduler: str | None = None
    progress: Progress = no_progress

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise UsageError(f"jobs is {self.jobs}, expected 1 or more")

    def run(
        self,
        work: Callable[[Job, Advance], Outcome],
        jobs: Sequence[Job],
        sizes: Sequence[float],
        folders: Sequence[Path] = (),
    ) -> list[Outcome]:
        """The outcomes in the jobs' order; the largest start first. An exception stops them all.

        A cluster's workers must see `folders`. A job must be safe to run again after any failure.
        """
        order = sorted(range(len(jobs)), key=lambda index: -sizes[index])
        if hasattr(signal, "siginterrupt"):
            # polars asks for waits to go on after Ctrl-C, which would be heard a job too late.
            signal.siginterrupt(signal.SIGINT, True)
        self.progress(0, sum(sizes))
        if self.scheduler:
            outcomes = self._on_cluster(work, [(i, jobs[i], sizes[i]) for i in order], folders)
        else:
            outcomes = self._on_threads(work, [(i, jobs[i]) for i in order], sum(sizes))
        self.progress(sum(sizes), sum(sizes))
        return [outcomes[index] for index in range(len(jobs))]

    def _on_threads(
        self, work: Callable[[Job, Advance], Outcome], jobs: list[tuple[int, Job]], total: float
    ) -> dict[int, Outcome]:
        lock, stop, done = threading.Lock(), threading.Event(), 0.0
        outcomes: dict[int, Outcome] = {}
        count = self.jobs or cores()

        def advance(amount: float) -> bool:
            nonlocal done
            if stop.is_set():
                raise CancelledError
            if amount:
                with lock:
                    done += amount
                    self.progress(done, total)
            return len(jobs) - len(outcomes) < count

        pool = ThreadPoolExecutor(count)
        try:
            futures = {pool.submit(work, job, advance): index for index, job in jobs}
            for future in as_completed(futures):
                outcomes[futures[future]] = future.result()
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)
        return outcomes

    def _on_cluster(
        self, work: Any, jobs: Sequence[tuple[int, Any, float]], folders: Sequence[Path]
    ) -> dict[int, Any]:
        try:
            import distributed
        except ImportError:
            raise SzcorpusError("a scheduler needs the cluster extra of szcorpus") from None
        try:
            client = distributed.Client(self.scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise SzcorpusError(f"{self.scheduler}: no Dask scheduler answers ({error})") from None
        outcomes, done, total = {}, 0.0, sum(job[2] for job in jobs)
        with client:
            if not client.nthreads():
                warn(f"{self.scheduler} has no workers yet; waiting for some")
            seen = [str(folder) for folder in folders]
            futures = {
                client.submit(_remotely, work, job, seen, pure=False, priority=-turn): (index, size)
                for turn, (index, job, size) in enumerate(jobs)
            }
            try:
                for future in distributed.as_completed(futures, loop=client.loop):
                    outcomes[futures[future][0]] = future.result()
                    done += futures[future][1]
                    self.progress(done, total)
            except (distributed.KilledWorker, CancelledError) as error:
                raise SzcorpusError(
                    f"{self.scheduler}: the cluster failed ({error}); nothing is lost, "
                    "and a rerun goes on from here"
                ) from None
        return outcomes


def _remotely(work: Callable[[Job, Advance], Outcome], job: Job, folders: list[str]) -> Outcome:
    if unseen := [folder for folder in folders if not Path(folder).exists()]:
        raise SzcorpusError(f"{first_few(unseen)}: a worker cannot see it; it must be shared")
    return work(job, lambda amount: False)


def cores() -> int:
    pinned = hasattr(os, "sched_getaffinity")  # a cluster grants a share of the machine
    return len(os.sched_getaffinity(0)) if pinned else os.cpu_count() or 1
