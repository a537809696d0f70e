"""Sharing a job among local threads or the workers of a dask cluster."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextvars import copy_context
from typing import Any

from tqdm.auto import tqdm

from ..._arguments import count
from ..._errors import InputError
from ..._first_run import compiling
from ...numerics import thread_count, thread_limit
from ._job import Job, Report
from ._rounds import Solve

# Each share also reads a few frames on either side, so long ones waste less and short ones balance better.
_LONGEST_SHARE = 128
_SHORTEST_SHARE = 4
# By default, so many steps are solved at once as keeps memory near 1 GB. Spare cores work inside the steps.
_MOST_WORKERS = 4
_CORNERS_AT_ONCE = 1_300_000


def runner(workers: int | None, client: Any, progress: bool) -> Solve:
    """Return the function that solves jobs in the way that these arguments of `invert` ask for."""
    workers = None if workers is None else count("workers", workers, 1)
    if client is not None and not hasattr(client, "nthreads"):
        raise InputError(f"client is {client!r}. Give a distributed.Client, such as Client('tcp://host:8786').")

    def solve(job: Job, done: int | None) -> list[Report]:
        reports: list[Report] = []
        hidden = not progress or done is None
        with tqdm(total=(done or 0) + len(job.tasks), initial=done or 0, unit="step", disable=hidden) as bar:

            def deliver(report: Report) -> None:
                reports.append(report)
                bar.update()

            if job.tasks and client is not None:
                run_on_cluster(job, client, deliver)
            elif job.tasks:
                with compiling(tell=progress):
                    run_locally(job, workers, deliver)
        return reports

    return solve


def run_locally(job: Job, workers: int | None, deliver: Callable[[Report], None]) -> None:
    """
    Solve on threads, which need no ``__main__`` guard in the user's script and share one factorization.

    After an error or Ctrl-C, each thread finishes the step that it is on and stops.
    """
    cores = thread_count()
    if workers is None:
        fitting = _CORNERS_AT_ONCE // math.prod(job.patch.shape)
        workers = max(1, min(cores, _MOST_WORKERS, fitting, len(job.tasks) // _SHORTEST_SHARE))
    if workers == 1:
        for share in job.split(len(job.tasks)):
            for report in share.run():
                deliver(report)
        return
    stop, lock = threading.Event(), threading.Lock()

    def work(share: Job) -> None:
        with thread_limit(max(1, cores // workers)):
            reports = share.run()
            while not stop.is_set() and (report := next(reports, None)):
                with lock:
                    deliver(report)

    with ThreadPoolExecutor(workers) as pool:
        try:
            # The caller's context says how the workers' messages are to spell options.
            for future in as_completed([pool.submit(copy_context().run, work, one) for one in _shares(job, workers)]):
                future.result()
        finally:
            stop.set()


def run_on_cluster(job: Job, client: Any, deliver: Callable[[Report], None]) -> None:
    """Solve on a `distributed.Client`. Its scheduler hands the share of a worker that dies to another."""
    import distributed

    shares = _shares(job, max(sum(client.nthreads().values()), math.ceil(len(job.tasks) / 16)))
    pending = {client.submit(_run_share, share, pure=False): share for share in shares}
    try:
        for future in distributed.as_completed(list(pending)):
            try:
                reports = future.result()
            except distributed.KilledWorker:
                reason = "Every worker that tried it died. Give the workers more memory, and repeat the run."
                reports = [Report(task.name, reason=reason) for task in pending[future].tasks]
            del pending[future]
            for report in reports:
                deliver(report)
    finally:
        client.cancel(list(pending))


def _shares(job: Job, workers: int) -> list[Job]:
    """Cut a job into shares of equal length, a whole number of them for each worker."""
    rounds = math.ceil(len(job.tasks) / (workers * _LONGEST_SHARE))
    return job.split(math.ceil(len(job.tasks) / (workers * rounds)))


def _run_share(share: Job) -> list[Report]:
    if share.folder is not None and not share.folder.is_dir():
        raise FileNotFoundError(f"A worker cannot see {share.folder}. Put the output on a file system that all share.")
    with thread_limit(1):
        return list(share.run())
