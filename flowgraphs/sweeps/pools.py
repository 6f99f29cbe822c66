"""Where a sweep's work runs: on this machine's cores, or on a Dask cluster."""

import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass

from idlewave.blocks import InputError
from idlewave.blocks.runtime.processes.children import TUNING

log = logging.getLogger("idlewave")

_CONNECT_SECONDS = 5


@dataclass(frozen=True)
class Pool:
    """An executor, and a function that says how many tasks it can run at once just now."""

    executor: Executor
    width: Callable[[], int]


def open_pool(jobs: int | None, scheduler: str | None) -> AbstractContextManager[Pool]:
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs is {jobs}, but must be at least 1")
    return _cluster(scheduler) if scheduler else _local(jobs)


@contextmanager
def _local(jobs: int | None) -> Iterator[Pool]:
    # Unlike the standard library's pool, loky does not run the user's script again in each worker.
    import loky

    width = jobs or loky.cpu_count()
    executor = loky.ProcessPoolExecutor(
        width,
        initializer=_follow,
        initargs=(os.getpid(),),
        env=TUNING,
    )
    try:
        yield Pool(executor, lambda: width)
    finally:
        executor.shutdown(kill_workers=True)


def _follow(parent: int) -> None:
    """In a worker: leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Pool]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "scheduler needs Dask: in idlewave's checkout, run pip install '.[cluster]'"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler: no Dask scheduler answers at {address} ({error})") from None
    known = None

    def width() -> int:
        nonlocal known
        threads = sum(client.nthreads().values())
        if threads == 0 != known:
            log.warning("The cluster at %s has no workers. Waiting for one.", address)
        known = threads
        return max(threads, 1)

    with client:
        yield Pool(client.get_executor(pure=False), width)
