"""Running the same job code on all cores of this machine, or on a Dask cluster.

Local workers are threads: soxr, Blosc, NumPy and the hash all release the GIL, and a thread
needs no new imports and does not outlive an interrupted run.
"""

import os
import signal
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import TypeVar

from szcorpus._errors import UsageError, warn
from szcorpus._system.interrupts import stop_if_interrupted
from szcorpus._system.progress import Progress, no_progress

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

Advance = Callable[[float], bool]
"""A job calls this with the work that it has just done. It returns whether a core is idle."""


@dataclass(frozen=True)
class Workers:
    jobs: int | None = None
    scheduler: str | None = None
    progress: Progress = no_progress

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise UsageError(f"jobs is {self.jobs}, expected 1 or more")
        if self.jobs is not None and self.scheduler:
            warn("jobs has no effect with a scheduler, as the cluster's size decides that")

    def run(
        self,
        work: Callable[[Task, Advance], Outcome],
        jobs: Sequence[Task],
        sizes: Sequence[float],
        folders: Sequence[Path] = (),
    ) -> list[Outcome]:
        """Run the jobs, largest first, and return their outcomes in order. An error stops them all.

        A cluster's workers must see `folders`. A job must be safe to run again after any failure.
        """
        order = sorted(range(len(jobs)), key=lambda index: -sizes[index])
        if hasattr(signal, "siginterrupt"):
            # polars makes waits resume after Ctrl-C, so the interrupt would arrive one job late.
            signal.siginterrupt(signal.SIGINT, True)
        self.progress(0, sum(sizes))
        if self.scheduler:
            from szcorpus._system.cluster import on_cluster

            sized = [(i, jobs[i], sizes[i]) for i in order]
            outcomes = on_cluster(self.scheduler, work, sized, folders, self.progress)
        else:
            outcomes = self._on_threads(work, [(i, jobs[i]) for i in order], sum(sizes))
        self.progress(sum(sizes), sum(sizes))
        return [outcomes[index] for index in range(len(jobs))]

    def _on_threads(
        self, work: Callable[[Task, Advance], Outcome], jobs: list[tuple[int, Task]], total: float
    ) -> dict[int, Outcome]:
        lock = threading.Lock()
        stop = threading.Event()
        done = 0.0
        outcomes: dict[int, Outcome] = {}
        count = self.jobs or cores()

        def advance(amount: float) -> bool:
            nonlocal done
            stop_if_interrupted()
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
            ended: SimpleQueue[Future[Outcome]] = SimpleQueue()
            for future in futures:
                future.add_done_callback(ended.put)
            while len(outcomes) < len(jobs):
                try:
                    future = ended.get(timeout=0.2)  # Windows ignores Ctrl-C without a timeout
                except Empty:
                    continue
                outcomes[futures[future]] = future.result()
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)
        return outcomes


def cores() -> int:
    pinned = hasattr(os, "sched_getaffinity")  # a cluster grants a share of the machine
    return len(os.sched_getaffinity(0)) if pinned else os.cpu_count() or 1
