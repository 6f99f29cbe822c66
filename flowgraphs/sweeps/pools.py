"""Where a sweep's work runs: on this machine's cores, or on a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from idlewave.blocks import InputError, RunError
from idlewave.blocks.runtime.processes.children import TUNING

log = logging.getLogger("idlewave")

_CONNECT_SECONDS = 5
_SILENT_SECONDS = 30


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
    watched, held = multiprocessing.Pipe(duplex=False)
    # By default, loky warns of a leak when a worker grows by 300 MB, as it does for a waveform.
    env = {**TUNING, "LOKY_MAX_MEMORY_LEAK_SIZE": "4e9"}
    executor = loky.ProcessPoolExecutor(width, initializer=_follow, initargs=(watched,), env=env)
    with watched, held:
        try:
            yield Pool(executor, lambda: width)
        finally:
            executor.shutdown(kill_workers=True)


def _follow(parent: Any) -> None:
    """In a worker: leave Ctrl-C to the parent, and end when its end of a pipe closes."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            parent.recv_bytes()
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

    def threads() -> int:
        try:
            return sum(client.sync(client.nthreads, callback_timeout=_SILENT_SECONDS).values())
        except Exception:  # Which one Dask raises depends on where it was when the link broke.
            raise _SchedulerLost(
                f"the Dask scheduler at {address} has stopped answering. "
                "Once it is back, a sweep that has a file carries on from the counts in it"
            ) from None

    def width() -> int:
        nonlocal known
        before, known = known, threads()
        if known == 0 != before:
            log.warning("The cluster at %s has no workers. Waiting for one.", address)
        return max(known, 1)

    with _quiet("distributed", "tornado", "asyncio"):
        try:
            yield Pool(client.get_executor(pure=False), width)
        except (InputError, _SchedulerLost):
            raise
        except Exception:
            threads()  # A shard that was cancelled or could not be sent may be only a symptom.
            raise
        finally:
            with suppress(OSError):
                client.close(timeout=_CONNECT_SECONDS)


class _SchedulerLost(RunError):
    """The cluster's scheduler died, or fell silent."""


@contextmanager
def _quiet(*names: str) -> Iterator[None]:
    """Hold back these libraries' logs, which give a traceback for each message that is lost."""
    known = [name for name in list(logging.root.manager.loggerDict) if name.startswith(names)]
    levels = {logger: logger.level for logger in map(logging.getLogger, known)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
