"""Running jobs on all cores.

Workers are threads: soxr, Blosc, NumPy and the hash all release the GIL, and a thread neither
imports anything again nor outlives an interrupted run.
"""

import threading
from collections.abc import Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from pathlib import Path

from szcorpus._progress import Progress
from szcorpus.ingest._findings import RefusedError
from szcorpus.ingest._job import Job, Stored, run_job


def run_jobs(
    jobs: Sequence[Job], live: Path, draft: Path, workers: int, progress: Progress
) -> list[Stored | RefusedError]:
    """The outcomes, in the jobs' order. A fault of the target, such as a full disk, is raised."""
    total, done = sum(job.edf.duration_s for job in jobs), 0.0
    finished: list[Stored | RefusedError] = []
    lock, stop = threading.Lock(), threading.Event()

    def advance(seconds: float) -> bool:
        nonlocal done
        if stop.is_set():
            raise CancelledError
        if seconds:
            with lock:
                done += seconds
                progress(done, total)
        return len(jobs) - len(finished) < workers

    def attempt(job: Job) -> Stored | RefusedError:
        try:
            return run_job(job, live, draft, advance)
        except RefusedError as error:
            return error

    progress(0, total)
    longest_first = sorted(range(len(jobs)), key=lambda index: -jobs[index].edf.duration_s)
    pool = ThreadPoolExecutor(workers)
    try:
        futures = {index: pool.submit(attempt, jobs[index]) for index in longest_first}
        import pyarrow.parquet  # noqa: F401  (needed next, and loaded while the workers run)

        for future in as_completed(futures.values()):
            finished.append(future.result())
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
    progress(total, total)
    return [futures[index].result() for index in range(len(jobs))]
