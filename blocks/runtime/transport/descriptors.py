"""The limit on open files, which ZeroMQ meets by aborting the process."""

import os
import sys
from contextlib import suppress

from ..errors import InputError

_WANTED = 10_000
_FOR_A_PROCESS, _FOR_A_PEER = 32, 6


def raise_descriptor_limit() -> int:
    """Raise the soft limit, which is often 256. Returns it, or a negative number for none."""
    if sys.platform == "win32":
        return -1
    try:
        import resource
    except ImportError:
        return -1
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _WANTED if hard == resource.RLIM_INFINITY else min(hard, _WANTED)
    if 0 <= soft < wanted:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
            soft = wanted
    return soft


def reserve_descriptors(peers: int) -> None:
    """Raise the limit, and refuse a run that it still cannot hold."""
    soft = raise_descriptor_limit()
    needed = _FOR_A_PROCESS + _FOR_A_PEER * peers
    with suppress(OSError):
        needed += len(os.listdir("/dev/fd"))  # noqa: PTH208
    if 0 <= soft < needed:
        fewer = ", or use fewer processes with --users-per-process or --in-process" if peers else ""
        raise InputError(
            f"the run needs about {needed} open files in one process, but the limit is {soft}: "
            f"raise it with ulimit -n{fewer}"
        )
